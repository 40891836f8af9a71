// `npm run check:docs`
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { Command } from "commander";
import { findPackages, ROOT } from "../workspace/packages.js";
import { checkPages } from "./check.js";
import { checkLinks } from "./links.js";

function everyPage(): string[] {
  const readmes = [ROOT, ...findPackages().map(({ folder }) => folder)].map((folder) => join(folder, "README.md"));
  const docs = readdirSync(join(ROOT, "docs"), { encoding: "utf8", recursive: true })
    .filter((path) => path.endsWith(".md"))
    .map((path) => join(ROOT, "docs", path));
  return [...readmes.filter(existsSync), ...docs.sort()].map((path) => relative(process.cwd(), path));
}

const command = new Command("npm run check:docs --")
  .description("type-check the code blocks of Markdown pages, and follow their relative links")
  .argument("[pages...]", "default: the READMEs and docs/")
  .parse();
const names = command.args.length > 0 ? command.args : everyPage();
for (const name of names) if (!existsSync(name)) command.error(`there is no ${name}; give its path from the root`);

const pages = names.map((name) => ({ name, markdown: readFileSync(name, "utf8") }));
const { blocks, problems: mistakes } = checkPages(pages);
const problems = [...mistakes, ...pages.flatMap(checkLinks)];
for (const problem of problems) console.error(problem);
if (blocks === 0) command.error("found no block to check; a fence must name its language, as ```ts or ```js");
console.log(`${names.length} pages, ${blocks} code blocks, ${problems.length} problems`);
if (problems.length > 0) process.exitCode = 1;
