// What needs the core, the codecs and the transports together.
import { randomUUID } from "node:crypto";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { json, memory, raw, t, topic } from "@polytopic/core";
import { shm } from "@polytopic/transport-shm";
import { describe, expect, test, vi } from "vitest";
import { testDomain } from "./support/domain.js";
import { PATIENCE, testNode, testPair, thrownBy } from "./support/nodes.js";

const domain = testDomain();
const Frame = t.message("test/Frame", {
  level: t.uint8,
  name: t.boundedString(5),
  depth: t.array(t.float32),
  data: t.bytes,
  ids: t.array(t.int32),
});
const empty = { level: 0, name: "", depth: new Float32Array(), data: new Uint8Array(), ids: new Int32Array() };

describe.each([cdr, protobuf, flatbuffers, json])("$name", (codec) => {
  const wrong = { level: 300, name: "机器人", ids: ["7"], colour: "red" };
  const nearest = { ...empty, level: 44, name: "机", ids: Int32Array.of(7) };

  test.each([
    ["warn", [{ code: "INVALID_VALUE", topic: "frames", path: "colour" }]],
    ["off", []],
  ])("validation %s sends the nearest valid value", async (validation, expected) => {
    const { publisher, subscriber, warnings } = await testPair(topic("frames", codec(Frame), { validation }));
    publisher.publish(wrong);
    expect(subscriber.tryReceive().value).toStrictEqual(nearest);
    expect(warnings).toMatchObject(expected);
    expect(thrownBy(() => publisher.publish("no message")).code).toBe("INVALID_VALUE");
  });

  test("a loan takes the rest of its value as it is at that moment, by the topic's validation", async () => {
    const { publisher, subscriber, warnings } = await testPair(topic("frames", codec(Frame), { validation: "warn" }));
    const rest = { level: 300, ids: [1] };
    const loan = publisher.loanArrays(rest, { depth: 1 });
    rest.ids[0] = 2;
    loan.arrays.depth[0] = 5;
    loan.publish();
    expect(subscriber.tryReceive().value).toStrictEqual({
      ...empty,
      level: 44,
      ids: Int32Array.of(1),
      depth: Float32Array.of(5),
    });
    expect(warnings).toMatchObject([{ path: "level" }]);
  });

  test("an array that was released is not published as an empty one", async () => {
    const { publisher } = await testPair(topic("frames", codec(Frame)));
    const data = Uint8Array.of(1);
    structuredClone(data.buffer, { transfer: [data.buffer] });
    expect(thrownBy(() => publisher.publish({ data }))).toMatchObject({
      path: "data",
      reason: expect.stringContaining("released"),
    });
  });

  describe.each([memory({ domain }), shm({ domain })])("over $name", (transport) => {
    const pair = (options = {}) => testPair(topic(randomUUID(), codec(Frame), options), transport);

    test("an oversized message names topic and field, at either end, and the next one arrives", async () => {
      const { node, publisher, warnings } = await pair({ maxMessageBytes: 100_000 });
      const strict = await node.subscriber(publisher.topic, { maxMessageBytes: 1000 });
      const named = { code: "MESSAGE_TOO_LARGE", topic: publisher.topic.name, path: "data" };
      for (const size of [100_001, 2 ** 23])
        expect(thrownBy(() => publisher.publish({ data: new Uint8Array(size) }))).toMatchObject(named);
      for (const size of [50_000, 1]) publisher.publish({ data: new Uint8Array(size) });
      expect(await strict.receive(PATIENCE)).toMatchObject({ sequence: 2, value: { data: { length: 1 } } });
      expect(warnings).toMatchObject([{ code: "MESSAGE_TOO_LARGE", topic: named.topic }]);
      expect([publisher.stats.errors, strict.stats.errors]).toEqual([2, 1]);
    });

    test("a truncated payload names topic and field, is counted, and the next one arrives", async () => {
      const { node, subscriber, warnings } = await pair();
      const { name, serdes } = subscriber.topic;
      const forger = await node.publisher(topic(name, raw({ encoding: serdes.encoding })));
      const bytes = serdes.encode({ level: 1, ids: [1, 2, 3, 4, 5, 6] });
      for (const payload of [bytes.subarray(0, -3), bytes]) forger.publish(payload);
      expect((await subscriber.receive(PATIENCE)).sequence).toBe(2);
      expect(warnings).toMatchObject([
        { code: "DECODE_FAILED", topic: name, path: codec === json ? undefined : "ids" },
      ]);
      expect(subscriber.stats).toMatchObject({ messages: 1, errors: 1, drops: 0 });
    });

    test.each([["data"], ["depth"], ["data", "depth", "ids"]].map((fields) => [fields]))(
      "loaned arrays %j arrive as filled",
      async (fields) => {
        const { publisher, subscriber } = await pair();
        for (const length of [0, 3, 20_000]) {
          const loan = publisher.loanArrays(
            { level: 9, name: "abc" },
            Object.fromEntries(fields.map((field) => [field, length])),
          );
          const filled = Object.fromEntries(
            fields.map((field, index) => [field, loan.arrays[field].fill(index + 1).slice()]),
          );
          await loan.send();
          expect(fields.map((field) => loan.arrays[field].length)).toEqual(fields.map(() => 0));
          expect((await subscriber.receive(PATIENCE)).value).toStrictEqual({
            ...empty,
            level: 9,
            name: "abc",
            ...filled,
          });
        }
      },
    );
  });
});

