import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { outputOf } from "../workspace/output-of.js";
import type { Addon } from "./addons.js";

interface Crate {
  readonly name: string;
  readonly version: string;
  readonly license: string | null;
  readonly repository: string | null;
  readonly authors: readonly string[];
  /** Null for our own. */
  readonly source: string | null;
  readonly manifest_path: string;
}

function linkedCrates({ owner, platform: { target } }: Addon): Crate[] {
  const cargo = (args: string) => outputOf("cargo", [...args.split(" "), "--locked"], join(owner.folder, "native"));
  const tree = cargo(`tree --target ${target} --edges normal,no-proc-macro --prefix none`);
  const linked = new Set(tree.match(/^\S+ v\S+/gm));
  const crates: Crate[] = JSON.parse(cargo(`metadata --format-version 1 --filter-platform ${target}`)).packages;
  return crates.filter(({ name, version, source }) => source && linked.has(`${name} v${version}`));
}

const NOT_LINKED = /\/(contrib|examples|programs|tests?)\//;

/** Subfolders count, as some crates carry C libraries under licences of their own. */
function licenseTexts({ manifest_path }: Crate): string[] {
  const folder = dirname(manifest_path);
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && /^(licen[cs]e|copying|copyright|notice)(?!.*\.rs$)/i.test(entry.name))
    .map(({ parentPath, name }) => join(parentPath, name))
    .filter((file) => !NOT_LINKED.test(file.slice(folder.length)))
    .sort()
    .map((file) => readFileSync(file, "utf8").trim());
}

/** The notices that must go with an addon, for the Rust crates that are linked into it. */
export function crateLicenses(addon: Addon): string {
  const crates = linkedCrates(addon);
  const cratesByText = new Map<string, Set<string>>();
  for (const crate of crates) {
    for (const text of licenseTexts(crate))
      cratesByText.set(text, (cratesByText.get(text) ?? new Set<string>()).add(`${crate.name} ${crate.version}`));
  }
  const list = crates.map(({ name, version, license, repository, authors }) =>
    [`${name} ${version} (${license ?? "see its text"})`, repository, ...authors].filter(Boolean).join("\n  "),
  );
  const introduction = `This addon contains the Rust crates below, unchanged. Each is listed with its licence, source and authors, and then
come the licence files that they include. Where Apache-2.0 is a choice we take it; its text is in LICENSE.`;
  const texts = [...cratesByText].map(([text, names]) => `From ${[...names].join(", ")}:\n\n${text}`);
  return `${[`${introduction}\n\n${list.join("\n")}`, ...texts].join(`\n\n${"=".repeat(80)}\n\n`)}\n`;
}
