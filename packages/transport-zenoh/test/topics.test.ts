import { randomBytes, randomUUID } from "node:crypto";
import { gzipSync } from "node:zlib";
import { cdr } from "@polytopic/codec-cdr";
import { json, mediaAttachment, raw, readMedia, splitByTopic, t, topic } from "@polytopic/core";
import { covers } from "@polytopic/core/transport";
import { zenoh } from "@polytopic/transport-zenoh";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { check } from "../../../tests/support/arbitraries.js";
import { fileRouter, testSession } from "../../../tests/support/network.js";
import { PATIENCE, SOON, testNode } from "../../../tests/support/nodes.js";
import { expand, loadCompressor } from "../dist/transport/compression.js";
import { KeyExpr, loadKeyExpressions } from "../dist/vendor/zenoh-ts.js";

const router = await fileRouter();
const Count = t.message("test/Count", { n: t.uint32 });
const Cloud = t.message("test/Cloud", { points: t.array(t.float64) });

describe.each([
  ["native", "websocket"],
  ["websocket", "native"],
])("from %s to %s", (from, to) => {
  async function scene() {
    const [sender, receiver] = [await testNode(zenoh(router.client(from))), await testNode(zenoh(router.client(to)))];
    const plain = await testSession(router.client(from));
    return { sender: sender.node, receiver: receiver.node, warnings: receiver.warnings, plain, name: randomUUID() };
  }

  test.each(["zstd", "lz4", "gzip"])(
    "%s shrinks the network leg, history too, and subscribers detect it",
    async (algorithm) => {
      const { sender, receiver, name } = await scene();
      const points = Float64Array.from({ length: 300_000 }, (_, index) => (index * index) % 1013);
      const wireBytes = [];
      for (const level of [1, 9]) {
        const publisher = await sender.publisher(
          topic(name, cdr(Cloud), { compression: { algorithm, level }, history: 1 }),
        );
        publisher.publish({ points: [1] });
        const subscriber = await receiver.subscriber(topic(name, cdr(Cloud)));
        for (const value of [{}, { points }]) publisher.publish(value);
        for (const expected of [Float64Array.of(1), new Float64Array(), points]) {
          expect(
            Buffer.compare(
              ...[(await subscriber.receive(PATIENCE)).value.points, expected].map((array) =>
                Buffer.from(array.slice().buffer),
              ),
            ),
          ).toBe(0);
        }
        expect(subscriber.stats.network.bytes).toBe(subscriber.stats.bytes);
        expect(publisher.stats.network.wireBytes).toBeLessThan(publisher.stats.network.bytes / 4);
        wireBytes.push(publisher.stats.network.wireBytes);
        await Promise.all([publisher.close(), subscriber.close()]);
      }
      // Only the addon has LZ4's higher levels.
      expect(wireBytes[1] < wireBytes[0]).toBe(algorithm !== "lz4" || from === "native");
    },
  );

  test.each(["zstd", "lz4", "gzip"])(
    "expanding %s stops at the size limit, and the next message arrives",
    async (compression) => {
      const { sender, receiver, warnings, name } = await scene();
      const subscriber = await receiver.subscriber(topic(name, raw(), { maxMessageBytes: 1000 }));
      const publisher = await sender.publisher(topic(name, raw(), { compression }));
      for (const size of [2 ** 25, 1001, 1000]) publisher.publish(new Uint8Array(size));
      expect(await subscriber.receive(PATIENCE)).toMatchObject({ size: 1000, sequence: 3 });
      expect(warnings.filter(({ code }) => code === "MESSAGE_TOO_LARGE")).toMatchObject([
        { topic: name },
        { topic: name },
      ]);
    },
  );

  test("a wildcard subscriber names each message's topic, hears plain samples too, and can be split", async () => {
    const { sender, receiver, plain, name } = await scene();
    const subscriber = await receiver.subscriber(topic(`${name}/*/count`, json(Count)));
    const streams = {};
    const readers = (async () => {
      const running = [];
      for await (const stream of splitByTopic(subscriber)) {
        const counts = [];
        streams[stream.topic.slice(name.length)] = counts;
        running.push(
          (async () => {
            for await (const { value, topic } of stream) counts.push(topic === stream.topic && value.n);
          })(),
        );
      }
      await Promise.all(running);
    })();
    const publishers = await Promise.all(
      ["a/count", "b/count", "b/other"].map((suffix) => sender.publisher(topic(`${name}/${suffix}`, json(Count)))),
    );
    for (const n of [1, 2]) {
      for (const [index, publisher] of publishers.entries()) publisher.publish({ n: 10 * index + n });
      plain.put(`${name}/c/count`, `{"n":${n}}`);
    }
    await expect.poll(() => streams, SOON).toEqual({ "/a/count": [1, 2], "/b/count": [11, 12], "/c/count": [1, 2] });
    expect(publishers.map(({ matches }) => matches.length)).toEqual([1, 1, 0]);
    await subscriber.close();
    await readers;
  });

  test("plain samples are decoded by their Zenoh encoding, and one that fits no Serdes is reported", async () => {
    const { receiver, plain, warnings, name } = await scene();
    const subscriber = await receiver.subscriber(topic(name, cdr(Count)), { serdes: [cdr(Count), json(Count)] });
    plain.put(name, Uint8Array.of(8, 1), { encoding: "application/protobuf" });
    plain.delete(name);
    plain.put(name, cdr(Count).encode({ n: 1 }), { attachment: "theirs" });
    plain.put(name, '{"n":2}', { encoding: "application/json" });
    plain.put(name, gzipSync('{"n":3}'), { encoding: "application/json;gzip" });
    const messages = [
      await subscriber.receive(PATIENCE),
      await subscriber.receive(PATIENCE),
      await subscriber.receive(PATIENCE),
    ];
    expect(
      messages.map(({ value, encoding, attachment }) => [
        value.n,
        encoding,
        attachment && Buffer.from(attachment).toString(),
      ]),
    ).toEqual([
      [1, "cdr", "theirs"],
      [2, "json", undefined],
      [3, "json", undefined],
    ]);
    await expect.poll(() => warnings.map(({ code }) => code)).toEqual(["MISMATCH", "DECODE_FAILED"]);
  });

  test("a late joiner gets the stream's format with its first frame, and sees it change", async () => {
    const { sender, receiver, name } = await scene();
    const subject = topic(name, raw(), { history: 1 });
    const publisher = await sender.publisher(subject);
    const frame = (format, pts) => ({
      format,
      pts,
      dts: pts - 1n,
      duration: 33_333_333n,
      flags: ["keyframe"],
      tags: new Map([["camera", "左"]]),
    });
    const frames = [frame("video/x-raw,width=2", 2n ** 53n + 1n), frame("video/x-raw,width=4", -1n)];
    publisher.publish(Uint8Array.of(1), { attachment: mediaAttachment(frames[0]) });
    const subscriber = await receiver.subscriber(subject);
    publisher.publish(Uint8Array.of(2), { attachment: mediaAttachment(frames[1]) });
    publisher.publish(Uint8Array.of(3), { attachment: Uint8Array.of(1) });
    for (const expected of [...frames, undefined])
      expect(readMedia(await subscriber.receive(PATIENCE))).toEqual(expected);
  });

  test("malformed tokens and announcements are reported and skipped", async () => {
    const { sender, receiver, plain, warnings, name } = await scene();
    const id = "f".repeat(32);
    await plain.serve(`@polytopic/1/announcement/${id}`, (query) => query.reply(query.key, "{"));
    for (const suffix of [`publisher/${id}/${name}`, "robot/1/%"]) await plain.token(`@polytopic/1/endpoint/${suffix}`);
    await plain.tokens("none");
    const subscriber = await receiver.subscriber(topic(name, json(Count)));
    (await sender.publisher(topic(name, json(Count)))).publish({ n: 1 });
    expect((await subscriber.receive(PATIENCE)).value.n).toBe(1);
    expect(warnings.map(({ code }) => code)).toEqual(["INVALID_ANNOUNCEMENT", "INVALID_ANNOUNCEMENT"]);
  });
});

