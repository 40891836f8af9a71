import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { entryPointsOf } from "../workspace/entry-points.js";
import type { Package } from "../workspace/packages.js";
import { commandReport } from "./command-report.js";
import { moduleReports } from "./module-reports.js";

/** A report for each entry point and command in the packages' manifests, by the name of its file. */
export function apiReports(packages: readonly Package[]): Map<string, string> {
  const reports = new Map<string, string>();
  const add = (subject: string, body: string, suffix = "") => {
    const name = subject.replace(/^@[^/]+\//, "").replaceAll("/", ".");
    reports.set(`${name}${suffix}.api.md`, `# ${subject}\n\nWritten by \`npm run api\`. Do not edit.\n\n${body}`);
  };

  const entries = packages.flatMap((one) => entryPointsOf(one).map((entry) => ({ ...entry, folder: one.folder })));
  for (const [specifier, report] of moduleReports(entries.filter(({ isModule }) => isModule))) add(specifier, report);
  // A manifest changes with every version.
  for (const { specifier, file } of entries.filter(
    ({ isModule, file }) => !isModule && !file.endsWith("/package.json"),
  ))
    add(specifier, `A file with the SHA-256 \`${createHash("sha256").update(readFileSync(file)).digest("hex")}\`.\n`);
  for (const { folder, manifest } of packages) {
    for (const [name, script] of Object.entries(manifest.bin ?? {}))
      add(name, `\`\`\`text\n${commandReport(join(folder, script))}\`\`\`\n`, ".command");
  }
  return reports;
}
