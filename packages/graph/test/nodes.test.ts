import { EventEmitter } from "node:events";
import { cdr } from "@polytopic/codec-cdr";
import { json, t, topic } from "@polytopic/core";
import { defineNode, manualClock, startNode, wire } from "@polytopic/graph";
import { shm } from "@polytopic/transport-shm";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";
import { SOON, testNode, thrownBy } from "../../../tests/support/nodes.js";

const Count = t.message("Count", { n: t.int32, at: t.float64 });
const domain = testDomain();

function gate() {
  let open = () => {};
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** A node on the inputs a and b and the output out, whose runs are recorded as "a,b". */
async function bench(behaviour = {}, { names = ["a", "b"], options = {}, ports = {} } = {}) {
  const { node } = await testNode();
  const clock = manualClock();
  const topics = Object.fromEntries(names.map((name) => [name, topic(name, cdr(Count), options)]));
  const out = topic("out", cdr(Count));
  const [runs, logs] = [[], []];
  const results = await node.subscriber(out);
  const running = await wire(node, {
    inputs: Object.fromEntries(names.map((name) => [name, { topic: topics[name], ...ports[name] }])),
    outputs: { out },
    clock,
    log: ({ level, text }) => logs.push(`${level}: ${text}`),
    ...behaviour,
    run(inputs, context) {
      runs.push(names.map((name) => inputs[name]?.n).join());
      return behaviour.run?.(inputs, context);
    },
  });
  onTestFinished(() => running.stop({ timeoutMs: 0 }));
  const publishers = {};
  for (const name of names) publishers[name] = await node.publisher(topics[name]);
  const give = async (name, n, at = 0) => {
    publishers[name].publish({ n, at });
    await clock.advance(0);
  };
  const sent = () => Array.from({ length: 64 }, () => results.tryReceive()?.value.n).filter((n) => n !== undefined);
  return { node, running, clock, runs, logs, give, publishers, sent };
}

describe("any input", () => {
  test("runs on the latest of each, once all have a value, and counts the triggers before that", async () => {
    const fresh = [];
    const { give, runs, running, sent } = await bench({
      run({ a, b }, context) {
        fresh.push([...context.fresh].join());
        return { out: { n: a.n + b.n } };
      },
    });
    for (const [name, n] of [
      ["a", 1],
      ["a", 2],
      ["b", 10],
      ["a", 3],
      ["b", 20],
    ])
      await give(name, n);
    expect(runs).toEqual(["2,10", "3,10", "3,20"]);
    expect(fresh).toEqual(["a,b", "a", "b"]);
    expect(sent()).toEqual([12, 13, 23]);
    expect(running.stats).toEqual({ runs: 3, early: 2, overruns: 0, declined: 0, unmatched: 0, drops: 0, errors: 0 });
  });

  test("messages that were published together are seen together", async () => {
    const { publishers, clock, runs } = await bench();
    for (const n of [1, 2, 3]) {
      publishers.a.publish({ n });
      publishers.b.publish({ n });
      await clock.advance(0);
    }
    expect(runs).toEqual(["1,1", "2,2", "3,3"]);
  });

  test("an optional input is not waited for", async () => {
    const { give, runs } = await bench({}, { ports: { b: { optional: true } } });
    await give("a", 1);
    await give("b", 2);
    expect(runs).toEqual(["1,", "1,2"]);
  });

  test("a node that is kept waiting says for what", async () => {
    const { give, clock, logs } = await bench();
    await give("a", 1);
    await clock.advance(60_000);
    expect(logs).toEqual(['warn: it has not run yet, for want of "b"']);
  });
});

test("a named input triggers, and one that came too early runs when the others have come", async () => {
  const { give, runs, running } = await bench({ trigger: { input: "a" } });
  for (const [name, n] of [
    ["a", 1],
    ["b", 10],
    ["b", 20],
    ["b", 30],
    ["a", 2],
  ])
    await give(name, n);
  expect(runs).toEqual(["1,10", "2,30"]);
  expect(running.stats).toMatchObject({ early: 1, overruns: 0 });
});

describe("overrun", () => {
  async function overrun(behaviour, options) {
    const { open, opened } = gate();
    let [active, mostActive] = [0, 0];
    const run = async () => {
      mostActive = Math.max(mostActive, ++active);
      await opened;
      active--;
    };
    const subject = await bench({ ...behaviour, run }, { names: ["a"], options });
    for (const n of [1, 2, 3, 4]) await subject.give("a", n);
    expect(subject.runs).toEqual(["1"]);
    open();
    await subject.running.idle();
    expect(mostActive).toBe(1);
    return subject;
  }

  test("by default one run follows on the latest, and the rest are counted and told of once", async () => {
    const { runs, running, logs } = await overrun({});
    expect(runs).toEqual(["1", "4"]);
    expect(running.stats.overruns).toBe(2);
    expect(logs).toEqual([expect.stringMatching(/^warn: 1 trigger\(s\) so far came faster.*"queue"/)]);
  });

  test('"latest" is the same with no warning', async () => {
    expect(await overrun({ overrun: "latest" })).toMatchObject({ runs: ["1", "4"], logs: [] });
  });

  test.each([
    ['"queue"', { overrun: "queue" }, {}],
    ["a lossless input", {}, { overflow: "wait" }],
  ])("with %s each message gets a run", async (_, behaviour, options) => {
    const { runs, running } = await overrun(behaviour, options);
    expect(runs).toEqual(["1", "2", "3", "4"]);
    expect(running.stats.overruns).toBe(0);
  });

  test("a lossless input holds its publisher back", async () => {
    const { open, opened } = gate();
    const { publishers, runs, clock, running } = await bench(
      { run: () => opened },
      { names: ["a"], options: { overflow: "wait", depth: 2 } },
    );
    let sent = 0;
    const sending = (async () => {
      for (; sent < 50; sent++) await publishers.a.send({ n: sent });
    })();
    await clock.advance(0);
    expect(sent).toBeLessThan(6);
    open();
    await sending;
    await running.idle();
    expect(runs).toEqual(Array.from({ length: 50 }, (_, n) => String(n)));
  });

  test("after a run that blocked the thread, the next sees the latest of every input through shared memory", async () => {
    const { node } = await testNode(shm({ domain }));
    const [a, b] = [topic("block/a", cdr(Count)), topic("block/b", cdr(Count))];
    const [toA, toB] = [await node.publisher(a), await node.publisher(b)];
    const runs = [];
    await using _ = await wire(node, {
      inputs: { a, b },
      overrun: "latest",
      run(inputs) {
        if (runs.push(`${inputs.a.n},${inputs.b.n}`) > 1) return;
        for (const n of [2, 3, 4]) for (const publisher of [toA, toB]) publisher.publish({ n });
      },
    });
    for (const publisher of [toA, toB]) publisher.publish({ n: 1 });
    await expect.poll(() => runs, SOON).toEqual(["1,1", "4,4"]);
  });
});

describe("every so many milliseconds", () => {
  const ticking = async (run, more = {}) => {
    const times = [];
    const record = (_, context) => {
      times.push([context.event, context.clock.now()]);
      return run?.(context);
    };
    return {
      times,
      ...(await bench({ trigger: { everyMs: 10 }, overrun: "latest", ...more, run: record }, { names: [] })),
    };
  };

  test("runs that take time do not shift the ticks", async () => {
    const { clock, times } = await ticking(({ clock }) => clock.skip(3));
    await clock.advance(1000);
    expect(times).toEqual(Array.from({ length: 100 }, (_, index) => [10 * (index + 1), 10 * (index + 1)]));
  });

  test("ticks that pass while the thread is blocked are counted, and the next is on time again", async () => {
    const { clock, times, running } = await ticking(({ clock, event }) => event === 10 && void clock.skip(35));
    await clock.advance(60);
    expect(times).toEqual([
      [10, 10],
      [40, 45],
      [50, 50],
      [60, 60],
    ]);
    expect(running.stats.overruns).toBe(2);
  });

  test('with "queue" they are made up for', async () => {
    const { clock, times } = await ticking(({ clock, event }) => event === 10 && void clock.skip(35), {
      overrun: "queue",
    });
    await clock.advance(50);
    expect(times.map(([due]) => due)).toEqual([10, 20, 30, 40, 50]);
  });

  test("inputs only give their values", async () => {
    const { give, clock, runs } = await bench({ trigger: { everyMs: 10 } }, { names: ["a"] });
    await give("a", 1);
    await give("a", 2);
    await clock.advance(25);
    expect(runs).toEqual(["2", "2"]);
  });

  test("by the real clock, no tick comes early", async () => {
    const { node } = await testNode();
    const leads = [];
    const running = await wire(node, {
      trigger: { everyMs: 1.5 },
      overrun: "latest",
      run: (_, { event, finish }) => leads.push(event - performance.now()) === 30 && finish(),
    });
    await running.stopped;
    expect(leads).toHaveLength(30);
    expect(Math.max(...leads)).toBeLessThanOrEqual(0);
  });
});

describe("synchronised", () => {
  test("by arrival, each input within its own window", async () => {
    const { give, clock, runs, running } = await bench({ trigger: { sync: { a: 5, b: 50 } } });
    const script = [
      ["a", 1, 5],
      ["b", 1, 100],
      ["a", 2, 6],
      ["b", 2, 50],
      ["a", 3, 100],
      ["b", 4, 51],
      ["a", 5, 0],
    ];
    for (const [name, n, pause] of script) {
      await give(name, n);
      await clock.advance(pause);
    }
    expect(runs).toEqual(["1,1", "3,2"]);
    expect(running.stats.unmatched).toBe(2);
  });

  test("by a stamp, however they arrive, with the nearest of a faster input", async () => {
    const { give, runs } = await bench({ trigger: { sync: { a: 10, b: 10 }, stamp: "at" } });
    for (let at = 0; at <= 70; at += 4) await give("a", at, at);
    for (const at of [33, 66]) await give("b", at, at);
    expect(runs).toEqual(["32,33", "64,66"]);
  });

  test("it recovers when time goes back, and says when nothing matches", async () => {
    const { give, runs, clock, logs } = await bench({ trigger: { sync: { a: 1, b: 1 }, stamp: "at" } });
    for (const [name, at] of [
      ["a", 9000],
      ["a", 0],
      ["b", 0],
      ["a", 100],
      ["b", 200],
    ])
      await give(name, at, at);
    await clock.advance(5000);
    expect(runs).toEqual(["0,0"]);
    expect(logs).toEqual(['warn: no messages of "a" and "b" have come within their windows for 5 s']);
  });

  test.each([
    [t.uint64, (ms) => BigInt(ms) * 1_000_000n + 1_700_000_000_000_000_000n],
    [t.message("Time", { sec: t.int32, nanosec: t.uint32 }), (ms) => ({ sec: 7, nanosec: ms * 1e6 })],
    [t.message("Timestamp", { seconds: t.int64, nanos: t.int32 }), (ms) => ({ seconds: 7n, nanos: ms * 1e6 })],
  ])("a stamp can be nanoseconds, or seconds and nanoseconds (%#)", async (stamp, stampOf) => {
    const { node } = await testNode();
    const serdes = json(t.message("Stamped", { n: t.int32, header: t.message("Header", { stamp }) }));
    const inputs = { a: topic("a", serdes), b: topic("b", serdes) };
    const runs = [];
    const trigger = { sync: { a: 5, b: 5 }, stamp: "header.stamp" };
    const running = await wire(node, { inputs, trigger, overrun: "queue", run: ({ a, b }) => runs.push([a.n, b.n]) });
    for (const [name, times] of Object.entries({ a: [0, 100, 200], b: [4, 106, 196] })) {
      const publisher = await node.publisher(inputs[name]);
      for (const n of times) publisher.publish({ n, header: { stamp: stampOf(n) } });
    }
    await running.stop();
    expect(runs).toEqual([
      [0, 4],
      [200, 196],
    ]);
  });

  test("whatever the stamps and their order of arrival, sets fit their windows and every message is accounted for", async () => {
    const step = fc.tuple(fc.constantFrom("a", "b", "c"), fc.integer({ min: 1, max: 12 }));
    const windows = { a: 2, b: 5, c: 9 };
    const property = fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 60 }), async (steps) => {
      const { publishers, running, runs } = await bench(
        { trigger: { sync: windows, stamp: "at" }, overrun: "queue" },
        { names: ["a", "b", "c"] },
      );
      const now = { a: 0, b: 0, c: 0 };
      for (const [name, gap] of steps) {
        now[name] += gap;
        publishers[name].publish({ n: now[name], at: now[name] });
      }
      await running.idle();
      // A last set far ahead flushes out what still waits.
      for (const publisher of Object.values(publishers)) publisher.publish({ n: 9999, at: 9999 });
      await running.stop();
      const sets = runs.map((run) => run.split(",").map(Number));
      for (const [index, set] of sets.entries()) {
        for (const [lane, window] of Object.values(windows).entries()) {
          expect(Math.max(...set) - set[lane]).toBeLessThanOrEqual(window);
          expect(set[lane]).toBeGreaterThan(sets[index - 1]?.[lane] ?? 0);
        }
      }
      expect(3 * sets.length + running.stats.unmatched).toBe(steps.length + 3);
    });
    await fc.assert(property, { seed: Number(process.env.POLYTOPIC_SEED ?? 6), numRuns: 60 });
  });
});

