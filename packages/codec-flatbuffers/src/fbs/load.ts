import type { SchemaSet } from "@polytopic/core";
import {
  checkOptionNames,
  checkPaths,
  findDefinitions,
  findIn,
  finishLoading,
  foldersAbove,
  inlineSource,
  Problems,
  partsOf,
  quote,
  readSource,
  realPath,
  type Source,
  schemaSet,
} from "@polytopic/core/loading";
import { checkType } from "../rules.js";
import { Linker } from "./link.js";
import { type FbsFile, parseFbsFile, placeOf } from "./parse.js";

export interface FbsOptions {
  /** Folders in which to look for includes, after the including file's own folder and before those above it. */
  readonly include?: string | readonly string[];
}

function load(
  listed: readonly (Source | undefined)[],
  onDisk: boolean,
  options: FbsOptions,
  problems: Problems,
): SchemaSet {
  checkOptionNames("a .fbs loader", options, ["include"]);
  const include = checkPaths("include", options.include);
  const sources = listed.filter((source) => source !== undefined);
  const read = new Set(onDisk ? sources.map(({ file }) => realPath(file)) : []);
  const files: FbsFile[] = [];
  for (const source of sources) {
    const file = parseFbsFile(source, problems);
    files.push(file);
    for (const word of file.includes) {
      const above = onDisk || source !== listed[0] ? foldersAbove(source.file) : [];
      const roots = [...above.slice(0, 1), ...include, ...above.slice(1)];
      const path = roots.length > 0 ? findIn(roots, word.text) : undefined;
      if (!path)
        problems.add(placeOf(word), `cannot find the include ${quote(word.text)}; name its folder in include (-I)`);
      const included = path && read.size < read.add(realPath(path)).size ? readSource(path, problems) : undefined;
      if (included) sources.push(included);
    }
  }
  const linker = new Linker(files, problems);
  const isListed = new Set(listed);
  const built = [...linker.declarations.values()].map((declaration) => ({
    declaration,
    type: linker.typeOf(declaration),
  }));
  const messages = built.flatMap(({ declaration: { name, members }, type }) => {
    const place = (field?: string) => placeOf(members.find((member) => member.name.text === field)?.name ?? name);
    return type?.kind === "message" ? [{ schema: type, placeOf: place }] : [];
  });
  finishLoading(messages, problems);
  for (const { schema, placeOf } of messages) {
    const held = schema.fields.flatMap(({ type }) => [type, ...partsOf(type)]).filter(({ kind }) => kind !== "message");
    problems.attempt(placeOf, () => [schema, ...held].map(checkType));
  }
  problems.throwIfAny();
  return schemaSet(
    built.flatMap(({ declaration, type }) =>
      isListed.has(declaration.name.source) && (type?.kind === "message" || type?.kind === "enum") ? [type] : [],
    ),
    new Map(messages.map(({ schema }) => [schema.name, schema])),
  );
}

/** Loads .fbs files, and those in folders, with their includes. Throws `INVALID_SCHEMA` with every problem. */
export async function loadFbs(paths: string | readonly string[], options: FbsOptions = {}): Promise<SchemaSet> {
  const problems = new Problems();
  const found = findDefinitions(checkPaths("paths", paths), [".fbs"], problems);
  return load(
    found.map(({ path }) => readSource(path, problems)),
    true,
    options,
    problems,
  );
}

/** Like `loadFbs`, for the text of one file. It needs no file system unless `include` is given. */
export function parseFbs(text: string, options: FbsOptions = {}): SchemaSet {
  const problems = new Problems();
  return load([inlineSource("<fbs>", text, problems)], false, options, problems);
}
