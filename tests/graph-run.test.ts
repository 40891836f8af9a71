import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cdr } from "@polytopic/codec-cdr";
import { t, topic } from "@polytopic/core";
import { ros2, rosGraph } from "@polytopic/ros2";
import { Twist } from "@polytopic/ros2/geometry_msgs";
import { shm } from "@polytopic/transport-shm";
import { describe, expect, test } from "vitest";
import { placeOf } from "../packages/transport-shm/dist/layout.js";
import { testDomain } from "./support/domain.js";
import { graphCommand, graphName, graphProject, segmentsOf } from "./support/graphs.js";
import { freeEndpoint, testRouter } from "./support/network.js";
import { PATIENCE, SOON, testNode } from "./support/nodes.js";

const domain = testDomain();
const NODES = {
  numbers: `{ outputs: { out: Count }, parameters: t.message("P", { count: t.int32 }),
    trigger: { *events({ parameters }) { for (let n = 1; n <= parameters.count; n++) yield n; } },
    run: (_, { event }) => ({ out: { n: event } }) }`,
  ticker: `{ outputs: { out: Count }, trigger: { everyMs: 2 }, overrun: "latest", setup: () => 0,
    run: (_, context) => ({ out: { n: ++context.state } }), teardown: ({ state }) => console.log("sent", state) }`,
  pass: '{ inputs: { in: Count }, outputs: { out: Count }, overrun: "queue", run: (inputs) => ({ out: inputs.in }) }',
  tally: `{ inputs: { in: Count }, overrun: "queue", parameters: t.message("P", { pauseMs: t.int32, setupMs: t.int32 }),
    setup: ({ parameters }) => new Promise((resolve) => setTimeout(resolve, parameters.setupMs, [])),
    async run({ in: { n } }, { state, parameters, log }) {
      if (state.push(n) % 20 === 0) log.info("at", n);
      if (parameters.pauseMs) await new Promise((resolve) => setTimeout(resolve, parameters.pauseMs));
    },
    teardown: ({ state }) => console.log("got", state.length, "from", state[0], state.every((n, index) => n === state[0] + index) ? "in order" : "with gaps") }`,
};

/** Each node is `id type process`, then any more keys, and is fed by the one before unless `source` says otherwise. */
function start(chain, { nodes = {}, lead = "", output = "overflow: wait, depth: 8", args = [] } = {}) {
  const name = graphName();
  const entries = chain.map((line, index) => {
    const [, id, type, process, source = chain[index - 1]?.split(" ")[0], more] =
      /^(\S+) (\S+) (\S+)(?: <(\S+))?(.*)/.exec(line);
    const body = { ...NODES, ...nodes }[type];
    const inputs = source && body.includes("inputs:") ? `inputs: [{ name: in, source_node: ${source} }],` : "";
    const outputs = body.includes("outputs:") ? `outputs: [{ name: out, ${output} }],` : "";
    return `  - { id: ${id}, type: ${type}, process: ${process}, ${inputs} ${outputs} ${more} }`;
  });
  const folder = graphProject(
    { ...NODES, ...nodes },
    { "g.yaml": `name: ${name}\n${lead}\nnodes:\n${entries.join("\n")}` },
  );
  return { name, folder, run: graphCommand(folder, "run", "g.yaml", ...args) };
}

async function expectNothingLeft(run, name) {
  await expect.poll(run.living, SOON).toEqual([]);
  expect(segmentsOf(placeOf(name))).toEqual([]);
}