describe.each([cdr, protobuf, flatbuffers])("$name over shared memory", (codec) => {
  test("a loaned array and a borrowed one are the same memory", async () => {
    const serdes = codec(Frame);
    const watched = { ...serdes, encode: vi.fn(serdes.encode) };
    const { publisher, subscriber } = await testPair(topic(randomUUID(), watched), shm({ domain }));
    const loan = publisher.loanArrays({}, { data: 100_000 });
    loan.arrays.data.fill(1);
    loan.publish();
    const message = subscriber.tryBorrow();
    publisher.publish({ data: new Uint8Array(100_000) });
    expect([watched.encode.mock.calls, message.value.data.every((byte) => byte === 1)]).toEqual([[], true]);
    // Only a view of the mapping can be copied, rather than moved, by a transfer.
    structuredClone(message.value.data.buffer, { transfer: [message.value.data.buffer] });
    expect(message.value.data.length).toBe(100_000);
    message.release();
    expect(message.value.data.length).toBe(0);
  });
});

test("with two transports, a message is encoded once and arrives once", async () => {
  const serdes = json(Frame);
  const counted = { ...serdes, encode: vi.fn(serdes.encode) };
  const { publisher, subscriber } = await testPair(
    topic(randomUUID(), counted, { overflow: "wait", depth: 2 }),
    memory({ domain }),
    shm({ domain }),
  );
  const afar = await (await testNode(shm({ domain }))).node.subscriber(publisher.topic);
  expect(publisher.matches).toHaveLength(2);
  for (let level = 1; level <= 10; level++) {
    await publisher.send({ level }, PATIENCE);
    for (const one of [subscriber, afar])
      expect([one.tryReceive().value.level, one.tryReceive()]).toEqual([level, undefined]);
  }
  expect([counted.encode.mock.calls.length, subscriber.stats.drops]).toEqual([10, 0]);
});

test("a custom codec with a structured schema has its values checked, and its failures named", async () => {
  const serdes = {
    encoding: "level",
    schema: Frame,
    encode: ({ level }) => (level === 13 ? "unlucky" : Uint8Array.of(level)),
    decode: ([level]) => (level === 7 ? JSON.parse("?") : { level }),
  };
  const { publisher, subscriber, warnings } = await testPair(topic("levels", serdes));
  expect(thrownBy(() => publisher.publish({ level: 300 }))).toMatchObject({
    code: "INVALID_VALUE",
    topic: "levels",
    path: "level",
  });
  expect(thrownBy(() => publisher.publish({ level: 13 }))).toMatchObject({ code: "ENCODE_FAILED", topic: "levels" });
  for (const level of [7, 8]) publisher.publish({ level });
  expect((await subscriber.receive()).value).toEqual({ level: 8 });
  expect(warnings).toMatchObject([{ code: "DECODE_FAILED", topic: "levels", cause: expect.any(SyntaxError) }]);
});

