import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { createNode, json, memory, raw, t, topic } from "@polytopic/core";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { testNode, testPair, thrownBy } from "../../../tests/support/nodes.js";

const Count = t.message("test/Count", { n: t.uint32 });
const counts = (options = {}) => topic("counts", json(Count), options);
const codes = (warnings) => warnings.map(({ code }) => code);

describe("arguments", () => {
  test.each([
    [() => topic("", raw()), "must be 1 to 1024 characters"],
    [() => topic("a//b", raw()), "empty part"],
    [() => topic("a/b?", raw()), "cannot contain"],
    [() => topic("a", Count), "expected a Serdes"],
    [() => topic("a", { ...raw(), schema: undefined }), "needs a schema"],
    [() => counts({ depth: 0 }), "depth must be a whole number from 1 to 65536, got 0"],
    [() => counts({ overflow: "block" }), 'overflow must be one of "drop-oldest", "drop-newest", "wait", got "block"'],
    [() => counts({ dept: 1 }), 'no option "dept"'],
    [async () => (await testPair(counts())).subscriber.receive(500), "takes its options as an object, got 500"],
    [async () => (await testNode()).node.subscriber(counts(), () => {}), "as an object, got a function"],
    [
      async () => (await testPair(counts())).subscriber.receive({ signal: new AbortController() }),
      "must be an AbortSignal",
    ],
    [() => topic("a/b*", raw()), "only as whole parts"],
    [() => counts({ priority: 8 }), "priority must be a whole number from 1 to 7"],
    [
      () => counts({ compression: { algorithm: "gzip", level: 10 } }),
      "the level of gzip must be a whole number from 1 to 9",
    ],
    [async () => (await testNode()).node.subscriber(topic("a/*", raw())), "wildcards need a transport that has them"],
    [async () => (await testNode()).node.publisher(counts({ route: "network" })), "has no such transport"],
    [() => createNode({}), "a node needs a name"],
    [() => createNode({ name: "a", transports: [memory] }), "transports must list"],
    [async () => (await testNode()).node.subscriber("counts"), "expected a topic made by"],
    [async () => (await testNode()).node.subscriber(counts(), { onmessage() {} }), 'no option "onmessage"'],
    [async () => (await testPair(counts())).subscriber.receive({ timeout: 5 }), 'no option "timeout"'],
    [async () => (await testPair(counts())).subscriber.receive({ timeoutMs: -1 }), "timeoutMs must be 0 or more"],
    [
      async () => (await testPair(counts())).publisher.publish({}, { attachment: new Uint8Array(65_537) }),
      "at most 65536 bytes",
    ],
    [async () => (await testPair(counts())).publisher.on("matched", () => {}), "the event must be one of"],
    [
      async () => (await (await testNode()).node.subscriber(counts(), { onMessage() {} })).tryReceive(),
      "gives its messages to onMessage",
    ],
  ])("that are wrong are refused: %$", async (attempt, text) => {
    await expect(async () => attempt()).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
      message: expect.stringContaining(text),
    });
  });

  test("a leading slash names the same topic, and another domain does not", async () => {
    const { node, publisher } = await testPair(counts());
    const [here, elsewhere] = [
      await node.subscriber(topic("/counts", json(Count))),
      await (await testNode()).node.subscriber(counts()),
    ];
    publisher.publish({ n: 1 });
    expect([here.tryReceive().value, elsewhere.tryReceive()]).toEqual([{ n: 1 }, undefined]);
  });
});