describe("the example", () => {
  async function example() {
    const [folder, name] = [graphProject({}), graphName()];
    cpSync(new URL("../examples/inspection", import.meta.url), folder, {
      recursive: true,
      filter: (path) => !path.endsWith("tsconfig.json"),
    });
    const file = join(folder, "inspection.yaml");
    const text = readFileSync(file, "utf8").replace("name: inspection", `name: ${name}`);
    writeFileSync(file, text.replace(/tcp\/\S+/, await freeEndpoint()));
    return { name, run: (...args) => graphCommand(folder, "run", "inspection.yaml", ...args) };
  }
  const OBSTACLE = /^\[logger\] (\S+) obstacle at (\S+) m, (\S+)°/;

  /** Against where the simulation put the crate at that time. */
  function expectTrueObstacles(run) {
    for (const [, time, distance, bearing] of run.matching(OBSTACLE)) {
      const seconds = Date.parse(time) / 1000;
      const truth = 2.5 + Math.sin(seconds / 2);
      expect(Math.abs(distance / truth - 1)).toBeLessThan(0.12);
      expect(Math.abs(bearing - (Math.atan2(0.5 * Math.sin(seconds / 3), truth) * 180) / Math.PI)).toBeLessThan(1);
    }
  }

  test("runs in three processes, survives kill -9 of each, and leaves nothing after Ctrl-C", async () => {
    const { name, run: launch } = await example();
    const run = launch();
    await run.line(OBSTACLE);
    expect(segmentsOf(placeOf(name)).length).toBeGreaterThan(5);
    const { node } = await testNode(shm({ domain: name }));
    const edges = (await node.topics()).filter(({ subscribers }) => subscribers.length > 0);
    expect(edges.map(({ name, encodings }) => `${name.split("/")[1]} ${encodings}`)).toEqual([
      "left flatbuffers",
      "right flatbuffers",
      "stereo cdr",
    ]);
    await node.close();
    for (const [index, process_] of ["robot/vision", "robot/cameras", "base/main"].entries()) {
      const [, pid] = await run.line(new RegExp(`^\\[${process_}\\] process (\\d+)`));
      process.kill(Number(pid), "SIGKILL");
      await run.line(new RegExp(`^\\[${process_}\\] error: it was ended by SIGKILL; restarting in 0.1 s`));
      await run.line(/\] running$/, index + 2);
      await run.line(OBSTACLE, run.matching(OBSTACLE).length + 2);
    }
    expect((await run.ctrlC()).code).toBe(0);
    expectTrueObstacles(run);
    expect(run.matching(/copied|failed/)).toEqual([]);
    expect(run.matching(/saw (\d+) obstacles/)[0][1]).toBe(
      run.matching(/^\[detector\] stopped after (\d+) runs/)[0][1],
    );
    await expectNothingLeft(run, name);
  }, 120_000);

  test.each([
    ["robot", "base"],
    ["base", "robot"],
  ])(
    "runs split over two hosts, %s first",
    async (first, second) => {
      const { name, run: launch } = await example();
      const runs = { [first]: launch("--host", first) };
      await runs[first].line(
        first === "robot" ? /^\[stereo\] warning: waiting for detector to connect/ : /\] running$/,
      );
      runs[second] = launch("--host", second);
      await runs.base.line(OBSTACLE, 2);
      expect(
        [runs.robot, runs.base].map((run) => run.matching(/ process \d+ runs (.*)/).map(([, ids]) => ids)),
      ).toEqual([["left, right", "stereo"], ["detector, logger"]]);
      // The edge between the hosts is not in shared memory, though both happen to share this machine's.
      const { node } = await testNode(shm({ domain: name }));
      expect((await node.topics()).filter(({ name }) => name.endsWith("disparity"))).toEqual([]);
      await node.close();
      expect([(await runs.base.ctrlC()).code, (await runs.robot.ctrlC()).code]).toEqual([0, 0]);
      expectTrueObstacles(runs.base);
      await expectNothingLeft(runs.robot, name);
    },
    120_000,
  );
});

test("a source waits until the whole way is open, and the graph ends when it has finished", async () => {
  const chain = [
    "a numbers one parameters: { count: 500 }",
    "b pass one",
    "c pass two",
    "d tally three parameters: { setupMs: 500 }",
  ];
  const { run, name } = start(chain, { output: "depth: 600" });
  expect(await run.ended).toMatchObject({
    code: 0,
    err: [],
    out: expect.arrayContaining(["[d] got 500 from 1 in order"]),
  });
  await expectNothingLeft(run, name);
});

