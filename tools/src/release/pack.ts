import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { outputOf } from "../workspace/output-of.js";
import { findPackages, type Manifest } from "../workspace/packages.js";
import type { Addon } from "./addons.js";
import { addonManifest, packedManifest, type Siblings, tarballName } from "./manifests.js";

export interface PackOptions {
  /** The workspace. */
  readonly root: string;
  readonly output: string;
  readonly siblings: Siblings;
  readonly addons: readonly (Addon & { readonly licenses: string })[];
}

export interface Tarball {
  readonly manifest: Manifest;
  readonly file: string;
}

/** What npm makes of each package's `files`. */
function shippedFiles(root: string): Map<string, string[]> {
  const listing = outputOf("npm", ["pack", "--workspaces", "--dry-run", "--json", "--ignore-scripts"], root);
  const packages: { name: string; files: { path: string }[] }[] = Object.values(JSON.parse(listing));
  return new Map(packages.map(({ name, files }) => [name, files.map(({ path }) => path)]));
}

/** Packs every built package, and each addon as a package of its own. It changes nothing in the workspace. */
export function pack({ root, output, siblings, addons }: PackOptions): Tarball[] {
  const packages = findPackages(root);
  const ours = packages.map(({ manifest }) => manifest);
  const stage = mkdtempSync(join(tmpdir(), "polytopic-pack-"));
  const staged = new Map<string, Manifest>();

  function stagePackage(manifest: Manifest, source: string, files: readonly string[]): string {
    const folder = join(stage, String(staged.size));
    for (const file of files) cpSync(join(source, file), join(folder, file));
    cpSync(join(root, "LICENSE"), join(folder, "LICENSE"));
    writeFileSync(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
    staged.set(folder, manifest);
    return folder;
  }

  try {
    for (const addon of addons) {
      const folder = stagePackage(addonManifest(addon), dirname(addon.file), [basename(addon.file)]);
      writeFileSync(join(folder, "THIRD-PARTY-LICENSES.txt"), addon.licenses);
    }
    const shipped = shippedFiles(root);
    for (const { folder, manifest } of packages) {
      const changelog = existsSync(join(folder, "CHANGELOG.md")) ? ["CHANGELOG.md"] : [];
      const files = [...(shipped.get(manifest.name) ?? []), ...changelog];
      stagePackage(packedManifest(manifest, ours, addons, siblings), folder, files);
    }
    mkdirSync(output, { recursive: true });
    outputOf("npm", ["pack", "--pack-destination", output, ...staged.keys()], stage);
    return [...staged.values()].map((manifest) => ({ manifest, file: join(output, tarballName(manifest)) }));
  } finally {
    rmSync(stage, { recursive: true });
  }
}