describe("waiting", () => {
  test("calls are served in order, and one that gave up takes nothing", async () => {
    const { publisher, subscriber } = await testPair(counts());
    const abort = new AbortController();
    const [aborted, late] = [subscriber.receive({ signal: abort.signal }), subscriber.receive({ timeoutMs: 1 })];
    const patient = [subscriber.receive(), subscriber.receive()];
    abort.abort("enough");
    await expect(aborted).rejects.toMatchObject({ code: "ABORTED", cause: "enough", topic: "counts" });
    await expect(late).rejects.toMatchObject({
      code: "TIMEOUT",
      message: expect.stringContaining("1 publisher(s) match"),
    });
    for (const n of [1, 2, 3]) publisher.publish({ n });
    expect((await Promise.all(patient)).map(({ value }) => value.n)).toEqual([1, 2]);
    await expect(subscriber.receive({ signal: abort.signal })).rejects.toMatchObject({ code: "ABORTED" });
    expect(subscriber.tryReceive().value.n).toBe(3);
  });

  test("a send that waits has already taken its copy of the value and the attachment", async () => {
    const { publisher, subscriber } = await testPair(topic("bytes", raw(), { depth: 1, overflow: "wait" }));
    const [bytes, attachment] = [Buffer.of(1), Buffer.of(2)];
    publisher.publish(bytes);
    const sending = publisher.send(bytes, { attachment });
    bytes[0] = attachment[0] = 0;
    subscriber.tryReceive();
    await sending;
    expect(subscriber.tryReceive()).toMatchObject({
      value: Uint8Array.of(1),
      attachment: Uint8Array.of(2),
      sequence: 2,
    });
  });

  test("loops that never have to wait still let timers run", async () => {
    const { publisher, subscriber } = await testPair(counts());
    for (const step of [() => publisher.send({}), () => publisher.publish({}) ?? subscriber.receive()]) {
      let fired = false;
      setTimeout(() => (fired = true), 1);
      for (let steps = 0; steps < 1e6 && !fired; steps++) await step();
      expect(fired).toBe(true);
    }
  });

  test("a subscriber that waits is told of a publisher that does not", async () => {
    const { node, warnings } = await testNode();
    await node.publisher(counts());
    await node.subscriber(counts({ overflow: "wait" }));
    await expect.poll(() => codes(warnings)).toEqual(["DELIVERY_WEAKENED"]);
  });
});

describe("callbacks", () => {
  test("never run inside publish, and an async one holds back the next message and a lossless publisher", async () => {
    const { node, warnings } = await testNode();
    const steps = [];
    const onMessage = async ({ value: { n } }) => {
      steps.push(`start ${n}`);
      await sleep(2);
      steps.push(`end ${n}`);
      if (n === 1) throw new Error("on purpose");
    };
    await node.subscriber(counts({ depth: 1, overflow: "wait" }), { onMessage });
    const publisher = await node.publisher(counts({ overflow: "wait" }));
    await nextTurn();
    publisher.publish({ n: 1 });
    expect(steps).toEqual([]);
    for (const n of [2, 3]) await publisher.send({ n });
    await expect.poll(() => steps).toEqual(["start 1", "end 1", "start 2", "end 2", "start 3", "end 3"]);
    expect(warnings).toMatchObject([{ code: "CALLBACK_FAILED", topic: "counts", cause: { message: "on purpose" } }]);
  });

  test("with borrow, get views that are emptied afterwards", async () => {
    const { node } = await testNode();
    const seen = [];
    await node.subscriber(topic("bytes", raw()), {
      borrow: true,
      onMessage: ({ value }) => seen.push(value, [...value]),
    });
    (await node.publisher(topic("bytes", raw()))).publish(Uint8Array.of(1, 2));
    await expect.poll(() => seen.length).toBe(2);
    expect([seen[0].length, seen[1]]).toEqual([0, [1, 2]]);
  });
});

