// Installs the tarballs with no compiler on the PATH, and runs programs on the oldest Node we support and the current LTS.
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { entryPointsOf } from "../../tools/dist/workspace/entry-points.js";
import { findPackages, ROOT } from "../../tools/dist/workspace/packages.js";
import { betweenProcesses, expectDemo } from "../support/demo.js";
import { writeFiles } from "../support/files.js";
import { newProject, PLATFORM, READING, run } from "./project.js";
import { tarballOf } from "./tarballs.js";

const [OLDEST_NODE, LTS_NODE] = ["20.19.0", "26"];
const SPECIFIERS = findPackages()
  .flatMap(entryPointsOf)
  .filter(({ isModule }) => isModule)
  .map(({ specifier }) => specifier);

async function projectWith(names, ...flags) {
  const project = await newProject();
  const { stderr } = await project.run("npm", "install", ...flags, ...names.map(tarballOf));
  expect(stderr).not.toMatch(/corrupted|ERESOLVE/);
  return project;
}

describe.each([OLDEST_NODE, LTS_NODE])("on Node %s", (version) => {
  let node = "";
  const printed = new RegExp(`^v${version}[.\\d]* ${READING}$`);

  beforeAll(async () => {
    const folder = mkdtempSync(join(tmpdir(), "polytopic-node-"));
    // That package fetches its binary, from the registry too, in an install script.
    writeFileSync(join(folder, "package.json"), JSON.stringify({ allowScripts: { node: true } }));
    await run(folder, ["npm", "install", `node@${version}`]);
    node = join(folder, "node_modules/node/bin/node");
    return () => rmSync(folder, { recursive: true });
  });

  test("the core with one codec brings nothing else, and no native code", async () => {
    const project = await projectWith(["core", "codec-cdr"]);
    expect(project.installed()).toEqual(["@polytopic/codec-cdr", "@polytopic/core"]);
    expect(project.files().filter((file) => /\.(node|wasm|so|dylib)$/.test(file))).toEqual([]);
    expect(await project.quietly(node, "--no-addons", "one-process.js")).toMatch(printed);
  });

  test("transport-shm adds itself and one addon, and joins two processes", async () => {
    const project = await projectWith(["core", "codec-cdr", "transport-shm"]);
    expect(project.installed()).toEqual(
      ["codec-cdr", "core", "transport-shm", `transport-shm-${PLATFORM}`].map((name) => `@polytopic/${name}`),
    );
    await expect(project.run("cargo", "--version")).rejects.toThrow(/ENOENT/);
    expect(await project.quietly(node, "two-processes.js")).toMatch(printed);
  });

  test("the command runs the demo on both addons and generates code, and every entry point loads", async () => {
    const project = await projectWith(["cli"]);
    const polytopic = (...args) => project.quietly(node, "node_modules/.bin/polytopic", ...args);
    expectDemo(await polytopic("demo"), betweenProcesses("shared memory"));
    expectDemo(await polytopic("demo", "--transport", "zenoh"), betweenProcesses("Zenoh"));
    writeFiles(project.folder, { "robot/msg/Pose.msg": "float64 x", "log.proto": 'syntax = "proto3"; message Log {}' });
    await polytopic("schema", "gen", "robot", "log.proto", "--lang", "ts,rust,python,cpp", "--out", "generated");
    await polytopic(
      "schema",
      "gen",
      "robot",
      "log.proto",
      "--lang",
      "ts,rust,python,cpp",
      "--out",
      "generated",
      "--check",
    );
    expect(await project.quietly(node, "import-all.js", ...SPECIFIERS)).toBe(`${SPECIFIERS.length} loaded\n`);
  });
});

test("npm ci repeats an install, with one core, and every declaration file compiles there", async () => {
  const project = await projectWith(["cli", "core"]);
  await project.run("npm", "ci");
  await project.run("npm", "ls", "--all");
  expect(project.installed().filter((name) => name.endsWith("@polytopic/core"))).toHaveLength(1);
  expect(await project.quietly("npx", "--no", "--", "polytopic", "--version")).toMatch(/^\d+\.\d+\.\d+/);

  const imports = SPECIFIERS.map((specifier, index) => `export * as entry${index} from "${specifier}";`);
  const compilerOptions = {
    module: "NodeNext",
    target: "ES2023",
    strict: true,
    noEmit: true,
    types: ["node"],
    typeRoots: [join(ROOT, "node_modules/@types")],
  };
  writeFiles(project.folder, { "all.ts": imports.join("\n"), "tsconfig.json": JSON.stringify({ compilerOptions }) });
  expect(await project.quietly("node", join(ROOT, "node_modules/typescript/bin/tsc"))).toBe("");
});

test("a tarball that was parted from its siblings fails to install, and no registry is asked for them", async () => {
  const project = await newProject();
  cpSync(tarballOf("codec-cdr"), join(project.folder, "alone.tgz"));
  await expect(project.run("npm", "install", "./alone.tgz")).rejects.toThrow(/ENOENT.*polytopic-core-.*\.tgz/s);
});

test("where the addon was left out, the message gives the command that mends it", async () => {
  const project = await projectWith(["core", "codec-cdr", "transport-shm"], "--omit=optional");
  const { message } = await project.run("node", "two-processes.js").catch((error) => error);
  expect(message).toContain(`@polytopic/transport-shm-${PLATFORM} is missing`);
  await project.run(.../run "(npm .*?)"/.exec(message)[1].split(" "));
  expect(await project.quietly("node", "two-processes.js")).toContain(READING);
});

test("on an unsupported platform the install succeeds, and the demo explains and runs on memory()", async () => {
  const project = await projectWith(["cli"], "--cpu=riscv64", "--ignore-scripts");
  expect(project.files().filter((file) => /polytopic.*\.node$/.test(file))).toEqual([]);
  writeFiles(project.folder, { "riscv.js": 'Object.defineProperty(process, "arch", { value: "riscv64" });' });
  const stdout = await project.quietly("node", "--import", "./riscv.js", "node_modules/.bin/polytopic", "demo");
  expectDemo(stdout, /riscv64\S* is not among the prebuilt ones .*; install Polytopic from git/, /on memory\(\)/);
});
