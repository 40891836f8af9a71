import { MessageReader, MessageWriter } from "@foxglove/rosmsg2-serialization";
import { cdr } from "@polytopic/codec-cdr";
import { t } from "@polytopic/core";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { check, simpleSchemas, withValues } from "../../../tests/support/arbitraries.js";
import { thrownBy } from "../../../tests/support/nodes.js";
import { hex, hexOf, mapLeaves, plain } from "../../../tests/support/plain.js";
import { foxgloveDefinitions } from "../../../tools/dist/peers/foxglove.js";

const codecOf = (fields) => cdr(t.message("test/Subject", fields));

describe("the layout of ROS 2", () => {
  test.each([
    ["a string", { data: t.string }, { data: "hi" }, "03000000 686900"],
    ["an empty message", {}, {}, "00"],
    [
      "alignment from the end of the header",
      { a: t.uint8, b: t.uint64 },
      { a: 1, b: 2n ** 53n + 1n },
      "01 00000000000000 0100000000002000",
    ],
    [
      "an empty float64 sequence, which adds no padding",
      { a: t.array(t.float64), b: t.uint32 },
      { a: new Float64Array(), b: 9 },
      "00000000 09000000",
    ],
    ["a float64 sequence", { a: t.array(t.float64) }, { a: Float64Array.of(1) }, "01000000 00000000 000000000000f03f"],
    ["a wide string", { text: t.wstring }, { text: "a🤖" }, "03000000 61000000 3ed80000 16dd0000"],
    [
      "an optional, as a sequence of at most one",
      { a: t.optional(t.int16), b: t.optional(t.int16) },
      { a: -2, b: undefined },
      "01000000 feff 0000 00000000",
    ],
    ["a map, as a sequence of pairs", { a: t.map(t.uint8, t.uint16) }, { a: new Map([[1, 2]]) }, "01000000 01 00 0200"],
    [
      "a union, as an id and a value",
      { a: t.union({ x: t.bool, y: t.int8 }) },
      { a: { case: "y", value: -1 } },
      "02000000 ff",
    ],
  ])("%s", (_, fields, value, body) => {
    const [serdes, bytes] = [codecOf(fields), hex(`00010000 ${body}`)];
    expect(hexOf(serdes.encode(value))).toBe(hexOf(bytes));
    expect(serdes.decode(bytes)).toStrictEqual(value);
  });

  test("big-endian payloads are read", () => {
    const serdes = codecOf({
      a: t.int16,
      text: t.string,
      wide: t.wstring,
      list: t.array(t.float32),
      pair: t.array(t.uint16, { length: 2 }),
      stamp: t.uint64,
    });
    const bytes = hex(
      "00000000 fffe0000 00000002 4100 0000 00000001 00004e2d 00000002 3fc00000 ff800000 00010002 00000000 0020000000000001",
    );
    const list = Float32Array.of(1.5, Number.NEGATIVE_INFINITY);
    expect(serdes.decode(bytes)).toStrictEqual({
      a: -2,
      text: "A",
      wide: "中",
      list,
      pair: [1, 2],
      stamp: 2n ** 53n + 1n,
    });
  });

  test("what other writers do is accepted: dirty padding, padding at the end, and strings with no NUL", () => {
    const serdes = codecOf({ a: t.uint8, empty: t.string, bare: t.string });
    expect(serdes.decode(hex("00010003 01 aabbcc 00000000 01000000 41 ddeeff"))).toEqual({
      a: 1,
      empty: "",
      bare: "A",
    });
  });

  test("a large array is a view of the payload, or a copy where it is out of alignment", () => {
    const serdes = codecOf({ values: t.array(t.float64) });
    const values = Float64Array.from({ length: 5000 }, Math.random);
    const bytes = serdes.encode({ values });
    expect(serdes.decode(bytes).values.buffer).toBe(bytes.buffer);
    const shifted = Uint8Array.from([0, ...bytes]).subarray(1);
    expect(serdes.decode(shifted).values).toEqual(values);
  });
});

describe("bad payloads", () => {
  const Item = t.message("test/Item", { on: t.bool, name: t.boundedString(3) });
  const serdes = codecOf({ items: t.array(Item, { maxLength: 1000 }), data: t.bytes });

  test.each([
    ["", undefined, "expected a CDR header of 4 bytes, got 0"],
    ["00070000 00000000", undefined, "expected plain CDR"],
    ["00010000 0000", "items", "needs 4 bytes where 2 are left"],
    ["00010000 00000000 ffffffff", "data", "needs 4294967295 bytes where 0 are left"],
    ["00010000 e8030000 00", "items", "needs 1000 bytes where 1 are left"],
    ["00010000 e9030000", "items", "at most 1000, got 1001"],
    ["00010000 01000000 02", "items[0].on", "expected a bool"],
    ["00010000 01000000 01000000 000000c0", "items[0].name", "needs 3221225472 bytes"],
    ["00010000 01000000 01000000 02000000 ff00", "items[0].name", "not valid UTF-8"],
    ["00010000 01000000 01000000 05000000 6162636400", "items[0].name", "at most 3, got 4"],
    ["00010000 00000000 00000000 01020304", undefined, "4 bytes follow the message"],
  ])("%s", (bytes, path, reason) => {
    expect(thrownBy(() => serdes.decode(hex(bytes)))).toMatchObject({
      code: "DECODE_FAILED",
      path,
      reason: expect.stringContaining(reason),
    });
  });

  test("only as much may follow a message as ROS's estimate of its size explains", () => {
    const numbers = codecOf({ all: t.array(t.float64) });
    const followed = (message, count) => hex(`00010000 ${message} ${"ab".repeat(count)}`);
    expect(numbers.decode(followed("00000000", 11)).all).toHaveLength(0);
    expect(() => numbers.decode(followed("00000000", 12))).toThrow("12 bytes follow");
    expect(() => numbers.decode(followed(`01000000 ${"00".repeat(12)}`, 4))).toThrow("4 bytes follow");
    expect(codecOf({ text: t.wstring }).decode(followed("01000000 41000000", 11))).toEqual({ text: "A" });
  });

  test("nesting past the limit", () => {
    const Chain = t.message("test/Chain", () => ({ next: t.optional(Chain) }));
    const chain = (links) => hex(`00010000 ${"01000000".repeat(links)} 00000000`);
    expect(cdr(Chain).decode(chain(99)).next.next).toBeDefined();
    expect(() => cdr(Chain).decode(chain(100_000))).toThrow("nest more than 100 deep");
  });
});

const withAsciiText = (value) =>
  mapLeaves(value, (leaf) => (typeof leaf === "string" ? leaf.replace(/[^ -~]/gu, "?") : leaf));

test("Foxglove's reader and writer agree with ours on random schemas", () => {
  check(
    fc.property(withValues(simpleSchemas), ([schema, values]) => {
      const [ours, definitions] = [cdr(schema), foxgloveDefinitions(schema)];
      for (const value of values) {
        expect(plain(new MessageReader(definitions).readMessage(new Uint8Array(ours.encode(value))))).toEqual(
          plain(value),
        );
        // Foxglove's writer takes a string's length for its size in bytes, and so cuts any text that is not ASCII.
        const ascii = withAsciiText(value);
        expect(plain(ours.decode(new MessageWriter(definitions).writeMessage(ascii)))).toEqual(ascii);
      }
    }),
  );
});
