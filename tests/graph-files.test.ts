import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { graphToJson, graphToMermaid, graphToSvg, loadGraph } from "@polytopic/graph/files";
import Ajv from "ajv";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { toolkit } from "../packages/cli/dist/graph/toolkit.js";
import { PYTHON, pythonHas } from "../tools/src/peers/python.js";
import { graphCommand, graphProject } from "./support/graphs.js";

const source = (type) => `{ outputs: { out: ${type} }, trigger: { everyMs: 10 }, run() {} }`;
const sink = (type) => `{ inputs: { in: ${type} }, run() {} }`;
const NODES = {
  counter: source("Count"),
  printer: sink("Count"),
  wider: sink('t.message("Count", { n: t.int32, more: t.string })'),
  other: sink('t.message("Other", { n: t.int32 })'),
  bytes_in: sink("t.opaque"),
  bytes_out: source("t.opaque"),
  own_out: source('{ ...json(Count), encoding: "mine" }'),
  own_in: sink('{ ...json(Count), encoding: "mine" }'),
  named: source('"Crack"'),
  misnamed: source('"Crak"'),
  twist: source('"geometry_msgs/msg/Twist"'),
  synced: '{ inputs: { a: Count, b: Count }, trigger: { sync: { a: 1, b: 1 }, stamp: "time" }, run() {} }',
  tuned: `{ trigger: ({ rate }) => ({ everyMs: 1000 / rate }), run() {}, parameters: t.message("P", {
    rate: t.field(t.float64, { default: 1 }), label: t.string, big: t.uint64, gains: t.array(t.float32),
    mode: t.enum("Mode", { SLOW: 0, FAST: 1 }), limits: t.map(t.string, t.uint8), inner: t.message("I", { on: t.bool }) }) }`,
  noted: `{ trigger: { everyMs: 10 }, run() {}, parameters: t.message("P", { notes: t.array(t.optional(t.string)) }) }`,
};
const FILES = {
  "schemas/crack.yaml": "schemas:\n  Crack:\n    fields:\n      float32 width:\n",
  "nodes/broken.js": 'throw new Error("no camera");',
  "nodes/empty.js": "export const nothing = 1;",
};

async function load(text, options = {}) {
  const file = join(graphProject(NODES, { ...FILES, "graph.crln": text }), "graph.crln");
  const graph = await loadGraph(file, toolkit, options);
  return {
    graph,
    found: graph.findings.map(({ line, level, check, message }) => `${line} ${level} ${check}: ${message}`),
  };
}

const pair = (from, to, output = "", input = "") =>
  `nodes:\n  - { id: a, type: ${from}, outputs: [{ name: out, ${output} }] }\n  - { id: b, type: ${to}, inputs: [{ name: in, source_node: a, ${input} }] }\n`;

const FAULTY = `name: faulty
nodes:
  - id: front
    type: counter
  - id: front
    type: counter
  - id: lost
    type: countr
  - id: finder
    type: printer
    inputs:
      - name: inn
        source_node: front
  - id: second
    type: printer
    inputs:
      - name: in
        source_node: front
        source_output_name: ot
  - id: third
    type: other
    inputs:
      - name: in
        source_node: front
        source_output_name: out
  - id: fourth
    type: bytes_in
    inputs:
      - { name: in, source_node: front }
  - id: fifth
    type: printer
    inputs:
      - { name: in, source_node: frnt }
  - id: spare
    type: named
`;

