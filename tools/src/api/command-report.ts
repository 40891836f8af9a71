import { dirname } from "node:path";
import { outputOf } from "../workspace/output-of.js";

const MAX_DEPTH = 4;

/** The left column under a heading of commander's help. */
function termsUnder(heading: RegExp, help: string): string[] {
  const sections = help.split("\n\n").filter((section) => heading.test(section));
  return sections.flatMap((section) => section.match(/(?<=^ {2})\S+( \S+)*/gm) ?? []);
}

/** The usage and flags of a command and all its subcommands, as their help gives them. */
export function commandReport(script: string, path: readonly string[] = []): string {
  const help = outputOf(process.execPath, [script, ...path, "--help"], dirname(script));
  const usage = /^Usage: (.*)/m.exec(help)?.[1];
  if (!usage || path.length > MAX_DEPTH)
    throw new Error(`"${[script, ...path].join(" ")} --help" gave no usage of its own`);
  const flags = termsUnder(/^.*options:\n/i, help).filter((flag) => flag !== "-h, --help");
  const subcommands = termsUnder(/^.*commands:\n/i, help)
    .map((term) => term.replace(/[ |].*/, ""))
    .filter((name) => name !== "help");
  const own = `${[usage, ...flags].join("\n  ")}\n`;
  return [own, ...subcommands.map((name) => commandReport(script, [...path, name]))].join("\n");
}