test("a graph that has finished works off its backlog, however short a stop's drain is", async () => {
  const chain = ["a numbers one parameters: { count: 60 }", "b tally two parameters: { pauseMs: 25 }"];
  const { run } = start(chain, { output: "overflow: wait", args: ["--drain", "0"] });
  expect(await run.ended).toMatchObject({
    code: 0,
    err: [],
    out: expect.arrayContaining(["[b] got 60 from 1 in order"]),
  });
});

test("a chain of 100 nodes in four processes loses nothing", async () => {
  const middle = Array.from({ length: 98 }, (_, index) => `n${index} pass p${Math.floor(index / 25)}`);
  const { run } = start(["first numbers p0 parameters: { count: 1000 }", ...middle, "last tally p3"]);
  expect(await run.ended).toMatchObject({
    code: 0,
    err: [],
    out: expect.arrayContaining(["[last] got 1000 from 1 in order"]),
  });
});

test("an output reaches consumers in its process, on its machine and on another host, each once", async () => {
  const lead = `hosts: { near: { address: ${await freeEndpoint()} }, far: { address: ${await freeEndpoint()} } }`;
  const chain = [
    "a numbers one parameters: { count: 300 }",
    "b tally one <a",
    "c tally two <a",
    "d tally one <a host: far",
  ];
  const { run, folder } = start(chain, { lead, args: ["--host", "near"] });
  const far = graphCommand(folder, "run", "g.yaml", "--host", "far");
  const { code, out } = await run.ended;
  expect([code, out]).toEqual([
    0,
    expect.arrayContaining(["[b] got 300 from 1 in order", "[c] got 300 from 1 in order"]),
  ]);
  expect((await far.ctrlC()).out).toContain("[d] got 300 from 1 in order");
});

test("Ctrl-C drains: what the source sent reaches a slow node two processes on", async () => {
  const { run, name } = start(["a ticker one", "b pass two", "c tally three parameters: { pauseMs: 10 }"]);
  await run.line(/^\[c\] at/);
  const { code, out, err } = await run.ctrlC();
  const [, sent] = run.matching(/^\[a\] sent (\d+)/)[0];
  expect([code, err, out]).toEqual([0, [], expect.arrayContaining([`[c] got ${sent} from 1 in order`])]);
  await expectNothingLeft(run, name);
});

test("a lossless output waits while its consumer restarts", async () => {
  const { run } = start(["a ticker one", "b tally two"]);
  await run.line(/^\[b\] at/);
  process.kill(Number((await run.line(/^\[two\] process (\d+)/))[1]), "SIGKILL");
  await run.line(/\] running$/, 2);
  const before = Number(run.matching(/^\[b\] at (\d+)/).at(-1)[1]);
  await run.line(/^\[b\] at/, run.matching(/^\[b\] at/).length + 1);
  await run.ctrlC();
  // At most what the dead process had been given is lost, and the restart takes hundreds of ticks.
  expect(Number(run.matching(/^\[b\] got \d+ from (\d+) in order/)[0][1]) - before).toBeLessThan(20 + 8 + 4);
});

test("nodes that throw, in any way, are reported under their ids while the rest go on", async () => {
  const nodes = {
    "thrower.ts": `{ inputs: { in: Count }, overrun: "queue",
      run(_: unknown): void { throw new RangeError("too hot"); } }`,
    stray: `{ inputs: { in: Count }, overrun: "latest", run() {}, setup() {
      setTimeout(() => { console.warn("later\\nstill \\u001b[31m"); throw new Error("in a timer"); }); Promise.reject(new Error("unheard")); } }`,
    shy: `(globalThis.tries = 0, { inputs: { in: Count }, overrun: "latest", run(_, { finish }) { console.log("up at last"); finish(); },
      setup() { if (++tries < 3) throw new Error("no device"); } })`,
  };
  const chain = ["a ticker one", "hot thrower.ts one <a", "stray stray one <a", "shy shy one <a", "fine tally one <a"];
  const { run } = start(chain, { nodes, output: "depth: 4096" });
  await run.line(/^\[shy\] up at last/);
  await run.line(/^\[fine\] at/, 2);
  const { code, err } = await run.ctrlC();
  expect(code).toBe(0);
  for (const line of [
    "[hot] error: run failed: RangeError: too hot",
    expect.stringMatching(/^\[hot\] error: +at .*thrower\.ts:4:/),
    "[stray] warning: later",
    "[stray] warning: still \\u001b[31m",
    "[stray] error: something that it started failed: Error: in a timer",
    "[stray] error: something that it started failed: Error: unheard",
    "[shy] error: setup failed: Error: no device",
    "[shy] error: trying again in 0.2 s",
  ])
    expect(err).toContainEqual(line);
  expect(run.matching(/too hot/).length).toBeLessThan(4);
  expect(run.matching(/process \d+ runs/)).toHaveLength(1);
  expect(run.matching(/^\[fine\] got \d+ from 1 in order/)).toHaveLength(1);
});

