import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { runInNewContext } from "node:vm";
import { build } from "esbuild";
import { describe, expect, onTestFinished, test } from "vitest";
import { start } from "../packages/cli/test/support.js";
import { placeOf } from "../packages/transport-shm/dist/layout.js";
import { betweenProcesses, expectDemo } from "./support/demo.js";
import { segmentsOf } from "./support/graphs.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const read = (...path) => readFileSync(resolve(ROOT, ...path), "utf8");
const packages = readdirSync(join(ROOT, "packages"));
const node = (args, cwd = ROOT) => promisify(execFile)(process.execPath, args, { cwd, timeout: 50_000 });

describe.each(packages)("the borders of %s", (name) => {
  const manifest = JSON.parse(read("packages", name, "package.json"));
  const folder = join(ROOT, "packages", name, "src");
  const optionalPeers = Object.keys(manifest.peerDependenciesMeta ?? {}).map((peer) => [
    peer,
    manifest.peerDependencies[peer],
  ]);
  const dependencies = [...Object.entries(manifest.dependencies ?? {}), ...optionalPeers];

  test("it imports only itself, the core's public entries, what it declares, and Node if it is no codec", () => {
    const files = readdirSync(folder, { recursive: true }).filter((file) => file.endsWith(".ts"));
    const imports = files.flatMap((file) =>
      Array.from(read(folder, file).matchAll(/(?:from |import |import\()"([^"\s]+)"/g), ([, target]) => ({
        file,
        target,
      })),
    );
    const isCodec = name.startsWith("codec-");
    const isAllowed = ({ file, target }) => {
      if (target.startsWith(".")) return !relative(folder, resolve(folder, dirname(file), target)).startsWith("..");
      if (name === "core") return false;
      if (target.startsWith("node:")) return !isCodec;
      if (target.startsWith("#") || dependencies.some(([dependency]) => `${target}/`.startsWith(`${dependency}/`)))
        return true;
      return [
        "@polytopic/core",
        "@polytopic/core/loading",
        `@polytopic/core/${isCodec ? "emitter" : "transport"}`,
      ].includes(target);
    };
    expect(imports.length).toBeGreaterThan(3);
    expect(imports.filter((one) => !isAllowed(one))).toEqual([]);
  });

  test("the core is the one peer that it needs, and it builds on no package of ours but those designed", () => {
    const needed = Object.keys(manifest.peerDependencies ?? {}).filter(
      (peer) => !manifest.peerDependenciesMeta?.[peer]?.optional,
    );
    expect(needed).toEqual(name === "core" ? [] : ["@polytopic/core"]);
    const ours = dependencies.map(([dependency]) => dependency).filter((one) => one.startsWith("@polytopic/"));
    const builtOn = { ros2: ["codec-cdr", "transport-zenoh"], graph: ["schema"] }[name] ?? [];
    if (name !== "cli") expect(ours).toEqual(builtOn.map((other) => `@polytopic/${other}`));
    if (name === "core") expect(dependencies).toEqual([]);
  });

  test("the root links it and repeats its dependencies, as an install from git needs", () => {
    const thirdParty = Object.fromEntries(dependencies.filter(([dependency]) => !dependency.startsWith("@polytopic/")));
    expect(JSON.parse(read("package.json")).dependencies).toMatchObject({
      ...thirdParty,
      [manifest.name]: `file:packages/${name}`,
    });
    expect(manifest.devDependencies).toBeUndefined();
  });
});

test("the lock file names no registry", () => {
  expect(read("package-lock.json")).not.toMatch(/"resolved": "\w+:/);
});

test("the core and the codecs run with nothing but the web's globals", async () => {
  const contents = `
    import { cdr } from "@polytopic/codec-cdr";
    import { flatbuffers } from "@polytopic/codec-flatbuffers";
    import { protobuf } from "@polytopic/codec-protobuf";
    import { createNode, t, topic } from "@polytopic/core";
    globalThis.result = Promise.all([cdr, protobuf, flatbuffers].map(async (codec, index) => {
      const node = await createNode({ name: "page" });
      const subject = topic("t" + index, codec(t.message("Note", { text: t.string, data: t.bytes })));
      const subscriber = await node.subscriber(subject);
      await (await node.publisher(subject)).send({ text: "机器", data: new Uint8Array(50000) });
      const { text, data } = (await subscriber.receive()).value;
      await node.close();
      return text + data.length;
    }));`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: "browser",
    write: false,
  });
  const page = {
    TextEncoder,
    TextDecoder,
    performance,
    crypto,
    structuredClone,
    setTimeout,
    clearTimeout,
    queueMicrotask,
  };
  runInNewContext(outputFiles[0].text, page);
  expect([...(await page.result)]).toEqual(Array(3).fill("机器50000"));
});

test("where code cannot be compiled, a codec says so and json() still works", async () => {
  const program = `
    import { cdr } from "@polytopic/codec-cdr";
    import { json, t } from "@polytopic/core";
    const schema = t.message("A", { n: t.int8 });
    try { cdr(schema); } catch ({ code }) { console.log(code, json(schema).encode({}).length); }`;
  expect(
    (await node(["--disallow-code-generation-from-strings", "--input-type=module", "-e", program])).stdout,
  ).toMatch(/^UNAVAILABLE .*7/);
});

describe("the demo", () => {
  test.each([
    ["shared memory", []],
    ["Zenoh", ["--transport", "zenoh"]],
  ])("runs two processes over %s, prints every topic and exits", async (title, flags) => {
    const { stdout, stderr } = await node(["tools/start.mjs", ...flags]);
    expectDemo(stdout, betweenProcesses(title));
    expect(stderr).toBe("");
  });

  test("ended by SIGTERM, it leaves nothing in shared memory", async () => {
    const demo = start("demo");
    await demo.prints("publishes to");
    expect((await demo.stop("SIGTERM")).status).toBe(130);
    expect(segmentsOf(placeOf(`demo-${demo.child.pid}`))).toEqual([]);
  });

  test("without the addon, says so and runs on memory()", async () => {
    const folder = mkdtempSync(join(tmpdir(), "no-addon-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    cpSync(join(ROOT, "packages"), join(folder, "node_modules/@polytopic"), {
      recursive: true,
      filter: (path) => !path.endsWith(".node"),
    });
    for (const name of readdirSync(join(ROOT, "node_modules")).filter((name) => name !== "@polytopic"))
      symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
    const { stdout } = await node(["node_modules/@polytopic/cli/bin/polytopic.js", "demo"], folder);
    expectDemo(stdout, /is not built; install Rust/, /on memory\(\)/);
  });
});
