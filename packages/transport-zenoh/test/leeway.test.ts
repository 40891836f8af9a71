import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { raw, topic } from "@polytopic/core";
import { zenoh } from "@polytopic/transport-zenoh";
import { describe, expect, test } from "vitest";
import { fileRouter, testSession } from "../../../tests/support/network.js";
import { PATIENCE, SOON, testNode } from "../../../tests/support/nodes.js";

const router = await fileRouter();
const [SMALL, LARGE] = [new Uint8Array(1024), new Uint8Array(1025)];
const lossless = (options = {}) => topic(randomUUID(), raw(), { overflow: "wait", ...options });

describe.each([
  ["native", "websocket"],
  ["websocket", "native"],
])("a lossless stream from %s to %s", (from, to) => {
  async function stream(subject, overrides = {}) {
    const [sending, receiving] = [await testNode(zenoh(router.client(from))), await testNode(zenoh(router.client(to)))];
    const subscriber = await receiving.node.subscriber(subject, overrides);
    const publisher = await sending.node.publisher(subject);
    await publisher.waitForSubscribers(1, PATIENCE);
    const ahead = () => publisher.stats.messages - subscriber.stats.messages;
    /** Sends all that there is room for, and returns how far ahead that is. */
    async function fill(payload = SMALL.subarray(0, 8), options = undefined) {
      await publisher.send(payload, { ...PATIENCE, ...options });
      while (publisher.hasRoom && ahead() < 5000) publisher.publish(payload, options);
      return ahead();
    }
    async function drain() {
      while (ahead() > 0) {
        const { sequence } = await subscriber.receive(PATIENCE);
        if (sequence !== subscriber.stats.messages) throw new Error(`message ${sequence} came out of turn`);
      }
      expect([subscriber.tryReceive(), ...sending.warnings, ...receiving.warnings]).toEqual([undefined]);
    }
    /** Goes on until the publisher has once been `wanted` ahead, and returns the most that it was. */
    async function run(rounds, wanted = Number.POSITIVE_INFINITY, payload = undefined) {
      let most = 0;
      for (let round = 0; round < rounds && most < wanted; round++) {
        most = Math.max(most, await fill(payload));
        await drain();
      }
      return most;
    }
    return { publisher, subscriber, fill, drain, run };
  }

  test("keeps to the default depth at first, and then runs up to 4,096 ahead of a subscriber that keeps up", async () => {
    const { run, fill, drain } = await stream(lossless());
    expect(await run(15)).toBe(64);
    expect(await run(2000, 3000)).toBeGreaterThanOrEqual(3000);
    expect(await run(5)).toBeLessThanOrEqual(4096);
    await fill();
    // All of them wait in the subscriber's queue at once.
    await sleep(300);
    await drain();
  });

  test.each([
    ["in the topic", () => stream(lossless({ depth: 64 })), 64],
    ["by the subscriber", () => stream(lossless(), { depth: 64 }), 64],
    ["in a copy of the topic", () => stream({ ...lossless(), depth: 50 }), 50],
  ])("keeps to a depth that is given %s", async (_, open, depth) => {
    expect(await (await open()).run(120)).toBe(depth);
  });

  test.each([
    ["payload", LARGE, undefined],
    ["attachment", SMALL, { attachment: Uint8Array.of(1) }],
  ])("has room for just the default depth of messages with a large %s", async (_, payload, options) => {
    const { run, fill, drain, publisher } = await stream(lossless());
    expect(await run(2000, 400, SMALL)).toBeGreaterThanOrEqual(400);
    for (let round = 0; round < 3; round++) {
      for (let count = 1; count < 64; count++) await publisher.send(payload, { ...PATIENCE, ...options });
      expect(await fill(payload, options)).toBe(64);
      await sleep(50);
      expect(publisher.hasRoom).toBe(false);
      await drain();
    }
  });

  test("goes back to the default depth once the subscriber falls behind", async () => {
    const { run, fill, drain, subscriber } = await stream(lossless());
    expect(await run(2000, 1000)).toBeGreaterThanOrEqual(1000);
    const aheads = [];
    for (let round = 0; round < 4; round++) {
      aheads.push(await fill());
      await subscriber.receive(PATIENCE);
      await sleep(150);
      await drain();
    }
    expect(aheads.at(-1)).toBeLessThanOrEqual(64);
  });
});

test.each([
  [0n, false],
  [1n, true],
])("a publisher whose welcome has the flags %s is given leeway: %s", async (flags, isGiven) => {
  const subject = lossless();
  const [id, plain] = [randomUUID().replaceAll("-", ""), await testSession(router.client("native"))];
  const subscriber = await (await testNode(zenoh(router.client("native")))).node.subscriber(subject);
  const envelope = (kind, sequence, time) => {
    const attachment = Buffer.from(`50547a01${"00".repeat(20)}${id}`, "hex");
    attachment.set([kind, 1], 4);
    attachment.writeBigUInt64LE(BigInt(sequence), 8);
    attachment.writeBigInt64LE(time, 16);
    return { attachment, congestionControl: "block" };
  };
  let [taken, mostLeeway] = [0, 0];
  await plain.subscribe(`@polytopic/1/inbox/${id}`, ({ attachment }) => {
    const bytes = Buffer.from(attachment);
    if (bytes[4] === 1) plain.put(`@polytopic/1/inbox/${subscriber.id}`, "", envelope(2, 0, flags));
    if (bytes[4] === 5) [taken, mostLeeway] = [bytes.readUInt32LE(8), Math.max(mostLeeway, bytes.readUInt32LE(16))];
  });
  const formats = [{ encoding: "raw", evolves: false, schema: { kind: "opaque" } }];
  const facts = { id, role: "publisher", topic: subject.name, node: "plain", depth: 64, overflow: "wait", history: 0 };
  await plain.serve(`@polytopic/1/announcement/${id}`, (query) =>
    query.reply(query.key, JSON.stringify({ version: 1, ...facts, formats })),
  );
  await plain.token(`@polytopic/1/endpoint/publisher/${id}/${subject.name}`);
  await subscriber.waitForPublishers(1, PATIENCE);
  let sent = 0;
  for (let round = 0; round < (isGiven ? 2000 : 100) && mostLeeway === 0; round++) {
    for (let count = 0; count < 64; count++) plain.put(subject.name, "x", envelope(0, ++sent, 0n));
    await sleep(2);
    for (let count = 0; count < 64; count++) await subscriber.receive(PATIENCE);
    expect(subscriber.tryReceive()).toBeUndefined();
    // It sends no heartbeats, so it hears only what the subscriber says unasked.
    await expect.poll(() => taken === sent || mostLeeway > 0, { ...SOON, interval: 1 }).toBe(true);
  }
  expect(mostLeeway > 0).toBe(isGiven);
});
