import { describe, messageOf, PolytopicError } from "../errors.js";
import type { Problems } from "./problems.js";
import { decodeLegacy, decodeUnicode, type Source, sourceOf } from "./text.js";

// Node's modules are asked for when a file is first read, so that bundles for the browser never see them. Reading is
// synchronous because thousands of small files load several times faster that way.

const MAX_SOURCE_BYTES = 2 ** 24;
/** colcon leaves one of these in `build`, `install` and `log`. */
const IGNORE_MARKS = ["COLCON_IGNORE", "AMENT_IGNORE", "CATKIN_IGNORE"];

interface Entry {
  isDirectory(): boolean;
  isFile(): boolean;
}

interface NodeModules {
  fs: {
    statSync(path: string): Entry & { size: number };
    readdirSync(path: string): string[];
    readFileSync(path: string): Uint8Array;
    realpathSync: { native(path: string): string };
  };
  url: { fileURLToPath(url: string): string };
  path: {
    join(...parts: string[]): string;
    dirname(path: string): string;
    isAbsolute(path: string): boolean;
  };
}

function node<Name extends keyof NodeModules>(name: Name): NodeModules[Name] {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: Name): NodeModules[Name] } };
  if (process?.getBuiltinModule) return process.getBuiltinModule(name);
  throw new PolytopicError(
    "UNAVAILABLE",
    "there are no files here; give the definitions as text, or generate TypeScript",
  );
}

function entryAt(path: string): (Entry & { size: number }) | undefined {
  const fs = node("fs");
  try {
    return fs.statSync(path);
  } catch {
    return undefined;
  }
}

/** The same for every way of naming one file. */
export function realPath(path: string): string {
  return node("fs").realpathSync.native(path);
}

export function pathOfUrl(url: string): string {
  return node("url").fileURLToPath(url);
}

export function checkPaths(what: string, paths: string | readonly string[] = []): readonly string[] {
  const list = typeof paths === "string" ? [paths] : paths;
  if (Array.isArray(list) && list.every((path) => typeof path === "string" && path !== "")) return list;
  throw new PolytopicError("INVALID_ARGUMENT", `${what} must be a path or a list of paths, got ${describe(paths)}`);
}

export function inlineSource(file: string, text: string, problems: Problems): Source | undefined {
  if (typeof text !== "string")
    throw new PolytopicError("INVALID_ARGUMENT", `expected the text of a definition, got ${describe(text)}`);
  if (text.length <= MAX_SOURCE_BYTES) return sourceOf(file, text);
  return problems.add({ file }, `it is over the limit of ${MAX_SOURCE_BYTES} characters`);
}

export function readSource(file: string, problems: Problems): Source | undefined {
  const fs = node("fs");
  let bytes: Uint8Array;
  try {
    const entry = entryAt(file);
    if (!entry || entry.isDirectory()) throw new Error(entry ? "it is a folder, not a file" : "there is no such file");
    if (entry.size > MAX_SOURCE_BYTES) throw new Error(`it is over the limit of ${MAX_SOURCE_BYTES} bytes`);
    bytes = fs.readFileSync(file);
  } catch (error) {
    return problems.add({ file }, messageOf(error));
  }
  try {
    return sourceOf(file, decodeUnicode(bytes));
  } catch {
    if (bytes.includes(0)) return problems.add({ file }, "it is no text, or is UTF-16 that was cut short");
    problems.guessedFiles.add(file);
    return sourceOf(file, decodeLegacy(bytes));
  }
}

export interface FoundFile {
  readonly path: string;
  /** The folder that was searched for it, if it was not named itself. */
  readonly root: string | undefined;
}

/**
 * The files that are named, and those with one of `extensions` in the folders that are, in a fixed order and once each.
 * Below a named folder, hidden ones, node_modules and those that colcon ignores are passed over.
 */
export function findFiles(paths: readonly string[], extensions: readonly string[], problems: Problems): FoundFile[] {
  const { join } = node("path");
  const seen = new Set<string>();
  const found: FoundFile[] = [];
  const visit = (path: string, root: string | undefined): void => {
    const entry = entryAt(path);
    const isWanted = root === undefined || extensions.some((extension) => path.toLowerCase().endsWith(extension));
    if (!entry?.isDirectory() && !isWanted) return;
    if (!entry?.isDirectory() && !entry?.isFile()) {
      problems.add({ file: path }, entry ? "it is neither a file nor a folder" : "there is no such file or folder");
      return;
    }
    if (seen.size === seen.add(realPath(path)).size) return;
    if (entry.isFile()) {
      found.push({ path, root });
      return;
    }
    let names: string[] = [];
    try {
      names = node("fs").readdirSync(path).sort();
    } catch (error) {
      problems.add({ file: path }, messageOf(error));
    }
    if (root !== undefined && IGNORE_MARKS.some((mark) => names.includes(mark))) return;
    for (const name of names)
      if (!name.startsWith(".") && name !== "node_modules") visit(join(path, name), root ?? path);
  };
  for (const path of paths) visit(path, undefined);
  return found;
}

/** Like `findFiles`, for a loader to which finding nothing is a fault. */
export function findDefinitions(
  paths: readonly string[],
  extensions: readonly string[],
  problems: Problems,
): FoundFile[] {
  const found = findFiles(paths, extensions, problems);
  if (found.length === 0 && problems.count === 0)
    for (const file of paths) problems.add({ file }, `it has no ${extensions.join(", ")} files`);
  return found;
}

/** The first file called `name` in one of `roots`. */
export function findIn(roots: readonly string[], name: string): string | undefined {
  const { join, isAbsolute } = node("path");
  return (isAbsolute(name) ? [name] : roots.map((root) => join(root, name))).find((path) => entryAt(path)?.isFile());
}

/** The folder of a file, and then those above it. */
export function foldersAbove(file: string): string[] {
  const { dirname } = node("path");
  const folders = [dirname(file)];
  for (let at = dirname(realPath(file)); at !== dirname(at); at = dirname(at)) folders.push(dirname(at));
  return folders;
}