describe("from outside", () => {
  test("a predicate decides on each run", async () => {
    const { give, runs, running } = await bench({ trigger: { when: async ({ a }) => a.n > 100 } }, { names: ["a"] });
    for (const n of [50, 150, 90, 101]) await give("a", n);
    expect(runs).toEqual(["150", "101"]);
    expect(running.stats).toMatchObject({ runs: 2, declined: 2 });
  });

  test("a source fires, and is ended by a stop", async () => {
    const button = new EventEmitter();
    const events = (_, fire) => {
      button.on("press", fire);
      return () => button.off("press", fire);
    };
    const { running, sent } = await bench(
      { trigger: { events }, overrun: "queue", run: (_, { event }) => ({ out: { n: event } }) },
      { names: [] },
    );
    for (const n of [7, 8, 9]) button.emit("press", n);
    await running.stop();
    expect(sent()).toEqual([7, 8, 9]);
    expect(button.listenerCount("press")).toBe(0);
  });

  test("an iterable is read as fast as the node runs, and its end stops the node", async () => {
    const order = [];
    async function* events() {
      for (const n of [1, 2, 3]) {
        order.push(`read ${n}`);
        yield n;
      }
    }
    const run = async (_, { event }) =>
      void order.push(`ran ${await new Promise((resolve) => setImmediate(resolve, event))}`);
    const { running } = await bench({ trigger: { events }, run }, { names: [] });
    await running.stopped;
    expect(order).toEqual(["read 1", "ran 1", "read 2", "ran 2", "read 3", "ran 3"]);
  });

  test("an endless iterable leaves the event loop its turns, and is closed by a stop", async () => {
    let isClosed = false;
    function* events() {
      try {
        for (;;) yield;
      } finally {
        isClosed = true;
      }
    }
    const { running } = await bench({ trigger: { events } }, { names: [] });
    await expect.poll(() => running.stats.runs, SOON).toBeGreaterThan(10);
    await running.stop();
    expect(isClosed).toBe(true);
  });

  test("a topic triggers, and its value is the input called trigger", async () => {
    const tick = topic("tick", json(Count));
    const { node, give, clock, sent } = await bench(
      { trigger: tick, run: ({ a, trigger }) => ({ out: { n: a.n * trigger.n } }) },
      { names: ["a"] },
    );
    const ticks = await node.publisher(tick);
    for (const n of [2, 3]) {
      await give("a", 1);
      await give("a", 10);
      ticks.publish({ n });
      await clock.advance(0);
    }
    expect(sent()).toEqual([20, 30]);
  });
});

