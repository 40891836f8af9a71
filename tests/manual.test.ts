// Runs the manual's examples as they are written, but for their domains and ports, and holds its lists to the product.
import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { cdr } from "@polytopic/codec-cdr";
import { json, t, topic } from "@polytopic/core";
import { ros2 } from "@polytopic/ros2";
import { Twist } from "@polytopic/ros2/geometry_msgs";
import { shm } from "@polytopic/transport-shm";
import { describe, expect, test } from "vitest";
import { findBlocks } from "../tools/dist/docs/blocks.js";
import { nodesOf } from "../tools/dist/docs/markdown.js";
import { ROOT } from "../tools/dist/workspace/packages.js";
import { betweenProcesses, expectDemo } from "./support/demo.js";
import { testDomain } from "./support/domain.js";
import { graphCommand, graphProject } from "./support/graphs.js";
import { CLI, freeEndpoint, testRouter } from "./support/network.js";
import { PATIENCE, testNode } from "./support/nodes.js";

const domain = testDomain();
const read = (path) => readFileSync(join(ROOT, path), "utf8");
const list = (folder) => readdirSync(join(ROOT, folder)).sort();
const fenced = (page, language) => nodesOf(read(page)).find(({ lang }) => lang === language).value;
const readmeOf = (name) => `packages/${name}/README.md`;
const exampleOf = (name) => fenced(readmeOf(name), "ts");

/** What Node prints, which must end well and with no warning. */
async function printed(args, cwd = ROOT) {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd, timeout: 50_000 });
  expect(stderr).toBe("");
  return stdout;
}

const polytopic = (...args) => printed([CLI, ...args]);
const runScript = (code, files = {}) => printed(["main.mjs"], graphProject({}, { ...files, "main.mjs": code }));
const runTypeScript = (code) => printed(["--import", "tsx", "main.ts"], graphProject({}, { "main.ts": code }));

/** Fails if there is nothing to replace, so that no example strays to a default domain or port. */
function replaced(code, text, replacement) {
  expect(code).toContain(text);
  return code.replaceAll(text, replacement);
}

const inOwnDomain = (code) => replaced(code, "shm()", `shm({ domain: "${domain}" })`);

test("the README's example runs as plain JavaScript, and both formats arrive", async () => {
  const lines = (await runScript(inOwnDomain(fenced("README.md", "ts")))).trimEnd().split("\n");
  expect(lines.sort()).toEqual(["audited 1", "imu Float32Array(2) [ 0.5, 1 ]"]);
});

describe("the README of", () => {
  const prints = (expected) => async (name) => expect(await runScript(exampleOf(name))).toBe(`${expected}\n`);
  const checks = {
    async cli(name) {
      const commands = fenced(readmeOf(name), "sh").split("\n");
      const [demo, echo, help, ...others] = commands.map((line) => replaced(line, "npx polytopic ", "").split(" "));
      expect(others).toEqual([]);
      expectDemo(await polytopic(...demo), betweenProcesses("shared memory"));
      const { node } = await testNode(shm({ domain }));
      const live = topic("sensors/live", json(t.message("Reading", { sensor: t.string })), { history: 1 });
      (await node.publisher(live)).publish({ sensor: "imu" });
      expect(await polytopic(...echo, "--once", "--domain", domain)).toBe("sensor: imu\n---\n");
      expect(await polytopic(...help)).toMatch(/^Usage: polytopic /);
    },
    "codec-cdr": prints("{ x: 1, y: 0 }"),
    "codec-flatbuffers": prints("Float32Array(2) [ 1, 2 ]"),
    "codec-protobuf": prints("{ x: 1, y: 0 }"),
    "codec-zenoh": prints("{ name: 'bolts', count: 3 }"),
    core: prints("hello"),
    async graph(name) {
      const program = `
        import { createNode, json, t, topic } from "@polytopic/core";
        import { startNode } from "@polytopic/graph";
        import doubler from "./doubler.mjs";
        const [level, doubled] = ["in", "out"].map((name) => topic(name, json(t.message("Level", { value: t.float64 }))));
        const node = await createNode({ name: "test" });
        const results = await node.subscriber(doubled);
        const running = await startNode(node, doubler, { inputs: { level }, outputs: { doubled } });
        (await node.publisher(level)).publish({ value: 21 });
        console.log((await results.receive({ timeoutMs: 20_000 })).value);
        await running.stop();
        await node.close();`;
      expect(await runScript(program, { "doubler.mjs": exampleOf(name) })).toBe("{ value: 42 }\n");
    },
    async ros2(name) {
      const options = (await testRouter()).client("native");
      const wheels = await (await testNode(ros2(options))).node.subscriber(topic("cmd_vel", cdr(Twist)));
      expect(await runScript(replaced(exampleOf(name), "ros2()", `ros2(${JSON.stringify(options)})`))).toBe("");
      expect((await wheels.receive(PATIENCE)).value.linear).toEqual({ x: 0.2, y: 0, z: 0 });
    },
    schema: prints("[ 'x', 'y' ]"),
    async "transport-shm"(name) {
      expect(await runScript(inOwnDomain(exampleOf(name)))).toBe("hello\n");
    },
    async "transport-zenoh"(name) {
      expect(await runScript(replaced(exampleOf(name), "tcp/127.0.0.1:7447", await freeEndpoint()))).toBe("hello\n");
    },
  };

  test.each(list("packages"))("%s has an example that works", async (name) => {
    expect(checks).toHaveProperty([name]);
    await checks[name](name);
  });

  test.each(list("packages"))("%s names only pages that exist", (name) => {
    const pages = read(readmeOf(name)).match(/[\w-]+\.md\b/g);
    expect(list("docs")).toEqual(expect.arrayContaining(pages));
  });
});

