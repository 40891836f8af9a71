import { spawnSync } from "node:child_process";
import { createHash, randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { cdr } from "@polytopic/codec-cdr";
import { raw, t, topic } from "@polytopic/core";
import { removeDomain, shm } from "@polytopic/transport-shm";
import { describe, expect, test } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";
import { PATIENCE, SOON, testNode } from "../../../tests/support/nodes.js";
import { ACTORS, CLEAN_EXIT, spawnActor } from "../../../tests/support/spawn.js";
import { placeOf } from "../dist/layout.js";

const domain = testDomain();
const Count = t.message("test/Count", { n: t.uint32, pad: t.bytes });
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const lossless = { overflow: "wait", depth: 8 } as const;

/** A topic that no other test uses, a node here, and a way to start actors on the same topic. */
async function scene(topicOptions = {}) {
  const name = randomUUID();
  const options = (more) => ({ domain, topic: name, topicOptions, ...more });
  return {
    ...(await testNode(shm({ domain }))),
    name,
    counts: topic(name, cdr(Count), topicOptions),
    actor: (actor, more = {}) => spawnActor(actor, options(more)),
    worker: (actor, more = {}) => new Worker(ACTORS, { argv: [actor, JSON.stringify(options(more))] }),
  };
}

async function receiveCounts(subscriber, count) {
  const received = [];
  while (received.length < count) received.push((await subscriber.receive(PATIENCE)).value.n);
  return received;
}

function segmentsOf(name) {
  return readdirSync("/dev/shm").filter(
    (file) => file.startsWith(placeOf(name).prefix) && !file.endsWith("global_mgmt"),
  );
}

describe("between processes", () => {
  test("a lossless stream arrives whole when the publisher starts first", async () => {
    const { node, counts, actor, warnings } = await scene(lossless);
    const publisher = actor("publish", { count: 20_000 });
    await expect.poll(async () => (await node.topics()).some(({ name }) => name === counts.name), SOON).toBe(true);
    const subscriber = await node.subscriber(counts);
    expect(await receiveCounts(subscriber, 20_000)).toEqual(upTo(20_000));
    expect([await publisher.exited, warnings]).toEqual([CLEAN_EXIT, []]);
  });

  test("received and dropped add up to sent", async () => {
    const { node, counts, actor } = await scene({ depth: 4 });
    const subscriber = await node.subscriber(counts);
    actor("publish", { count: 50_000 });
    let [last, missed] = [0, 0];
    while (last < 50_000) {
      const message = await subscriber.receive(PATIENCE);
      expect(message.value.n).toBe(last + message.missed + 1);
      [last, missed] = [message.value.n, missed + message.missed];
    }
    expect(missed).toBeGreaterThan(0);
    expect(subscriber.stats).toMatchObject({ messages: 50_000 - missed, drops: missed });
  });

  test("payloads grow from nothing to 64 MiB", async () => {
    const { node, name, actor } = await scene();
    const sizes = [0, 0, 1, 5000, 2 ** 20, 2 ** 26, 2 ** 26, 3];
    const subscriber = actor("digests", { count: sizes.length });
    await subscriber.next();
    const publisher = await node.publisher(topic(name, raw()));
    for (const size of sizes) {
      const payload = randomBytes(size);
      publisher.publish(payload);
      expect(await subscriber.next()).toEqual([size, createHash("sha256").update(payload).digest("hex")]);
    }
    expect(await subscriber.exited).toEqual(CLEAN_EXIT);
  });

  test.each(["close", "exit"])("a grown segment outlasts a publisher that ends with %s", async (ending) => {
    const { node, counts, actor } = await scene();
    const subscriber = await node.subscriber(counts);
    expect(await actor("publish", { count: 3, pad: 300_000, ending }).exited).toEqual(CLEAN_EXIT);
    expect(await receiveCounts(subscriber, 3)).toEqual([1, 2, 3]);
  });

  test("a loop that never yields meets publishers that come and go, with and without history", async () => {
    const { node, counts, actor, warnings } = await scene(lossless);
    const subscriber = actor("spin", { count: 300 });
    await subscriber.next();
    for (const [round, history] of [0, 2, 0].entries()) {
      const publisher = await node.publisher(counts, { history });
      await publisher.waitForSubscribers(1, PATIENCE);
      for (const n of upTo(100)) await publisher.send({ n: round * 100 + n }, PATIENCE);
      if (round < 2) await publisher.close();
    }
    expect([await subscriber.next(), warnings]).toEqual([{ received: upTo(300) }, []]);
  });

  test("a publisher that has gone idle still gives its history", async () => {
    const { node, counts, actor } = await scene({ history: 2 });
    const publisher = actor("publish", { count: 5, subscribers: 0, ending: "stay" });
    expect([await publisher.next(), await publisher.next()]).toEqual(["matched", "sent"]);
    expect(await receiveCounts(await node.subscriber(counts), 2)).toEqual([4, 5]);
  });

  test("a publisher with a history of its own choosing loses nothing for a subscriber that was there first", async () => {
    const { node, counts, actor } = await scene({ overflow: "wait" });
    const subscriber = await node.subscriber(counts);
    actor("publish", { count: 20, subscribers: 0, overrides: { history: 1 } });
    expect(await receiveCounts(subscriber, 20)).toEqual(upTo(20));
  });

  test("a lossless subscriber that joins a busy publisher with a full history misses nothing", async () => {
    const { node, counts, actor } = await scene({ overflow: "wait", depth: 64, history: 64 });
    await actor("publish", { count: 1e9, subscribers: 0 }).next();
    for (let round = 0; round < 20; round++) {
      const subscriber = await node.subscriber(counts);
      await receiveCounts(subscriber, 200);
      expect(subscriber.stats.drops).toBe(0);
      await subscriber.close();
    }
  });

  test("what is lost with a publisher that exits while we are busy is reported on both sides", async () => {
    const { node, counts, name } = await scene(lossless);
    const subscriber = await node.subscriber(counts);
    const options = { domain, topic: name, topicOptions: lossless, count: 3, ending: "exit" };
    const { stderr } = spawnSync(process.execPath, [ACTORS, "publish", JSON.stringify(options)], { encoding: "utf8" });
    expect(stderr).toMatch(/^polytopic: DELIVERY_WEAKENED: .* node "test" confirmed/);
    await expect.poll(() => subscriber.stats.drops).toBe(3);
  });

  test("borrowing gives each of two busy publishers its turn", async () => {
    const { node, counts } = await scene(lossless);
    const subscriber = await node.subscriber(counts);
    const publishers = [await node.publisher(counts), await node.publisher(counts)];
    const taken = [0, 0];
    for (let round = 0; round < 1000; round++) {
      for (const [n, publisher] of publishers.entries()) while (publisher.hasRoom) publisher.publish({ n });
      const message = subscriber.tryBorrow();
      taken[message.value.n]++;
      message.release();
    }
    expect(Math.min(...taken)).toBeGreaterThan(150);
  });

  test.each(["sleep", "poll"])("an idle subscriber that wakes by %s uses under a hundredth of a core", async (wake) => {
    const { actor } = await scene();
    expect(await actor("idle", { wake, forMs: 3000 }).next()).toBeLessThan(0.01);
  });
});

describe("after kill -9", () => {
  test("a subscriber carries on, and restarted publishers join, more often than there are places", async () => {
    const { node, counts, actor } = await scene();
    const subscriber = await node.subscriber(counts);
    const seen = new Set();
    for (let round = 1; round <= 18; round++) {
      const publisher = actor("publish", { count: 1e6, everyMs: 1, pad: round * 1000 });
      while (seen.size < round) seen.add((await subscriber.receive(PATIENCE)).publisher);
      await publisher.kill();
    }
    await expect.poll(() => subscriber.matches, SOON).toEqual([]);
    expect((await node.topics()).find(({ name }) => name === counts.name).publishers).toEqual([]);
  });

  test("a lossless publisher is freed, and a restarted subscriber joins", async () => {
    const { node, counts, actor } = await scene(lossless);
    const publisher = await node.publisher(counts);
    const first = actor("subscribe", { count: 1, stayMs: 60_000 });
    await publisher.waitForSubscribers(1, PATIENCE);
    const sending = Promise.all(upTo(20).map((n) => publisher.send({ n }, PATIENCE)));
    await first.next();
    await first.next();
    expect(publisher.hasRoom).toBe(false);
    await first.kill();
    await sending;
    const second = actor("subscribe", { count: 20 });
    await second.next();
    await publisher.waitForSubscribers(1, PATIENCE);
    for (const n of upTo(20)) await publisher.send({ n }, PATIENCE);
    expect(await second.next()).toMatchObject({ received: upTo(20), stats: { drops: 0 } });
  });

  test.each([
    ["no segment", (path) => rmSync(path)],
    ["an empty segment", (path) => [rmSync(path), writeFileSync(path, "")]],
  ])("a service that was left with %s is cleared away", async (_, damage) => {
    const own = randomUUID();
    const victim = spawnActor("everythingOpen", { domain: own, ending: "stay" });
    await victim.next();
    await victim.kill();
    for (const name of segmentsOf(own).filter((file) => file.endsWith(".dynamic"))) damage(`/dev/shm/${name}`);
    expect(await spawnActor("everythingOpen", { domain: own }).exited).toEqual(CLEAN_EXIT);
    await removeDomain(own);
  });

  test("a borrowed message stays readable", async () => {
    const { node, counts, actor } = await scene();
    const subscriber = await node.subscriber(counts);
    const publisher = actor("publish", { count: 1, pad: 500_000, ending: "stay" });
    const message = await subscriber.borrow(PATIENCE);
    await publisher.kill();
    await expect.poll(() => subscriber.matches, SOON).toEqual([]);
    expect([message.value.pad.length, message.value.pad.every((byte) => byte === 1)]).toEqual([500_000, true]);
    message.release();
  });

  test("of every process, the next to start clears up", async () => {
    const own = randomUUID();
    const victim = spawnActor("everythingOpen", { domain: own, ending: "stay" });
    await victim.next();
    await victim.kill();
    expect(segmentsOf(own)).not.toEqual([]);
    expect(await spawnActor("everythingOpen", { domain: own }).exited).toEqual(CLEAN_EXIT);
    expect([segmentsOf(own), readdirSync(`${placeOf(own).root}/topics`)]).toEqual([[], []]);
    expect(await removeDomain(own)).toBe(true);
  });
});

describe("living in a Node process", () => {
  test.each(["close", "exit"])("ending by %s with everything open leaves no segment", async (ending) => {
    const own = randomUUID();
    expect(await spawnActor("everythingOpen", { domain: own, ending }).exited).toEqual(CLEAN_EXIT);
    expect(segmentsOf(own)).toEqual([]);
    await removeDomain(own);
  });

  test.each(["SIGINT", "SIGTERM"])("%s keeps its usual effect", async (signal) => {
    const { actor } = await scene();
    const child = actor("everythingOpen", { ending: "stay" });
    await child.next();
    expect(await child.kill(signal)).toEqual({ code: null, signal, output: "" });
  });

  test("memory that a byte stream took over stays mapped", async () => {
    const { actor } = await scene();
    const child = actor("escape");
    expect(await child.next()).toEqual({ code: "RELEASED", read: true, written: 9 });
    expect(await child.exited).toEqual(CLEAN_EXIT);
  });

  test("worker threads publish and subscribe", async () => {
    const { node, counts, worker } = await scene(lossless);
    const subscriber = await node.subscriber(counts);
    const reader = worker("subscribe", { count: 1000 });
    await once(reader, "message");
    const writer = worker("publish", { count: 1000, subscribers: 2 });
    const outcomes = await Promise.all([
      receiveCounts(subscriber, 1000),
      once(reader, "message"),
      once(writer, "exit"),
      once(reader, "exit"),
    ]);
    expect(outcomes).toMatchObject([upTo(1000), [{ received: upTo(1000) }], [0], [0]]);
  });

  test("a terminated worker leaves its topic", async () => {
    const { node, name, worker } = await scene();
    const subscriber = await node.subscriber(topic(name, raw()));
    for (let round = 0; round < 5; round++) {
      const victim = worker("everythingOpen", { ending: "stay" });
      await once(victim, "message");
      await subscriber.waitForPublishers(1, PATIENCE);
      await victim.terminate();
      await expect.poll(() => subscriber.matches, SOON).toEqual([]);
    }
    expect((await node.topics()).find((info) => info.name === name).publishers).toEqual([]);
  });
});
