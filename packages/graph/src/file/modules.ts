import { existsSync, readdirSync } from "node:fs";
import { basename, join, parse } from "node:path";
import { pathToFileURL } from "node:url";
import { findIn, quote, realPath, suggestion } from "@polytopic/core/loading";
import { isNodeDefinition } from "../node/definition.js";
import { errorText } from "../node/log.js";
import type { NodeDefinition } from "../node/types.js";
import { refuse } from "../refusal.js";

export interface ModuleExport {
  readonly path: string;
  /** Without one: the default export, or else the module's only node. */
  readonly name: string | undefined;
}

const EXTENSIONS = [".ts", ".mts", ".cts", ".js", ".mjs", ".cjs"];

/** `roots` are the graph file's folder and those above it in its project. */
export function findModule(type: string, roots: readonly [string, ...string[]]): ModuleExport {
  const [, stem = "", name] = /^(.*?)(?:#([^#/]+))?$/s.exec(type.replaceAll("\\", "/")) ?? [];
  const isPath = /^\.{0,2}\//.test(stem);
  const folders = isPath ? [roots[0]] : [...roots.map((root) => join(root, "nodes")), roots[0]];
  const spellings = [
    ...(EXTENSIONS.some((extension) => stem.endsWith(extension)) ? [stem] : []),
    ...EXTENSIONS.flatMap((extension) => [stem + extension, `${stem}/index${extension}`]),
  ];
  for (const folder of folders) {
    const path = spellings.map((spelling) => findIn([folder], spelling)).find(Boolean);
    if (path) return { path: realPath(path), name };
  }
  if (isPath) refuse(`there is no module ${quote(stem)}, relative to the graph file`);
  const known = folders
    .filter((folder) => basename(folder) === "nodes" && existsSync(folder))
    .flatMap((folder) => readdirSync(folder).map((file) => parse(file).name));
  return refuse(`there is no nodes/${stem}.ts or .js${suggestion(stem, known)}`);
}

let typeScriptHooks: Promise<unknown> | undefined;

/** Both kinds, since a project that does not say "type": "module" makes its TypeScript CommonJS. */
async function hookTypeScript(): Promise<void> {
  for (const { register } of await Promise.all([import("tsx/cjs/api"), import("tsx/esm/api")])) register();
}

export async function importNode({ path, name }: ModuleExport): Promise<NodeDefinition> {
  if (/ts$/.test(path)) typeScriptHooks ??= hookTypeScript();
  await typeScriptHooks;
  const loaded = await import(pathToFileURL(path).href).catch((error) =>
    refuse(
      `${basename(path)} did not load: ${errorText(error)
        .split(/\s*\n\s*/, 2)
        .join(" ")}`,
    ),
  );
  // CommonJS exports arrive as the default.
  const exported = Object.entries({ ...loaded, ...(isNodeDefinition(loaded.default) ? {} : loaded.default) });
  const nodes = new Map(exported.filter((entry): entry is [string, NodeDefinition] => isNodeDefinition(entry[1])));
  const only = new Set(nodes.values()).size === 1 ? [...nodes.values()][0] : undefined;
  const found = name === undefined ? (nodes.get("default") ?? only) : nodes.get(name);
  if (found) return found;
  if (nodes.size === 0) refuse(`${basename(path)} exports no node; write "export default defineNode({ … })"`);
  return refuse(`${basename(path)} exports ${[...nodes.keys()].join(", ")}; add one of them to the type, after a #`);
}