describe("check", () => {
  test("finds every fault at once, each with its line", async () => {
    expect((await load(FAULTY)).found).toEqual([
      '5 error duplicate-id: the node on line 3 has the id "front" too',
      '8 error unknown-type: node type "countr": there is no nodes/countr.ts or .js; did you mean "counter"?',
      '9 error unconnected-input: input "in" of node "finder" is not connected; give it a source_node or a topic',
      '12 error unknown-port: printer has no input "inn"; did you mean "in"?',
      '19 error unknown-port: node "front" has no output "ot"; did you mean "out"?',
      `23 error incompatible-schemas: front.out → third.in: the output's type is "Count" and the input's "Other"`,
      "29 warn opaque-schema: front.out → fourth.in cannot be checked, because the input is opaque",
      '33 error unknown-port: there is no node "frnt"; did you mean "front"?',
      '34 warn unconnected-output: nothing consumes output "out" of node "spare"',
    ]);
  });

  test("the level is the file's, for all or for each check, unless one is given", async () => {
    const levels = async (lead, level) =>
      (await load(lead + FAULTY, { level })).graph.findings.map(({ level }) => level[0]).join("");
    expect(await levels("checks: warn\n")).toBe("wwwwwwwww");
    expect(await levels("checks: off\n")).toBe("");
    expect(await levels("checks: off\n", "error")).toBe("eeeeeewew");
    expect(await levels("checks: { unknown-port: off, opaque-schema: error, duplicate-id: warn }\n")).toBe("weeeew");
    expect(await levels("nmae: x\n", "off")).toBe("e");
  });

  test("below error, what cannot run is left out with its reason", async () => {
    const { graph } = await load(FAULTY, { level: "off" });
    expect(graph.nodes.map(({ id }) => id)).toEqual(["front", "third", "fourth", "spare"]);
    expect(graph.leftOut.map(({ id }) => id)).toEqual(["front", "lost", "finder", "second", "fifth"]);
  });

  test.each([
    ["a longer schema in protobuf", pair("counter", "wider", "codec: protobuf"), []],
    ["but not in CDR", pair("counter", "wider"), [/^3 error incompatible-schemas: a.out → b.in: .*more/]],
    ["an opaque output", pair("bytes_out", "printer"), [/^3 warn opaque-schema: .*the output is opaque/]],
    ["one's own Serdes at both ends", pair("own_out", "own_in"), []],
    ["at the output alone", pair("own_out", "printer"), [/^3 error incompatible-schemas: .*no codec "mine".*Serdes/]],
    ["at the input alone", pair("counter", "own_in"), [/^3 error incompatible-schemas: .*in cdr.*for mine/]],
    ["a codec against a Serdes", pair("own_out", "own_in", "codec: cdr"), [/^2 error invalid: .*stays in mine/]],
    [
      "an unknown codec",
      pair("counter", "printer", "codec: protobuff"),
      [/^2 error invalid: .*did you mean "protobuf"/],
    ],
    [
      "an input that alone waits",
      pair("counter", "printer", "", "overflow: wait"),
      [/^3 error invalid: .*lossless only if/],
    ],
    ["two sources", pair("counter", "printer", "", "topic: x"), [/not both/]],
    [
      "a wrong depth",
      pair("counter", "printer", "depth: 0"),
      [/^2 error invalid: depth must be a whole number from 1 to 65536, got "0"/],
    ],
    ["a misspelt key", pair("counter", "printer", "overfow: wait"), [/no key "overfow"; did you mean "overflow"/]],
    [
      "a name that ROS refuses",
      "nodes: [{ id: a, type: twist, outputs: [{ name: out, topic: /9a, transport: ros2 }] }]",
      [/in ROS, a name/],
    ],
    [
      "a type that ROS refuses",
      "nodes: [{ id: a, type: counter, outputs: [{ name: out, topic: a, transport: ros2 }] }]",
      [/in ROS a type/],
    ],
    [
      "an unknown schema",
      "nodes: [{ id: a, type: misnamed }]",
      [/^1 error unknown-type: output "out" of misnamed: .*did you mean "Crack"/],
    ],
    [
      "a module that throws",
      "nodes: [{ id: a, type: broken }]",
      [/broken.js did not load: Error: no camera at .*broken.js:1/],
    ],
    ["a module with no node", "nodes: [{ id: a, type: ./nodes/empty.js }]", [/exports no node/]],
    [
      "an unknown host",
      "hosts: { robot: }\nnodes: [{ id: a, type: tuned, host: robt }]",
      [/^2 .*did you mean "robot"/],
    ],
    ["an id with a slash", "nodes: [{ id: a/b, type: tuned }]", [/none of \/ \*/]],
    ["a key twice", "nodes: [{ id: a, type: tuned }]\nnodes: []", [/^2 .*given twice, first on line 1/]],
    ["broken YAML", "nodes:\n  - id: a\n   type: b", [/^3 error invalid/]],
    ["nothing", "# to do\n", [/it is empty/]],
    ["deep nesting", `nodes: ${"[".repeat(100_000)}`, [/nest more than 64 deep/]],
    [
      "a trigger that its parameters spoil",
      "nodes: [{ id: a, type: tuned, parameters: { rate: 0 } }]",
      [/trigger of tuned: everyMs/],
    ],
    [
      "a stamp that is no field",
      "nodes: [{ id: s, type: synced, inputs: [{ name: a, topic: a }, { name: b, topic: b }] }]",
      [/trigger of synced: Count has no "time"/],
    ],
  ])("%s", async (_, text, expected) => {
    expect((await load(text)).found).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
  });

  test("parameters are read by their types, and each fault has its own line", async () => {
    const node = (...lines) =>
      ["nodes:", "  - id: a", "    type: tuned", "    parameters:", ...lines.map((line) => `      ${line}`)].join("\n");
    const good = await load(
      node(
        "label: 007",
        "big: 18446744073709551615",
        "gains: [1, .5]",
        "mode: FAST",
        "limits: { x: 3 }",
        "inner: { on: true }",
      ),
    );
    expect(good.graph.nodes[0].parameters).toEqual({
      ...{ rate: 1, label: "007", big: 2n ** 64n - 1n, gains: Float32Array.of(1, 0.5) },
      ...{ mode: 1, limits: new Map([["x", 3]]), inner: { on: true } },
    });
    expect((await load(node("rat: 5", "limits:", "  x: 300", "mode: MEDIUM", "gains: 1"))).found).toEqual([
      expect.stringMatching(/^5 .*no parameter "rat"; did you mean "rate"/),
      expect.stringMatching(/^7 .*parameter "limits.x": .*300/),
      expect.stringMatching(/^8 .*parameter "mode": .*MEDIUM/),
      expect.stringMatching(/^9 .*parameter "gains": expected/),
    ]);
  });

  test("an optional parameter is absent for YAML's null, and not for text in quotes", async () => {
    const { graph } = await load(`nodes: [{ id: a, type: noted, parameters: { notes: [null, ~, "null", '~', ""] } }]`);
    expect(graph.nodes[0].parameters.notes).toEqual([undefined, undefined, "null", "~", ""]);
  });

  test("as a command, it prints places as editors read them, and its exit code follows the level", async () => {
    const folder = graphProject(NODES, { ...FILES, "faulty.yaml": FAULTY });
    const run = (...args) => graphCommand(folder, ...args).ended;
    const [strict, lenient, asJson, refused] = await Promise.all([
      run("check", "faulty.yaml"),
      run("check", "faulty.yaml", "--level", "warn"),
      run("check", "faulty.yaml", "--json"),
      run("run", "faulty.yaml"),
    ]);
    expect(strict).toMatchObject({ code: 1, out: [], err: { length: 9 } });
    expect(strict.err[0]).toBe('faulty.yaml:5:5: error: the node on line 3 has the id "front" too [duplicate-id]');
    expect(lenient).toMatchObject({ code: 0, out: ["4 nodes can run and 5 cannot, 9 warnings"] });
    expect(JSON.parse(asJson.out.join(""))).toMatchObject({
      ok: false,
      findings: { 0: { file: "faulty.yaml", line: 5 } },
    });
    expect(refused).toEqual(strict);
  });

  test("TypeScript loads where a project is CommonJS too, and what it prints or leaves running is in nobody's way", async () => {
    const typed = `(console.log("hello"), setInterval(() => {}, 99), ${source("Count as typeof Count")})`;
    const folder = graphProject(
      { "typed.ts": typed, "printer.mjs": NODES.printer },
      { "package.json": "{}", "g.yaml": pair("typed", "printer") },
    );
    const { code, out, err } = await graphCommand(folder, "show", "g.yaml", "--json").ended;
    expect([code, err, JSON.parse(out.join("")).edges.length]).toEqual([0, ["hello"], 1]);
  });
});

