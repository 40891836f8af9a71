import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../tools/dist/workspace/packages.js";
import { testFolder, writeFiles } from "./support/files.js";

const manifest = (more) =>
  JSON.stringify({
    name: "@toy/bell",
    version: "1.0.0",
    type: "module",
    bin: { bell: "bin.js" },
    exports: {
      ".": { types: "./dist/index.d.ts", default: "./dist/index.js" },
      "./schema.json": "./schema.json",
      "./tones/*": "./dist/tones/*.js",
      ...more,
    },
  });
const index = (volume) =>
  `interface Options { volume: ${volume} }\nexport function ring(options: Options): void;\nexport {};`;
const bin = (flag) => `console.log("Usage: bell [options]\\n\\nOptions:\\n  ${flag}  how")`;

test("the reports cover what the manifests export, and the check shows every change to it", () => {
  const root = testFolder();
  const write = (files) => writeFiles(join(root, "packages/bell"), files);
  const api = (...flags) =>
    spawnSync(process.execPath, [join(ROOT, "tools/dist/api/main.js"), ...flags], { cwd: root, encoding: "utf8" });
  write({
    "package.json": manifest(),
    "bin.js": bin("--loud"),
    "schema.json": "{}",
    "dist/index.d.ts": index("number"),
    "dist/tones/low.d.ts": "export const hertz: 110;",
    "dist/private.d.ts": "export const clapper: 1;",
  });
  expect(api()).toMatchObject({ status: 0, stderr: "" });
  expect(readdirSync(join(root, "api"))).toEqual([
    "bell.api.md",
    "bell.command.api.md",
    "bell.schema.json.api.md",
    "bell.tones.low.api.md",
  ]);

  write({
    "dist/private.d.ts": "export const clapper: 2;",
    "dist/tones/low.d.ts": "/** A. */\nexport const hertz: 110;",
  });
  expect(api("--check")).toMatchObject({ status: 0, stderr: "" });

  write({
    "package.json": manifest({ "./tones/low": null, "./private": "./dist/private.js" }),
    "bin.js": bin("--quiet"),
    "schema.json": "[]",
    "dist/index.d.ts": index("string"),
  });
  const { status, stdout, stderr } = api("--check");
  for (const line of [/^\+ +volume: string/m, /^-.*hertz/m, /^\+.*clapper/m, /^\+ +--quiet/m, /^\+.*SHA-256/m])
    expect(stdout).toMatch(line);
  expect([status, stderr]).toEqual([1, expect.stringContaining('run "npm run api"')]);
});
