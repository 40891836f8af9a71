import { readFileSync } from "node:fs";
import { join } from "node:path";
import { publint } from "publint";
import { formatMessage } from "publint/utils";
import { inject } from "vitest";
import { tarballName } from "../../tools/dist/release/manifests.js";
import { outputOf } from "../../tools/dist/workspace/output-of.js";
import { findPackages, ROOT } from "../../tools/dist/workspace/packages.js";

export function tarballOf(name) {
  const { version } = findPackages()[0].manifest;
  return join(inject("tarballs"), tarballName({ name: `@polytopic/${name}`, version }));
}

export const filesIn = (tarball) =>
  outputOf("tar", ["-tzf", tarball], ROOT)
    .trim()
    .split("\n")
    .map((path) => path.replace("package/", ""));

export const textIn = (tarball, file) => outputOf("tar", ["-xzOf", tarball, `package/${file}`], ROOT);

export async function publintMessages(tarball) {
  const bytes = new Uint8Array(readFileSync(tarball)).buffer;
  const { messages, pkg } = await publint({ pack: { tarball: bytes }, level: "warning" });
  return messages.map((message) => formatMessage(message, pkg, { color: false }));
}
