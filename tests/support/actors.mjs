// The other side of tests that need a second process or thread. Usage: NAME OPTIONS_AS_JSON.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort } from "node:worker_threads";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { createNode, raw, t, topic } from "@polytopic/core";
import { shm } from "@polytopic/transport-shm";
import { zenoh } from "@polytopic/transport-zenoh";

const PATIENCE = { timeoutMs: 30_000 };
const [name, optionsText] = process.argv.slice(2);
const { domain, wake, network, topic: topicName = "counts", topicOptions, ...options } = JSON.parse(optionsText);
const counts = (suffix = "") =>
  topic(topicName + suffix, cdr(t.message("test/Count", { n: t.uint32, pad: t.bytes })), topicOptions);
const bytes = (suffix = "") => topic(topicName + suffix, raw(), topicOptions);

const report = (value) =>
  parentPort ? parentPort.postMessage(value) : new Promise((done) => process.send?.(value, done) ?? done());
const sha256 = (data) => createHash("sha256").update(data).digest("hex");
const codeOf = (action) => (async () => action())().catch(({ code }) => code);

const node = await createNode({
  name,
  transports: [domain && shm({ domain, wake }), network && zenoh(network)].filter(Boolean),
});

const actors = {
  async publish({ count, pad = 0, everyMs, ending = "close", overrides }) {
    const publisher = await node.publisher(counts(), overrides);
    await publisher.waitForSubscribers(options.subscribers ?? 1, PATIENCE);
    await report("matched");
    for (let n = 1; n <= count; n++) {
      await publisher.send({ n, pad: new Uint8Array(pad).fill(n) }, PATIENCE);
      if (everyMs) await sleep(everyMs);
    }
    if (ending === "exit") process.exit(0);
    if (ending === "stay") await report("sent").then(() => sleep(60_000));
  },

  async subscribe({ count = 1e6, until = -1, stayMs = 0 }) {
    const subscriber = await node.subscriber(counts());
    await report("ready");
    const received = [];
    while (received.at(-1) !== until && received.length < count)
      received.push((await subscriber.receive(PATIENCE)).value.n);
    await report({ received, stats: subscriber.stats });
    await sleep(stayMs);
  },

  /** Never lets the event loop turn between its first message and its last. */
  async spin({ count }) {
    const subscriber = await node.subscriber(counts());
    await report("ready");
    const received = [];
    for (const deadline = Date.now() + 30_000; received.length < count && Date.now() < deadline; ) {
      const message = subscriber.tryReceive();
      if (message) received.push(message.value.n);
    }
    await report({ received });
  },

  async digests({ count }) {
    const subscriber = await node.subscriber(bytes());
    await report("ready");
    for (let index = 0; index < count; index++) {
      const message = await (index % 2 === 0 ? subscriber.receive(PATIENCE) : subscriber.borrow(PATIENCE));
      await report([message.size, sha256(message.value)]);
      message.release?.();
    }
  },

  /** Knows no schema: it takes each from the announcement, and reports all that it decodes. */
  async discover({ expected }) {
    const codecs = { cdr, protobuf, flatbuffers };
    const readers = (await node.topics()).map(async ({ name, schema, encodings: [encoding] }) => {
      const subscriber = await node.subscriber(topic(name, codecs[encoding](schema), { overflow: "wait" }));
      const values = [];
      while (values.length < expected[name]) values.push((await subscriber.receive(PATIENCE)).value);
      return [name, { values, stats: subscriber.stats }];
    });
    await report(Object.fromEntries(await Promise.all(readers)));
  },

  async idle({ forMs }) {
    await node.subscriber(counts(), { onMessage() {} });
    (await node.publisher(counts())).publish({});
    await sleep(1000);
    gc();
    const [before, start] = [process.cpuUsage(), performance.now()];
    await sleep(forMs);
    const { user, system } = process.cpuUsage(before);
    await report((user + system) / 1000 / (performance.now() - start));
  },

  /** Publishes as fast as it can, and reports its peak memory and its longest call. */
  async flood({ count, pad }) {
    node.on("warning", () => {});
    const publisher = await node.publisher(counts());
    await publisher.waitForSubscribers(1, PATIENCE);
    await report("matched");
    await sleep(options.afterMs ?? 0);
    const value = { pad: new Uint8Array(pad) };
    let longestMs = 0;
    for (let n = 1; n <= count; n++) {
      const start = performance.now();
      publisher.publish({ ...value, n });
      longestMs = Math.max(longestMs, performance.now() - start);
      await sleep(0);
    }
    await report({ longestMs, peakBytes: process.resourceUsage().maxRSS * 1024 });
    await sleep(60_000);
  },

  /** Keeps its thread busy until `path` exists, and then takes messages up to number `until`. */
  async stall({ path, until }) {
    node.on("warning", () => {});
    const subscriber = await node.subscriber(counts());
    await subscriber.waitForPublishers(1, PATIENCE);
    await report("matched");
    for (let waits = 0; waits < 5000 && !existsSync(path); waits++)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    const peakBytes = process.resourceUsage().maxRSS * 1024;
    while (subscriber.stats.messages + subscriber.stats.drops < until)
      await subscriber.receive({ timeoutMs: 200 }).catch(() => {});
    await report({ peakBytes, stats: subscriber.stats });
  },

  /** Holds a borrow, a loan and a waiting subscriber. */
  async everythingOpen({ ending }) {
    const [subscriber, publisher] = [await node.subscriber(bytes()), await node.publisher(bytes())];
    publisher.publish(new Uint8Array(100_000));
    globalThis.held = [await subscriber.borrow(PATIENCE), publisher.loan(100_000)];
    subscriber.receive().catch(() => {});
    await report("ready");
    if (ending === "exit") process.exit(0);
    if (ending === "stay") await sleep(60_000);
  },

  /** A byte stream takes over a buffer without copying it, and leaves ours looking detached. */
  async escape() {
    const takeOver = async (view) => {
      const stream = new ReadableStream({ type: "bytes", start: (controller) => controller.enqueue(view) });
      return (await stream.getReader().read()).value;
    };
    const [subscriber, publisher] = [await node.subscriber(bytes()), await node.publisher(bytes())];
    publisher.publish(new Uint8Array(100_000).fill(7));
    const [borrowed, loan] = [await subscriber.borrow(PATIENCE), publisher.loan(100_000)];
    const [read, written] = [await takeOver(borrowed.value), await takeOver(loan.bytes)];
    borrowed.release();
    const code = await codeOf(() => loan.publish());
    await node.close();
    gc();
    await sleep(20);
    await report({ code, read: read.every((byte) => byte === 7), written: written.fill(9).at(-1) });
  },
};

await actors[name](options);
await node.close();
process.disconnect?.();