describe("a node's life", () => {
  const summer = defineNode({
    inputs: { a: Count },
    outputs: { total: Count },
    parameters: t.message("Settings", { start: t.field(t.int32, { default: 100 }), factor: t.int32 }),
    overrun: "queue",
    setup: async ({ parameters }) => parameters.start,
    async run({ a }, context) {
      await new Promise((resolve) => setImmediate(resolve));
      context.state += a.n * context.parameters.factor;
    },
    teardown: ({ state, send }) => send("total", { n: state }),
  });
  const [a, total] = [topic("a", cdr(Count)), topic("total", cdr(Count))];

  test("it has parameters and state, and a stop drains, tears down and closes", async () => {
    const { node } = await testNode();
    const running = await startNode(node, summer, { inputs: { a }, outputs: { total }, parameters: { factor: 2 } });
    const [publisher, subscriber] = [await node.publisher(a), await node.subscriber(total)];
    for (const n of [1, 2, 3]) publisher.publish({ n });
    await Promise.all([running.stop(), running.stop()]);
    expect(subscriber.tryReceive().value.n).toBe(112);
    expect([publisher.matches, subscriber.matches]).toEqual([[], []]);
  });

  test.each([
    [{ inputs: {}, outputs: { total } }, /input "a" needs a topic/],
    [{ inputs: { a, b: a }, outputs: { total } }, /has no option "b"/],
    [{ inputs: { a: topic("a", cdr(t.message("Other", {}))) }, outputs: { total } }, /its type is "Other".*"Count"/],
    [{ inputs: { a }, outputs: { total }, parameters: { facter: 1 } }, /facter/],
  ])("wrong bindings are refused, and leave nothing open (%#)", async (options, message) => {
    const { node } = await testNode();
    await expect(startNode(node, summer, options)).rejects.toThrow(message);
    expect(await node.topics()).toEqual([]);
  });

  test("it stops when its Polytopic node is closed", async () => {
    let isTornDown = false;
    const { node, running } = await bench({ teardown: () => (isTornDown = true) });
    await node.close();
    await running.stopped;
    expect(isTornDown).toBe(true);
  });

  test("a run that never ends is told of, and tear-down does not overlap it", async () => {
    let [signal, isTornDown] = [undefined, false];
    const run = (_, context) => new Promise(() => (signal = context.signal));
    const { give, running, logs } = await bench({ run, teardown: () => (isTornDown = true) }, { names: ["a"] });
    await give("a", 1);
    await give("a", 2);
    await running.stop({ timeoutMs: 10 });
    expect([signal.aborted, isTornDown]).toEqual([true, false]);
    expect(logs.join("\n")).toMatch(/middle of a run, with 1 more.*\n.*not torn down/);
  });

  test.each([
    [() => JSON.parse("{"), /^error: run failed: SyntaxError/],
    [() => Promise.reject("no"), /^error: run failed: "no"/],
    [() => ({ otu: {} }), /publishing failed: .*no output "otu"; did you mean "out"/],
    [() => ({ out: { n: 0.5 } }), /publishing failed: INVALID_VALUE: topic "out", field n/],
    [() => [1], /run returns its outputs as \{ out: value \}/],
  ])("a fault is counted and told once in a while, and the node goes on (%#)", async (fault, message) => {
    const { give, logs, running, sent, clock } = await bench(
      { run: ({ a }) => (a.n < 0 ? fault() : { out: a }) },
      { names: ["a"] },
    );
    for (const n of [-1, -1, -1, 5]) await give("a", n);
    await clock.advance(10_000);
    await give("a", -1);
    expect(logs).toEqual([expect.stringMatching(message), expect.stringContaining("and 2 earlier ones")]);
    expect([running.stats.errors, sent()]).toEqual([4, [5]]);
  });
});

