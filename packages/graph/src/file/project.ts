import { existsSync, statSync } from "node:fs";
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { type MessageSchema, PolytopicError, type Serdes } from "@polytopic/core";
import { quote, suggestion } from "@polytopic/core/loading";
import { cached } from "../maps.js";
import type { NodeDefinition } from "../node/types.js";
import type { Toolkit } from "../toolkit.js";
import { findModule, importNode, type ModuleExport } from "./modules.js";

/** The folder of a file and those above it, up to the one with a package.json. Without one, its own alone. */
function projectFolders(file: string): [string, ...string[]] {
  const folders: [string, ...string[]] = [dirname(resolve(file))];
  for (let at = folders[0]; !existsSync(join(at, "package.json")); at = dirname(at)) {
    if (at === dirname(at)) return [folders[0]];
    folders.push(dirname(at));
  }
  return folders;
}

/** What lies around a graph file. Each module, schema and codec is loaded once, when first asked for. */
export class Project {
  readonly toolkit: Toolkit;
  readonly #folders: [string, ...string[]];
  readonly #schemaPaths: readonly string[];
  readonly #types = new Map<string, Promise<{ module: ModuleExport; definition: NodeDefinition }>>();
  readonly #serdes = new Map<MessageSchema, Map<string, Serdes<never, unknown>>>();
  #lookUp: ReturnType<Toolkit["schemas"]> | undefined;

  constructor(file: string, schemaPaths: readonly string[] | undefined, toolkit: Toolkit) {
    this.toolkit = toolkit;
    this.#folders = projectFolders(file);
    const nearest = this.#folders
      .map((folder) => join(folder, "schemas"))
      .find((path) => statSync(path, { throwIfNoEntry: false })?.isDirectory());
    // Problems name files the way that the graph file was named.
    const spell = (path: string) => (isAbsolute(file) ? path : relative(".", path) || ".");
    this.#schemaPaths =
      schemaPaths?.map((path) => (path.includes("://") ? path : spell(this.path(path)))) ??
      (nearest ? [spell(nearest)] : []);
  }

  /** For a path that the graph file gives. */
  path(given: string): string {
    return resolve(this.#folders[0], given);
  }

  nodeType(type: string): Promise<{ module: ModuleExport; definition: NodeDefinition }> {
    return cached(this.#types, type, async () => {
      const module = findModule(type, this.#folders);
      return { module, definition: await importNode(module) };
    });
  }

  async schema(name: string): Promise<MessageSchema> {
    this.#lookUp ??= this.toolkit.schemas(this.#schemaPaths);
    return (await this.#lookUp)(name);
  }

  async serdes(encoding: string, schema: MessageSchema): Promise<Serdes<never, unknown>> {
    const codec = await codecOf(this.toolkit, encoding);
    return cached(
      cached(this.#serdes, schema, () => new Map()),
      encoding,
      () => codec(schema),
    );
  }
}

export function codecOf({ codecs }: Toolkit, encoding: string) {
  const load = codecs.get(encoding);
  if (load) return load();
  const remedy =
    suggestion(encoding, codecs.keys()) || `; there are ${[...codecs.keys()].join(", ")}, or give the port a Serdes`;
  throw new PolytopicError("INVALID_ARGUMENT", `there is no codec ${quote(encoding)}${remedy}`);
}
