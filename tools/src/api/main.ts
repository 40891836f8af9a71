// `npm run api` and `npm run check:api`
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { findPackages } from "../workspace/packages.js";
import { apiReports } from "./reports.js";

const FOLDER = "api";

const { check } = new Command("npm run api --")
  .description(`rewrite the reports of the public surface in ${FOLDER}/`)
  .option("--check", "change nothing, and fail with the difference if they are stale")
  .parse()
  .opts<{ check?: boolean }>();
const reports = apiReports(findPackages(process.cwd()));

function writeReports(folder: string): void {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  for (const [name, text] of reports) writeFileSync(join(folder, name), text);
}

if (check) {
  const fresh = mkdtempSync(join(tmpdir(), "polytopic-api-"));
  writeReports(fresh);
  const { status } = spawnSync("git", ["--no-pager", "diff", "--no-index", FOLDER, fresh], { stdio: "inherit" });
  rmSync(fresh, { recursive: true });
  if (status === 0) {
    console.log(`The ${reports.size} API reports are up to date.`);
  } else {
    console.error(
      `The public surface differs from ${FOLDER}/. If that is meant, run "npm run api" and add a changeset.`,
    );
    process.exitCode = 1;
  }
} else {
  writeReports(FOLDER);
  console.log(`Wrote ${reports.size} API reports to ${FOLDER}/.`);
}