describe("matching", () => {
  const version = (fields) => t.message("test/Versioned", fields);
  const Inner = (type) => t.message("test/Inner", { x: type });
  const first = { a: t.int32, b: t.string };
  const ALL = ["cdr", "protobuf", "flatbuffers"];

  test.each([
    ["an equal schema", first, []],
    ["a field added at the end", { ...first, c: t.bool }, ["cdr"]],
    ["the last field removed", { a: t.int32 }, ["cdr"]],
    ["a field removed, with ids kept", { b: t.field(t.string, { id: 2 }) }, ["cdr"]],
    ["a field renamed", { renamed: t.int32, b: t.string }, ["cdr"]],
    ["a field made optional", { a: t.optional(t.int32), b: t.string }, ["cdr", "protobuf"]],
    ["an integer widened", { a: t.int64, b: t.string }, ["cdr", "flatbuffers"]],
    ["an integer narrowed", { a: t.int16, b: t.string }, ALL],
    ["a field inserted before others", { first: t.int32, a: t.int32 }, ALL],
    ["a type changed", { a: t.float32, b: t.string }, ALL],
    ["a default changed", { a: t.field(t.int32, { default: 1 }), b: t.string }, ["protobuf", "flatbuffers"]],
  ])("a subscriber with %s", async (_, fields, refusing) => {
    for (const codec of [cdr, protobuf, flatbuffers]) {
      const { node } = await testNode();
      const publisher = await node.publisher(topic("versions", codec(version(first))));
      const opening = node.subscriber(topic("versions", codec(version(fields))));
      if (refusing.includes(codec.name)) {
        await expect(opening, codec.name).rejects.toMatchObject({ code: "MISMATCH", topic: "versions" });
        continue;
      }
      const subscriber = await opening;
      publisher.publish({ a: 5, b: "x" });
      const sent = { a: fields.a === t.int64 ? 5n : 5, renamed: 5, b: "x", c: false };
      expect(subscriber.tryReceive().value).toEqual(
        Object.fromEntries(Object.keys(fields).map((name) => [name, sent[name]])),
      );
    }
  });

  const Pair = t.message("test/Pair", { a: t.string });
  const Go = (values) => ({ a: t.enum("test/Go", values) });
  test.each([
    ["a variant made optional", { u: t.union({ a: Pair }) }, { u: t.union({ a: t.optional(Pair) }) }],
    ["a variant no longer optional", { u: t.union({ a: t.optional(Pair) }) }, { u: t.union({ a: Pair }) }],
    ["two fields read as one union", { a: t.int32, b: t.int32 }, { u: t.union({ a: t.int32, b: t.int32 }) }],
    [
      "two unions read as one",
      { u: t.union({ a: t.int32 }), v: t.union({ b: t.int32 }) },
      { u: t.union({ a: t.int32, b: t.int32 }) },
    ],
    [
      "a union's second id read as a field",
      { u: t.union({ a: t.uint32, b: t.uint32 }) },
      { z: t.field(t.uint32, { id: 2 }) },
    ],
    ["an enum whose names swap numbers", Go({ stop: 0, go: 1 }), Go({ go: 0, stop: 1 })],
  ])("%s would change values, and so is a conflict", (_, written, read) => {
    const [writer, reader] = [version(written), version(read)];
    expect(protobuf(reader).conflict(writer, reader)).toEqual(expect.any(String));
    // FlatBuffers keeps two unions apart by itself.
    if (!written.v) expect(flatbuffers(reader).conflict(writer, reader)).toEqual(expect.any(String));
  });

  test("opens that overlap in one node still give a topic one type", async () => {
    const { node } = await testNode();
    const outcomes = await Promise.allSettled(
      [Frame, Pair].map((schema) => node.publisher(topic("race", cdr(schema)))),
    );
    expect(outcomes).toMatchObject([{ status: "fulfilled" }, { reason: { code: "MISMATCH" } }]);
  });

  test("a mismatch says where the schemas differ", async () => {
    const { node } = await testNode();
    await node.subscriber(topic("versions", cdr(version({ items: t.array(Inner(t.float64)) }))));
    await expect(node.publisher(topic("versions", cdr(version({ items: t.array(Inner(t.float32)) }))))).rejects.toThrow(
      'topic "versions": does not match a subscriber of node "test": at field items.x, the publisher has float32 and the subscriber float64',
    );
    await expect(node.publisher(topic("versions", protobuf(version({}))))).rejects.toThrow(
      `encoding is "protobuf" and the subscriber's "cdr"`,
    );
  });

  test("endpoints that open at the same moment both get an event, and exchange nothing", async () => {
    const transport = memory({ domain: randomUUID() });
    const [{ node, warnings }, other] = [await testNode(transport), await testNode(transport)];
    const [publisher, subscriber] = await Promise.all([
      node.publisher(topic("race", cdr(version(first)))),
      other.node.subscriber(topic("race", protobuf(version(first)))),
    ]);
    await expect.poll(() => [warnings, other.warnings]).toMatchObject([[{ code: "MISMATCH" }], [{ code: "MISMATCH" }]]);
    publisher.publish({});
    expect([subscriber.tryReceive(), subscriber.matches, publisher.matches]).toEqual([undefined, [], []]);
    await expect(publisher.waitForSubscribers(1, { timeoutMs: 1 })).rejects.toThrow(
      /0 came; it does not match .* encoding/,
    );
  });

  test("raw() hears every format", async () => {
    const { node } = await testNode();
    const subscriber = await node.subscriber(topic("any", raw()));
    for (const codec of [cdr, protobuf]) {
      const serdes = codec(version(first));
      (await node.publisher(topic("any", serdes))).publish({ a: 1 });
      expect(subscriber.tryReceive()).toMatchObject({ encoding: codec.name, value: serdes.encode({ a: 1 }) });
    }
  });
});