describe("files as people save them", () => {
  const CLEAN = "name: größe\nnodes:\n  - id: a # ☂\n    type: tuned\n    parameters:\n      label: é\n";
  const utf16 = (text) => Buffer.from(text, "utf16le");
  test.each([
    ["a BOM", `\uFEFF${CLEAN}`],
    ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
    ["UTF-16 LE", utf16(`\uFEFF${CLEAN.replaceAll("\n", "\r\n")}`)],
    ["UTF-16 BE", utf16(`\uFEFF${CLEAN}`).swap16()],
    ["UTF-16 with no mark", utf16(CLEAN)],
    ["tabs", CLEAN.replace(/^ {4}/gm, "\t")],
  ])("%s", async (_, contents) => {
    const { graph, found } = await load(contents);
    expect([found, graph.name, graph.nodes[0].parameters.label]).toEqual([[], "größe", "é"]);
  });

  test("a code page is not guessed at", async () => {
    expect((await load(Buffer.from(CLEAN, "latin1"))).found).toEqual([expect.stringMatching(/^1 .*save it as UTF-8/)]);
  });
});

describe("show", () => {
  const SHOWN = `hosts: { robot:, base: }
nodes:
  - { id: 'a"<b>&|', type: twist, outputs: [{ name: out, codec: protobuf, depth: 3, topic: /cmd_vel, transport: ros2 }] }
  - { id: end, type: bytes_in, inputs: [{ name: in, source_node: 'a"<b>&|' }] }
  - { id: c, type: bytes_in, process: two, inputs: [{ name: in, source_node: 'a"<b>&|' }] }
  - { id: d, type: bytes_in, host: base, inputs: [{ name: in, source_node: 'a"<b>&|' }] }
`;

  test("Mermaid has formats and transports on its edges, and names stay text", async () => {
    const lines = graphToMermaid((await load(SHOWN)).graph).split("\n");
    expect(lines).toContain('    n0["a#34;#60;b#62;#38;#124;<br>twist"]');
    expect(lines.filter((line) => line.includes("|"))).toEqual([
      '  n0 -->|"out → in<br>geometry_msgs/msg/Twist<br>protobuf · memory"| n1',
      '  n0 ==>|"out → in<br>geometry_msgs/msg/Twist<br>protobuf · shm"| n2',
      '  n0 -.->|"out → in<br>geometry_msgs/msg/Twist<br>protobuf · zenoh"| n3',
      '  n0 -.->|"out<br>geometry_msgs/msg/Twist<br>cdr · ros2"| t0',
    ]);
  });

  test.skipIf(!pythonHas("xml"))("SVG is XML that holds the same texts", async () => {
    const svg = await graphToSvg((await load(SHOWN)).graph);
    const script =
      "import sys, json, xml.etree.ElementTree as E; print(json.dumps([e.text for e in E.parse(sys.stdin.buffer).iter()]))";
    const texts = JSON.parse(execFileSync(PYTHON, ["-c", script], { input: svg }));
    expect(texts).toEqual(expect.arrayContaining(['a"<b>&|', "robot/two", "protobuf · zenoh", "/cmd_vel"]));
    expect(svg).not.toMatch(/NaN|undefined/);
  });

  test("JSON has the ports and their schemas", async () => {
    const { nodes, edges, schemas } = JSON.parse(JSON.stringify(graphToJson((await load(SHOWN)).graph)));
    const [output] = nodes[0].outputs;
    expect(output).toMatchObject({ name: "out", type: "geometry_msgs/msg/Twist", encoding: "protobuf", depth: 3 });
    expect(schemas[output.schema].types[0].fields.map(({ name }) => name)).toEqual(["linear", "angular"]);
    expect(schemas[nodes[1].inputs[0].schema]).toEqual({ kind: "opaque" });
    expect(edges.map(({ transport }) => transport)).toEqual(["memory", "shm", "zenoh"]);
  });
});

