import { readdirSync } from "node:fs";
import { join } from "node:path";
import type { ExportTarget, Package } from "./packages.js";

export interface EntryPoint {
  /** As a user imports it. */
  readonly specifier: string;
  /** The declarations of a module, or else the exported file itself. */
  readonly file: string;
  readonly isModule: boolean;
}

function fileOf(target: ExportTarget | undefined): string | undefined {
  if (!target || typeof target === "string") return target?.replace(/\.js$/, ".d.ts");
  return fileOf(target.types ?? Object.values(target)[0]);
}

/** What the star can stand for in a path such as `./dist/generated/*.d.ts`. */
function starsOf(folder: string, pattern: string): string[] {
  const [before = "", after = ""] = pattern.split("*");
  const base = before.slice(0, before.lastIndexOf("/") + 1);
  return readdirSync(join(folder, base), { encoding: "utf8", recursive: true })
    .map((path) => base + path)
    .filter((path) => path.startsWith(before) && path.endsWith(after))
    .map((path) => path.slice(before.length, path.length - after.length))
    .sort();
}

/** Everything that a built package's `exports` lets a user import, with patterns expanded. */
export function entryPointsOf({ folder, manifest: { name, exports = {} } }: Package): EntryPoint[] {
  return Object.entries(exports).flatMap(([subpath, target]) => {
    const file = fileOf(target);
    if (!file) return [];
    const stars = subpath.includes("*")
      ? starsOf(folder, file).filter((star) => !(subpath.replace("*", star) in exports))
      : [""];
    return stars.map((star) => ({
      specifier: name + subpath.slice(1).replace("*", star),
      file: join(folder, file.replace("*", star)),
      isModule: file.endsWith(".d.ts"),
    }));
  });
}