describe("closing", () => {
  test("a node first finishes its sends and lets callbacks and loops take everything", async () => {
    const { node } = await testNode();
    const subject = counts({ depth: 2, overflow: "wait" });
    const [byCallback, byLoop] = [[], []];
    await node.subscriber(subject, { onMessage: ({ value }) => sleep(2).then(() => byCallback.push(value.n)) });
    const subscriber = await node.subscriber(subject);
    const loop = (async () => {
      for await (const { value } of subscriber) byLoop.push(await sleep(3, value.n));
    })();
    const publisher = await node.publisher(subject);
    const sends = [1, 2, 3, 4, 5, 6].map((n) => publisher.send({ n }));
    await node[Symbol.asyncDispose]();
    await Promise.all([...sends, loop]);
    expect(byCallback).toEqual([1, 2, 3, 4, 5, 6]);
    expect(byLoop).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test("ends every wait and refuses further use", async () => {
    const { node, publisher, subscriber } = await testPair(counts({ depth: 1, overflow: "wait" }));
    const idle = await node.subscriber(topic("idle", raw()));
    publisher.publish({});
    const loan = publisher.loan(4);
    const waits = Promise.allSettled([
      publisher.send({}),
      idle.receive(),
      idle.waitForPublishers(),
      node.publisher(topic("late", raw())),
    ]);
    await node.close({ timeoutMs: 10 });
    expect((await waits).map(({ reason }) => reason.code)).toEqual(["CLOSED", "CLOSED", "CLOSED", "CLOSED"]);
    expect([
      thrownBy(() => publisher.publish({})).code,
      thrownBy(() => subscriber.tryReceive()).code,
      loan.bytes.length,
    ]).toEqual(["CLOSED", "CLOSED", 0]);
    await expect(node.topics()).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("from inside a callback does not wait for itself, and counts what it leaves", async () => {
    const { node } = await testNode();
    let closing = Promise.resolve();
    const subscriber = await node.subscriber(counts(), {
      onMessage: () => (closing = node.close({ timeoutMs: 600_000 })),
    });
    const publisher = await node.publisher(counts());
    for (const n of [1, 2, 3]) publisher.publish({ n });
    await expect.poll(() => subscriber.closed).toBe(true);
    await closing;
    expect(subscriber.stats).toMatchObject({ messages: 1, drops: 2 });
  });
});

describe("warnings", () => {
  test("are printed only when nobody listens, and not over and over", async () => {
    const printed = vi.spyOn(console, "warn").mockImplementation(() => {});
    const node = await createNode({ name: "quiet", transports: [memory({ domain: randomUUID() })] });
    onTestFinished(() => node.close().then(() => printed.mockRestore()));
    const publisher = await node.publisher(counts({ validation: "warn" }));
    const heard = [];
    const stop = publisher.on("warning", (warning) => heard.push(warning));
    publisher.publish({ n: -1 });
    expect([heard.length, printed.mock.calls]).toEqual([1, []]);
    stop();
    for (const n of [-2, -3]) publisher.publish({ n });
    expect(printed.mock.calls).toEqual([
      ["%s", expect.stringMatching(/^polytopic: INVALID_VALUE: topic "counts", field n: .* got -2$/)],
    ]);
  });

  test("a listener that asks for messages loses none", async () => {
    const { node } = await testNode();
    const subscriber = await node.subscriber(counts());
    const publisher = await node.publisher(topic("counts", raw({ encoding: "json" })));
    const receipts = [subscriber.receive()];
    subscriber.on("warning", () => receipts.push(subscriber.receive()));
    for (const text of ["?", '{"n":1}', '{"n":2}']) publisher.publish(Buffer.from(text));
    await expect.poll(() => receipts.length).toBe(2);
    expect((await Promise.all(receipts)).map(({ value }) => value.n)).toEqual([1, 2]);
  });
});

test("a chatty publisher does not push out a quiet one's messages", async () => {
  const { node, publisher: chatty, subscriber } = await testPair(counts({ depth: 2 }));
  (await node.publisher(counts())).publish({ n: 100 });
  for (const n of [1, 2, 3, 4]) chatty.publish({ n });
  expect([1, 2, 3, 4].map(() => subscriber.tryReceive()?.value.n)).toEqual([100, 3, 4, undefined]);
});

test("timestamps follow the wall clock when it is set", async () => {
  const { publisher, subscriber } = await testPair(counts());
  const now = Date.now.bind(Date);
  const clock = vi.spyOn(Date, "now").mockImplementation(() => now() + 3_600_000);
  onTestFinished(() => clock.mockRestore());
  await sleep(110);
  publisher.publish({});
  expect(Math.abs(Number(subscriber.tryReceive().timestamp / 1_000_000n) - Date.now())).toBeLessThan(1000);
});

test("common slips are told for what they are", async () => {
  await expect(createNode("probe")).rejects.toThrow('takes its options as an object, got "probe"');
  await expect(createNode({ name: "probe", transports: [memory] })).rejects.toThrow("one is a function, so call it");
  expect(() => topic("a", t.message("A", {}))).toThrow("such as json(schema), got the schema alone");
});

test("a callback with a long backlog does not hold a light one to a message for each turn", async () => {
  const { node } = await testNode();
  const [heavy, light] = ["heavy", "light"].map((name) => topic(name, raw(), { depth: 200 }));
  const order = [];
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6);
  await node.subscriber(heavy, { onMessage: () => order.push("heavy") && block() });
  await node.subscriber(light, { onMessage: () => order.push("light") });
  const publishers = [await node.publisher(heavy), await node.publisher(light)];
  for (let count = 0; count < 50; count++) publishers[0].publish(new Uint8Array(1));
  for (let count = 0; count < 200; count++) publishers[1].publish(new Uint8Array(1));
  await expect.poll(() => order.length, { timeout: 20_000 }).toBe(250);
  expect(order.at(-1)).toBe("heavy");
});
