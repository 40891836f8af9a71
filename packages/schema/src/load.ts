import { dirname, join, resolve, sep } from "node:path";
import type { MessageSchema, SchemaSet } from "@polytopic/core";
import {
  checkOptionNames,
  checkPaths,
  type FoundFile,
  findFiles,
  findIn,
  Problems,
  readSource,
} from "@polytopic/core/loading";
import type { MessageDraft } from "./draft.js";
import { toRosBundle } from "./generate/msg.js";
import { Library, type Search } from "./library.js";
import { localPath, repositoryFolders } from "./repositories.js";
import { readBundle } from "./ros/interfaces.js";
import { fileNameOf, kindOf, Packages, type RosFile } from "./ros/packages.js";
import { readYaml } from "./yaml.js";

export interface LoadOptions {
  /** Folders whose types can be referred to, and are read only if they are. */
  readonly include?: string | readonly string[];
  /** Types to refer to when no file has them, such as the standard ones of `@polytopic/ros2`. */
  readonly fallbacks?: Iterable<MessageSchema>;
  /** Makes it no fault that the paths hold no definitions. Default: false. */
  readonly allowEmpty?: boolean;
}

const EXTENSIONS = [".msg", ".srv", ".action", ".yaml", ".yml"];

/** Only at the top level, for OpenAPI and others have such a key further in. */
function saysSchemas(text: string): boolean {
  const content = text.replace(/^[ \t]*(#|%|---).*/gm, "");
  return /^["']?schemas["']?[ \t]*:/m.test(content) || /^[\s{]*["']?schemas["']?[ \t]*:/.test(content);
}

/** A workspace is full of other YAML, so one that was only found must say `schemas:` or lie in a folder of that name. */
function readYamlFile({ path, root }: FoundFile, problems: Problems): MessageDraft[] {
  const isMeant =
    root === undefined ||
    dirname(resolve(path)).endsWith(`${sep}schemas`) ||
    saysSchemas(readSource(path, new Problems())?.text ?? "");
  const source = isMeant && readSource(path, problems);
  return source ? readYaml(source, problems) : [];
}

/** Looks in `include`, in the pinned repositories, and where ROS would. Each is first read when it is needed. */
function searchFor(
  include: readonly string[],
  packages: Packages,
  looseFolders: readonly string[],
  problems: Problems,
): Search {
  const indexOf = (folders: () => readonly string[]) => {
    let index: Map<string, RosFile | MessageDraft> | undefined;
    return (name: string) => {
      if (!index) {
        const before = problems.count;
        const entries = findFiles(folders(), EXTENSIONS, problems).flatMap((file): (RosFile | MessageDraft)[] =>
          kindOf(file.path) ? [packages.identify(file.path) ?? []].flat() : readYamlFile(file, problems),
        );
        const built = new Map(entries.reverse().map((entry) => [entry.name, entry]));
        if (problems.count > before) return built.get(name);
        index = built;
      }
      return index.get(name) ?? index.get(fileNameOf(name));
    };
  };
  const beside = (name: string): RosFile | undefined => {
    const path = /^\w+$/.test(name) ? findIn(looseFolders, `${name}.msg`) : undefined;
    return path ? { path, kind: "msg", name } : undefined;
  };
  const places = [
    indexOf(() => include),
    indexOf(() => [...repositoryFolders().values()]),
    beside,
    (name: string) => packages.probe(name),
  ];
  return (name) => {
    for (const place of places) {
      const found = place(name);
      if (found) return "fields" in found ? [found] : packages.read(found);
    }
    return [];
  };
}

/**
 * Loads ROS interface files and YAML: files, folders, colcon workspaces, and the URLs of repositories that have been
 * added. Throws `INVALID_SCHEMA` with every problem. `get` also finds the types on AMENT_PREFIX_PATH.
 */
export async function loadSchemas(
  paths: string | readonly string[] = "schemas",
  options: LoadOptions = {},
): Promise<SchemaSet> {
  checkOptionNames("loadSchemas", options, ["include", "fallbacks", "allowEmpty"]);
  const problems = new Problems();
  const packages = new Packages(problems);
  const given = checkPaths("paths", paths).map(localPath);
  const include = checkPaths("include", options.include).map(localPath);
  const looseFolders = new Set<string>();
  const drafts = findFiles(given, EXTENSIONS, problems).flatMap((file) => {
    if (/\.ya?ml$/i.test(file.path)) return readYamlFile(file, problems);
    if (!kindOf(file.path))
      return (
        problems.add(
          { file: file.path },
          `expected a ${EXTENSIONS.join(", ")} file; loadProto and loadFbs read the others`,
        ) ?? []
      );
    const identified = packages.identify(file.path);
    if (identified && !identified.name.includes("/")) looseFolders.add(join(file.path, ".."));
    return identified ? packages.read(identified) : [];
  });
  if (drafts.length === 0 && problems.count === 0 && !options.allowEmpty)
    for (const file of given) problems.add({ file }, "it has no ROS interface files, and no YAML with schemas");
  const inFiles = searchFor(include, packages, [...looseFolders], problems);
  const fallbacks = new Map(Array.from(options.fallbacks ?? [], (type) => [type.name, type]));
  const search: Search = (name) => {
    const [found, fallback] = [inFiles(name), fallbacks.get(name)];
    if (found.length > 0 || !fallback) return found;
    // As text, so that it links to the types that it uses by name, and the user's own definitions of those come first.
    return readBundle(name, { file: name, text: toRosBundle(fallback).text }, problems).filter(
      (draft) => draft.name === name || !fallbacks.has(draft.name),
    );
  };
  return new Library(problems, search).finish(drafts);
}
