import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { outputOf } from "../../tools/dist/workspace/output-of.js";
import { ROOT } from "../../tools/dist/workspace/packages.js";

export default function packOnce({ provide }) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "polytopic-tarballs-")));
  outputOf(process.execPath, ["tools/dist/release/main.js", "--out", folder], ROOT);
  provide("tarballs", folder);
  return () => rmSync(folder, { recursive: true });
}
