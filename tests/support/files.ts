import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";

export function writeFiles(folder, files) {
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), contents);
  }
  return folder;
}

/** A folder with these files, which goes when the test ends. */
export function testFolder(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "schemas-")));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return writeFiles(folder, files);
}

/** Each problem of a load that must fail, as `file:line:column message`, with the file's own name only. */
export async function problemsOf(load) {
  try {
    await load();
  } catch (error) {
    if (!error.problems) throw error;
    return error.problems.map(
      ({ file, line, column, message }) => `${file.replace(/^\/.*\//, "")}:${line}:${column} ${message}`,
    );
  }
  throw new Error("it loaded");
}