test.each([
  [
    "drop-oldest",
    [
      [4, 3],
      [5, 0],
    ],
  ],
  [
    "drop-newest",
    [
      [1, 0],
      [2, 0],
    ],
  ],
])("a split stream that is not read keeps its depth by %s", async (overflow, expected) => {
  const [{ node }, name] = [await testNode(zenoh(router.client("native"))), randomUUID()];
  const subscriber = await node.subscriber(topic(`${name}/*`, json(Count), { depth: 2, overflow }));
  const publisher = await node.publisher(topic(`${name}/a`, json(Count)));
  const streams = splitByTopic(subscriber);
  const [first, end] = [streams.next(), streams.next()];
  for (const n of [1, 2, 3, 4, 5]) {
    publisher.publish({ n });
    await expect.poll(() => subscriber.stats.messages, SOON).toBe(n);
  }
  await subscriber.close();
  const [{ value: stream }, { done }, seen] = [await first, await end, []];
  for await (const { value, missed } of stream) seen.push([value.n, missed]);
  expect([seen, stream.drops, done]).toEqual([expected, 3, true]);
});

test("our wildcards cover the names that Zenoh's do", async () => {
  await loadKeyExpressions();
  const joined = (...parts) =>
    fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 4 }).map((list) => list.join("/"));
  const patterns = joined("a", "b", "@c", "*", "**").filter((pattern) => !pattern.includes("**/*"));
  check(
    fc.property(
      patterns,
      joined("a", "b", "@c"),
      (pattern, name) => covers(pattern, name) === new KeyExpr(pattern).intersects(new KeyExpr(name)),
    ),
    3000,
  );
});

test.each(["zstd", "lz4", "gzip"])("damaged %s gives bytes within the limit, or our error", async (algorithm) => {
  const frame = (await loadCompressor(algorithm)).compress(
    Buffer.concat([randomBytes(40).fill(7), Buffer.from("abcdefgh".repeat(300))]),
    1,
  );
  const outcomes = new Set();
  check(
    fc.property(fc.nat(frame.length - 1), fc.constantFrom(0, 1, 0x7f, 0xff), fc.boolean(), (at, byte, cut) => {
      try {
        expect(expand(algorithm, cut ? frame.slice(0, at) : frame.with(at, byte), 10_000).length).toBeLessThanOrEqual(
          10_000,
        );
      } catch (error) {
        outcomes.add(error.code);
      }
    }),
  );
  expect([...outcomes].filter((code) => code !== "MESSAGE_TOO_LARGE")).toEqual(["DECODE_FAILED"]);
});
