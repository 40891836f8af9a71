// `npm run pack`
import { statSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { Command } from "commander";
import { findPackages } from "../workspace/packages.js";
import { addonsOf, isBuilt } from "./addons.js";
import { crateLicenses } from "./crate-licenses.js";
import { addonManifest } from "./manifests.js";
import { pack } from "./pack.js";

const command = new Command("npm run pack --")
  .description("pack every package, and each built addon as a package for its platform")
  .option("--out <folder>", "where the tarballs go (default: tarballs)")
  .option("--for-registry", "have the tarballs name one another by version, not by file; needs every platform's addons")
  .parse();
const { out, forRegistry } = command.opts<{ out?: string; forRegistry?: boolean }>();
// npm runs scripts at the root, wherever it was called.
const root = process.cwd();
const here = process.env.INIT_CWD ?? root;

const addons = findPackages(root).flatMap(addonsOf);
const built = addons.filter(isBuilt);
const absent = addons.filter((addon) => !built.includes(addon));
if (forRegistry && absent.length > 0) {
  const files = absent.map(({ file }) => `\n  ${relative(root, file)}`).join("");
  command.error(`a release needs every platform's addons; copy these from the Packages workflow's artifacts:${files}`);
}

const tarballs = pack({
  root,
  output: out ? resolve(here, out) : join(root, "tarballs"),
  siblings: forRegistry ? "registry" : "folder",
  addons: built.map((addon) => ({ ...addon, licenses: crateLicenses(addon) })),
});
for (const { file } of tarballs)
  console.log(`${(statSync(file).size / 1000).toFixed(0).padStart(6)} kB  ${relative(here, file)}`);
if (absent.length > 0)
  console.log(`Not built here, so left out: ${absent.map((addon) => addonManifest(addon).name).join(", ")}`);