test("the first graph of graphs.md runs, and prints what the page says", async () => {
  const modules = findBlocks(read("docs/graphs.md")).filter(({ fileName }) => fileName);
  const folder = graphProject(
    {},
    {
      ...Object.fromEntries(modules.map(({ fileName, code }) => [fileName, code])),
      "inspection.yaml": fenced("docs/graphs.md", "yaml"),
    },
  );
  const run = graphCommand(folder, "run", "inspection.yaml", "--domain", domain);
  await run.line(/^\[inspection\] running/);
  expect(await polytopic("topic", "echo", "cracks", "--once", "--domain", domain)).toBe("count: 2\n---\n");
  expect((await run.ctrlC()).code).toBe(0);
  expect(run.matching(/warning|error/)).toEqual([]);
});

test("the MessagePack codec of extending.md gives back what it was given", async () => {
  const [celsius, msgpack] = findBlocks(read("docs/extending.md"));
  const use = `
    console.log(celsius.decode(celsius.encode(21.5)));
    console.log(scans.serdes.decode(scans.serdes.encode({ stamp: 2n ** 60n, ranges: [0.5, 2] })));`;
  expect(await runTypeScript([celsius.code, msgpack.code, use].join("\n"))).toBe(
    "21.5\n{ stamp: 1152921504606846976n, ranges: Float32Array(2) [ 0.5, 2 ] }\n",
  );
});

test("every part of examples/ is run by a test", () => {
  const each = (folder, pattern) => list(folder).map((file) => pattern.replace("%", basename(file, ".ts")));
  const runners = {
    inspection: ["tests/graph-run.test.ts", ["examples/inspection"]],
    extending: ["tests/extending.test.ts", each("examples/src/extending", "examples/dist/extending/%.js")],
    // All the others import connect.ts.
    ros2: ["packages/ros2/test/graph.test.ts", each("examples/src/ros2", '"%"').filter((one) => one !== '"connect"')],
    web: ["tests/browser.test.ts", ["examples/dist/web/serve.js"]],
  };
  const files = readdirSync(join(ROOT, "examples"), { recursive: true }).filter((path) =>
    /^(?!dist).*\.ts$/.test(path),
  );
  const parts = new Set(files.map((path) => path.replace(/^src\//, "").split("/")[0]));
  expect(parts).toEqual(new Set(Object.keys(runners)));
  for (const [file, mentions] of Object.values(runners))
    expect(mentions.filter((mention) => !read(file).includes(mention))).toEqual([]);
});

describe("the manual lists", () => {
  const firstGroups = (text, pattern) => Array.from(text.matchAll(pattern), ([, group]) => group).sort();

  test("every page, in the README", () => {
    const pages = list("docs").filter((file) => file.endsWith(".md"));
    expect(firstGroups(read("README.md"), /^\| \[.+?\]\(docs\/(.+?)\)/gm)).toEqual(pages);
  });

  test("every error code", () => {
    const codes = read("api/core.api.md").match(/type ErrorCode = .*/)[0];
    expect(firstGroups(read("docs/errors.md"), /^\| `([A-Z_]+)`/gm)).toEqual(firstGroups(codes, /"(\w+)"/g));
  });

  test("every command", async () => {
    const commands = firstGroups(await polytopic("--help"), /^ {2}(?!help|polytopic)([a-z]+) /gm);
    const table = read("docs/cli.md").split("\n## ")[0];
    const documented = firstGroups(firstGroups(table, /^\| (.+?) \|/gm).join(), /`([a-z]+)/g);
    expect(commands).toContain("topic");
    expect(commands.filter((command) => !documented.includes(command))).toEqual([]);
  });
});