test("loans that a run leaves are discarded, and borrowed messages are given back", async () => {
  const { node, warnings } = await testNode(shm({ domain }));
  const Blob = cdr(t.message("Blob", { data: t.bytes }));
  const [from, to] = [topic("blob/from", Blob, { overflow: "wait" }), topic("blob/to", Blob)];
  const results = await node.subscriber(to);
  const views = [];
  const running = await wire(node, {
    inputs: { blob: { topic: from, borrow: true } },
    outputs: { to },
    run({ blob }, { loan }) {
      views.push(blob.data);
      const lent = loan("to", {}, { data: 100_000 });
      lent.arrays.data.fill(blob.data[0]);
      return blob.data[0] % 10 === 9 ? { to: lent } : undefined;
    },
  });
  const publisher = await node.publisher(from);
  for (let n = 0; n < 30; n++) await publisher.send({ data: new Uint8Array(50_000).fill(n) });
  await expect.poll(() => running.stats.runs, SOON).toBe(30);
  expect(views.map(({ length }) => length)).toEqual([...Array(29).fill(0), 50_000]);
  expect([1, 2, 3].map(() => results.tryReceive().value.data.at(-1))).toEqual([9, 19, 29]);
  await running.stop();
  expect([running.stats.errors, warnings]).toEqual([0, []]);
});