test("a validator of JSON Schema agrees with us on what a graph file is", async () => {
  const read = (path) => readFileSync(fileURLToPath(new URL(path, import.meta.url)), "utf8");
  const isValid = new Ajv({ allowUnionTypes: true, keywords: ["patternErrorMessage"] }).compile(
    JSON.parse(read("../packages/graph/graph.schema.json")),
  );
  expect(isValid(parse(read("../examples/inspection/inspection.yaml")))).toBe(true);
  const file = join(graphProject(NODES), "g.yaml");
  const verdicts = [];
  for (const change of [
    "",
    "checks: warn",
    "checks: loud",
    "checks: { opaque-schema: error }",
    "hosts: { a: }",
    "hosts: [a]",
    "name: a/b",
    "extra: 1",
    "schemas: x",
  ]) {
    writeFileSync(file, `${change}\n${pair("counter", "printer")}`);
    verdicts.push([isValid(parse(readFileSync(file, "utf8"))), (await loadGraph(file, toolkit)).findings.length === 0]);
  }
  expect(verdicts).toEqual(
    [true, true, false, true, true, false, false, false, false].map((verdict) => [verdict, verdict]),
  );
});

test.each([
  ["nope.yaml", "there is no such file"],
  ["nodes", "it is a folder, not a file"],
  ["nodes/counter.js", "it is a module; give the YAML file that wires it"],
])("%s is no graph file", async (name, message) => {
  const { findings } = await loadGraph(join(graphProject(NODES), name), toolkit);
  expect(findings).toMatchObject([{ level: "error", message }]);
});