test("a borrowed input is the publisher's own memory, and a process that keeps dying restarts ever more slowly", async () => {
  const Blob = 't.message("Blob", { data: t.bytes })';
  const nodes = {
    lender: `{ outputs: { out: ${Blob} }, trigger: { everyMs: 20 }, overrun: "latest", run: (_, { loan }) => ({ out: loan("out", {}, { data: 1e6 }) }) }`,
    scribbler: `{ inputs: { in: { type: ${Blob}, borrow: true } }, overrun: "latest", run: (inputs) => void inputs.in.data.fill(1) }`,
  };
  const { run, name } = start(["a lender one", "b scribbler two"], { nodes, output: "codec: flatbuffers, depth: 2" });
  const DEATH =
    /^\[two\] error: it crashed with SIGSEGV, as it does if a node writes to an input that it borrows; restarting in (\S+) s/;
  await run.line(DEATH, 3);
  await run.ctrlC();
  expect(
    run
      .matching(DEATH)
      .map(([, delay]) => delay)
      .slice(0, 3),
  ).toEqual(["0.1", "0.2", "0.4"]);
  await expectNothingLeft(run, name);
});

test("a process that is stuck is killed when the drain's time is up, and the exit code says so", async () => {
  const nodes = {
    stuck:
      '{ inputs: { in: Count }, run() { console.log("stuck"); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60000); } }',
  };
  const { run, name } = start(["a ticker one", "b stuck two"], { nodes, output: "depth: 1", args: ["--drain", "0.2"] });
  await run.line(/stuck$/);
  const { code, err } = await run.ctrlC();
  expect([code, err]).toEqual([
    1,
    expect.arrayContaining(["[two] error: it was ended by SIGKILL before it had drained"]),
  ]);
  await expectNothingLeft(run, name);
});

test("a second run is refused, and processes end when their supervisor is killed", async () => {
  const { run, folder } = start(["a ticker one", "b tally two"], { args: ["--domain", domain] });
  await run.line(/running$/);
  const second = await graphCommand(folder, "run", "g.yaml", "--domain", domain).ended;
  expect(second).toMatchObject({ code: 1, err: [expect.stringContaining("running here already")] });
  process.kill(run.pid, "SIGKILL");
  await expect.poll(run.living, SOON).toEqual([]);
});

test("a process that is still loading its modules ends too when its supervisor is killed", async () => {
  const nodes = {
    slow: `(process.send && (console.log("loading"), await new Promise(() => setInterval(() => {}, 1000))), ${NODES.ticker})`,
  };
  const { run } = start(["a slow one", "b tally one"], { nodes, args: ["--drain", "0"] });
  await run.line(/loading$/);
  process.kill(run.pid, "SIGKILL");
  await expect.poll(run.living, SOON).toEqual([]);
});

test("all that a node prints just before its process ends is in the log", async () => {
  const nodes = {
    chatty: `{ inputs: { in: Count }, run() {}, teardown() {
      for (let line = 0; line < 5000; line++) { console.log("line", "x".repeat(200)); process.stderr.write("raw " + "x".repeat(200) + "\\n"); } } }`,
  };
  const { run } = start(["a numbers one parameters: { count: 1 }", "b chatty one"], { nodes });
  expect((await run.ended).code).toBe(0);
  expect([run.matching(/^\[b\] line x{200}$/).length, run.matching(/ raw x{200}$/).length]).toEqual([5000, 5000]);
});