test.each([
  [{ input: {} }, /has no option "input"/],
  [{ inputs: { a: 5 } }, /input "a" must be a message schema/],
  [{ inputs: { "a/b": Count } }, /needs a name/],
  [{ inputs: { a: { type: Count, optinal: true } } }, /no option "optinal"/],
  [{ inputs: {} }, /no input triggers this node/],
  [{ trigger: "a" }, /such as \{ input: "a" \}/],
  [{ trigger: { input: "aa" } }, /"aa", which is no input; did you mean "a"/],
  [{ trigger: { everyMs: 0 } }, /everyMs must be 1 or more/],
  [{ trigger: { everyMs: 5, input: "a" } }, /only one of input and everyMs/],
  [{ trigger: { sync: { a: 1 } } }, /two or more inputs/],
  [{ trigger: { sync: { a: 1, b: -1 } } }, /window of "b"/],
  [{ trigger: { sync: { a: 1, b: 1 }, stamp: { a: "at" } } }, /stamp of "b"/],
  [{ trigger: { stamp: "at" } }, /goes with sync/],
  [{ parameters: { rate: 5 } }, /t\.message/],
  [{ run: undefined }, /run must be a function/],
])("defineNode refuses %j", (change, message) => {
  const error = thrownBy(() => defineNode({ inputs: { a: Count, b: Count }, run() {}, ...change }));
  expect([error.code, error.message]).toEqual(["INVALID_ARGUMENT", expect.stringMatching(message)]);
});

test("an iterable that was waiting when its node stopped is ended at its next item", async () => {
  const next = gate();
  let isEnded = false;
  async function* events() {
    try {
      yield await next.opened;
    } finally {
      isEnded = true;
    }
  }
  const { running, runs } = await bench({ trigger: { events } }, { names: [] });
  await running.stop();
  next.open();
  await expect.poll(() => isEnded, SOON).toBe(true);
  expect(runs).toEqual([]);
});
