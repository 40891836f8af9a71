import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { findPackages } from "../../tools/dist/workspace/packages.js";
import { betweenProcesses, expectDemo } from "../support/demo.js";
import { newProject, READING, snapshotRepository } from "./project.js";
import { filesIn, tarballOf } from "./tarballs.js";

test("the repository installs from a git URL, after which the demo runs and the packages import by name", async () => {
  const project = await newProject({ withRust: true });
  await project.run("npm", "install", `git+${pathToFileURL(snapshotRepository())}`);

  expectDemo(await project.quietly("npx", "--no", "polytopic", "demo"), betweenProcesses("shared memory"));
  expect(await project.quietly("node", "two-processes.js")).toContain(READING);
  await project.run("npm", "ls", "--all");

  const lacking = findPackages().flatMap(({ folder, manifest }) =>
    filesIn(tarballOf(basename(folder)))
      .map((file) => join(manifest.name, file))
      .filter((path) => basename(path) !== "LICENSE" && !existsSync(join(project.folder, "node_modules", path))),
  );
  expect(lacking, "files that only the tarballs have").toEqual([]);
  expect(project.files().filter((file) => /^polytopic\/packages\/[^/]+\/(src|test|native)\b/.test(file))).toEqual([]);
});