test("Ctrl-C ends a graph whose log nobody is reading", async () => {
  const nodes = {
    loud: `{ outputs: { out: Count }, trigger: { everyMs: 10 }, run() {},
      setup() { console.log("x".repeat(2e6)); setTimeout(console.error, 200, "printed"); } }`,
  };
  const { run } = start(["a loud one", "b tally one"], { nodes });
  run.stdout.pause();
  await run.line(/printed$/);
  void run.ctrlC();
  await expect
    .poll(run.living, SOON)
    .toEqual([])
    .finally(() => run.stdout.resume());
});

test("a cycle starts and ends, and a node that finishes ends the graph", async () => {
  const nodes = {
    seed: `{ inputs: { in: { type: Count, optional: true } }, outputs: { out: Count }, setup: ({ send }) => void send("out", { n: 1 }),
      run: ({ in: { n } }, { finish }) => (n < 200 ? { out: { n: n + 1 } } : (console.log("reached", n), finish())) }`,
  };
  const { run } = start(["back pass two <seed", "seed seed one <back"], { nodes });
  expect(await run.ended).toMatchObject({ code: 0, err: [], out: expect.arrayContaining(["[seed] reached 200"]) });
});

test("below the level of error, edges that do not match are tried, and what cannot run is said to be left out", async () => {
  const nodes = {
    renamed: NODES.tally.replace("in: Count", 'in: t.message("Tally", { n: t.int32 })'),
    bytes: "{ inputs: { in: t.opaque }, outputs: { out: t.opaque }, run: (inputs) => ({ out: inputs.in }) }",
  };
  const chain = [
    "a numbers one parameters: { count: 5 }",
    "b renamed two",
    "c bytes two <a",
    "d tally one",
    "e tally one <nobody",
  ];
  const { run } = start(chain, { nodes, args: ["--level", "off"] });
  expect(await run.ended).toMatchObject({
    code: 0,
    out: expect.arrayContaining(["[b] got 5 from 1 in order", "[d] got 5 from 1 in order"]),
    err: ['[e] warning: it is left out, because nothing feeds its input "in"'],
  });
});

test("ports are bound to topics outside: in from ROS, out to ROS and to shared memory", async () => {
  const router = await testRouter();
  const nodes = {
    limiter: `{ inputs: { wish: "geometry_msgs/msg/Twist" }, outputs: { safe: "geometry_msgs/msg/Twist", count: Count },
      run: ({ wish }) => ({ safe: { linear: { x: Math.min(1, wish.linear.x) } }, count: { n: wish.linear.x } }) }`,
  };
  const text = `nodes:
  - id: speed-limit
    type: limiter
    inputs: [{ name: wish, topic: /joy_vel, transport: ros2 }]
    outputs: [{ name: safe, topic: /cmd_vel, transport: ros2 }, { name: count, topic: counts }]`;
  const run = graphCommand(
    graphProject(nodes, { "g.yaml": text }),
    "run",
    "g.yaml",
    "--domain",
    domain,
    "--router",
    router.tcp.slice(4),
  );
  const [{ node: robot }, { node: local }] = [
    await testNode(ros2({ connect: [router.tcp] })),
    await testNode(shm({ domain })),
  ];
  const [joy, wheels] = [
    await robot.publisher(topic("joy_vel", cdr(Twist))),
    await robot.subscriber(topic("cmd_vel", cdr(Twist))),
  ];
  const counts = await local.subscriber(topic("counts", cdr(t.message("Count", { n: t.int32 }))));
  await Promise.all([joy.waitForSubscribers(1, PATIENCE), wheels.waitForPublishers(1, PATIENCE), run.line(/running$/)]);
  joy.publish({ linear: { x: 7 } });
  expect([(await wheels.receive(PATIENCE)).value.linear.x, (await counts.receive(PATIENCE)).value.n]).toEqual([1, 7]);
  expect(JSON.stringify(rosGraph(robot).nodes())).toContain("speed_limit");
  expect((await run.ctrlC()).code).toBe(0);
});
