import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { PolytopicError } from "@polytopic/core";
import { findFiles, GENERATED_NOTICE, type GeneratedFile, messageOf, Problems, quote } from "@polytopic/core/loading";
import { misuse } from "../failure.js";

/** A checkout may have changed the line ends. */
function textOf(path: string): string | undefined {
  try {
    return existsSync(path) ? readFileSync(path, "utf8").replaceAll("\r\n", "\n") : undefined;
  } catch (cause) {
    throw new PolytopicError("UNAVAILABLE", `cannot read ${quote(path)}: ${messageOf(cause)}`, { cause });
  }
}

export interface Plan {
  readonly write: readonly GeneratedFile[];
  /** Generated earlier, for types that are gone. */
  readonly remove: readonly string[];
}

/** What it takes to bring `folder` up to date. Files that we did not generate are never touched. */
export function planOutput(folder: string, files: readonly GeneratedFile[], prunesRosFiles: boolean): Plan {
  const wanted = new Map(files.map(({ path, text }) => [join(folder, path), text]));
  const write = Array.from(wanted, ([path, text]) => ({ path, text })).filter(
    ({ path, text }) => textOf(path) !== text,
  );
  const foreign = write.find(({ path }) => textOf(path)?.includes(GENERATED_NOTICE) === false);
  if (foreign)
    throw misuse(`${quote(foreign.path)} was not generated, and would be overwritten; choose another --out or --name`);
  const earlier =
    prunesRosFiles && existsSync(folder)
      ? findFiles([folder], [".msg", ".srv", ".action"], new Problems()).map(({ path }) => path)
      : [];
  const codecs = [...wanted.keys()]
    .filter((path) => path.endsWith(".ts"))
    .map((path) => path.replace(/\.ts$/, ".codecs.ts"));
  return {
    write,
    remove: [...earlier, ...codecs].filter((path) => !wanted.has(path) && textOf(path)?.includes(GENERATED_NOTICE)),
  };
}

export function carryOut({ write, remove }: Plan): void {
  try {
    for (const { path, text } of write) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(`${path}.partial`, text);
      renameSync(`${path}.partial`, path);
    }
    for (const path of remove) rmSync(path);
  } catch (cause) {
    throw new PolytopicError("UNAVAILABLE", `cannot write the output: ${messageOf(cause)}`, { cause });
  }
}
