import { existsSync } from "node:fs";
import { basename, delimiter, dirname, extname, join, resolve } from "node:path";
import { findIn, type Problems, readSource } from "@polytopic/core/loading";
import type { MessageDraft } from "../draft.js";
import { type Kind, PARTS, readInterface, sectionOf } from "./interfaces.js";

/** ROS builds the files of this package into the other. */
const BUILT_AS: ReadonlyMap<string, string> = new Map([["test_interface_files", "test_msgs"]]);

export interface RosFile {
  readonly path: string;
  readonly kind: Kind;
  readonly name: string;
}

export function kindOf(path: string): Kind | undefined {
  const extension = extname(path).slice(1).toLowerCase();
  return Object.hasOwn(PARTS, extension) ? (extension as Kind) : undefined;
}

/** Knows which package each interface file belongs to, and where the others of ROS may be. */
export class Packages {
  readonly #problems: Problems;
  readonly #byFolder = new Map<string, string | undefined>();
  /** The folders of the packages that have been met. */
  readonly #homes = new Map<string, string>();

  constructor(problems: Problems) {
    this.#problems = problems;
  }

  /** A file in no package is named by itself alone. An installed service's halves are skipped, as it has them. */
  identify(path: string): RosFile | undefined {
    const kind = kindOf(path) as Kind;
    const folder = dirname(resolve(path));
    const stem = basename(path, extname(path));
    if (kind === "msg" && basename(folder) === "srv" && /_(Request|Response|Event)$/.test(stem)) return undefined;
    if (!/^[A-Za-z]\w*$/.test(stem))
      return this.#problems.add(
        { file: path },
        "a type is named after its file, so that needs a name such as Pose.msg",
      );
    if (!this.#byFolder.has(folder)) this.#byFolder.set(folder, this.#packageAround(folder));
    const owner = this.#byFolder.get(folder);
    return { path, kind, name: owner ? `${owner}/${kind}/${stem}` : stem };
  }

  read({ path, kind, name }: RosFile): MessageDraft[] {
    const source = readSource(path, this.#problems);
    return source ? readInterface(kind, name, sectionOf(source), this.#problems) : [];
  }

  /** Looks in the packages met so far, beside them, and then on AMENT_PREFIX_PATH. */
  probe(name: string): RosFile | undefined {
    const [, owner = "", kind, stem] = /^(\w+)\/(msg|srv|action)\/(\w+)$/.exec(fileNameOf(name)) ?? [];
    if (!stem) return undefined;
    const shares = (process.env.AMENT_PREFIX_PATH ?? "")
      .split(delimiter)
      .filter(Boolean)
      .map((prefix) => join(prefix, "share"));
    const parents = new Set([...Array.from(this.#homes.values(), dirname), ...shares]);
    const home = this.#homes.get(owner);
    const path = findIn(
      [...(home ? [home] : []), ...Array.from(parents, (parent) => join(parent, owner))],
      `${kind}/${stem}.${kind}`,
    );
    return path ? { path, kind: kind as Kind, name: fileNameOf(name) } : undefined;
  }

  /** The folder that has package.xml, at most three up, or else the one that has `msg`, `srv` or `action`. */
  #packageAround(folder: string): string | undefined {
    const above = [folder, dirname(folder), dirname(dirname(folder))];
    const kindFolder = above.slice(0, 2).find((one) => Object.hasOwn(PARTS, basename(one)));
    const home = kindFolder ? dirname(kindFolder) : above.find((one) => existsSync(join(one, "package.xml")));
    if (!home) return undefined;
    const manifest = existsSync(join(home, "package.xml"))
      ? readSource(join(home, "package.xml"), this.#problems)
      : undefined;
    const declared = /<name>\s*(\w+)\s*<\/name>/.exec(manifest?.text.replace(/<!--[\s\S]*?(-->|$)/g, "") ?? "")?.[1];
    const name = declared ?? basename(home).replace(/\W/g, "_");
    const owner = BUILT_AS.get(name) ?? name;
    if (!this.#homes.has(owner)) this.#homes.set(owner, home);
    return owner;
  }
}

/** The name of the file's own type: `pkg/srv/Add` for `pkg/srv/Add_Request`. */
export function fileNameOf(name: string): string {
  return name.replace(/^(\w+\/(?:srv|action)\/[^_]+)_\w+$/, "$1");
}
