import { protobuf } from "@polytopic/codec-protobuf";
import { t } from "@polytopic/core";
import fc from "fast-check";
import protobufjs from "protobufjs";
import { describe, expect, test } from "vitest";
import { check, simpleSchemas, withValues } from "../../../tests/support/arbitraries.js";
import { thrownBy } from "../../../tests/support/nodes.js";
import { hex, hexOf, mapLeaves } from "../../../tests/support/plain.js";

const codecOf = (fields) => protobuf(t.message("test/Subject", fields));
const Point = t.message("test/Point", { x: t.int32, y: t.int32 });

describe("protobufjs", () => {
  const ours = codecOf({
    small: t.int8,
    stamp: t.uint64,
    text: t.wstring,
    data: t.bytes,
    mode: t.enum("test/Mode", { IDLE: 0, BACK: -1 }),
    count: t.optional(t.uint32),
    labels: t.map(t.string, Point),
    shape: t.union({ radius: t.float64, corner: Point }),
    grid: t.array(t.array(t.float32)),
    maybe: t.optional(t.array(t.int32)),
    far: t.field(t.array(t.string), { id: 2 ** 29 - 1 }),
  });
  const theirs = protobufjs
    .parse(`syntax = "proto3";
      message Point { int32 x = 1; int32 y = 2; }
      message Floats { repeated float value = 1; }
      message Integers { repeated int32 value = 1; }
      enum Mode { IDLE = 0; BACK = -1; }
      message Subject {
        int32 small = 1; uint64 stamp = 2; string text = 3; bytes data = 4; Mode mode = 5; optional uint32 count = 6;
        map<string, Point> labels = 7;
        oneof shape { double radius = 8; Point corner = 9; }
        repeated Floats grid = 10; Integers maybe = 11; repeated string far = 536870911;
      }`)
    .root.lookupType("Subject");
  const shared = { small: -128, text: "机器🤖", mode: -1, count: 0, far: ["", "b"] };
  const value = {
    ...shared,
    stamp: 2n ** 53n + 1n,
    data: Uint8Array.of(0, 255),
    labels: new Map([["home", { x: 1, y: -1 }]]),
    shape: { case: "radius", value: 0 },
    grid: [Float32Array.of(Number.NaN, Number.POSITIVE_INFINITY), Float32Array.of(1)],
    maybe: Int32Array.of(-5, 300),
  };
  const object = {
    ...shared,
    stamp: "9007199254740993",
    data: [0, 255],
    labels: { home: { x: 1, y: -1 } },
    radius: 0,
    grid: [{ value: [Number.NaN, Number.POSITIVE_INFINITY] }, { value: [1] }],
    maybe: { value: [-5, 300] },
  };

  test("reads every construct of ours by the documented mapping", () => {
    expect(theirs.toObject(theirs.decode(ours.encode(value)), { longs: String, bytes: Array })).toEqual(object);
  });

  test("writes the same bytes, which we read", () => {
    const bytes = theirs.encode(theirs.fromObject(object)).finish();
    expect(ours.decode(bytes)).toStrictEqual(value);
    expect(hexOf(ours.encode(value))).toBe(hexOf(bytes));
  });

  function protobufjsType(schema, root = new protobufjs.Root()) {
    const scalars = {
      int8: "int32",
      int16: "int32",
      uint8: "uint32",
      uint16: "uint32",
      float32: "float",
      float64: "double",
    };
    const type = new protobufjs.Type(schema.name.split("/")[1]);
    root.add(type);
    for (const [index, field] of schema.fields.entries()) {
      const element = field.type.element ?? field.type;
      const isBytes = field.type.element?.kind === "uint8";
      const name = isBytes
        ? "bytes"
        : element.fields
          ? protobufjsType(element, root).name
          : (scalars[element.kind] ?? element.kind);
      type.add(
        new protobufjs.Field(field.name, index + 1, name, field.type.element && !isBytes ? "repeated" : undefined),
      );
    }
    return type;
  }

  test("agrees with us on random schemas, in both directions", () => {
    check(
      fc.property(withValues(simpleSchemas), ([schema, values]) => {
        const [serdes, type] = [protobuf(schema), protobufjsType(schema)];
        for (const value of values) {
          const object = mapLeaves(value, (leaf) => (typeof leaf === "bigint" ? String(leaf) : leaf));
          expect(
            type.toObject(type.decode(serdes.encode(value)), { longs: String, bytes: Array, defaults: true }),
          ).toEqual(object);
          expect(serdes.decode(type.encode(type.fromObject(object)).finish())).toEqual(value);
        }
      }),
    );
  });
});

describe("what the format lets other writers do", () => {
  const serdes = codecOf({
    n: t.int32,
    point: Point,
    list: t.array(t.int32),
    floats: t.array(t.float32),
    shape: t.union({ a: Point, b: t.bool }),
  });
  const empty = serdes.decode(new Uint8Array());

  test.each([
    ["the last of a repeated scalar wins", "0801 0802", { n: 2 }],
    ["a varint may be longer than it need be", "08 818080808000", { n: 1 }],
    ["the pieces of a message merge", "12020801 0805 12021002", { n: 5, point: { x: 1, y: 2 } }],
    ["packed and unpacked elements mix", "1801 1a020203 18ac02", { list: Int32Array.of(1, 2, 3, 300) }],
    ["unpacked floats", "250000803f 2500000040", { floats: Float32Array.of(1, 2) }],
    ["the last member of a oneof wins", "2a020801 3001 2a021002", { shape: { case: "a", value: { x: 0, y: 2 } } }],
    [
      "unknown fields of every wire type are skipped",
      "7801 790000000000000000 7a0141 7d00000000 7b 7801 7b7c 7c 0803",
      { n: 3 },
    ],
  ])("%s", (_, bytes, expected) => {
    expect(serdes.decode(hex(bytes))).toStrictEqual({ ...empty, ...expected });
  });

  test("zeros are left out, except negative zero and where the default is not zero", () => {
    const defaults = codecOf({ a: t.int32, b: t.float32, c: t.field(t.int32, { default: 4 }), d: t.string });
    expect(hexOf(defaults.encode({ a: 0, b: -0, c: 0, d: "" }))).toBe("15000000801800");
  });

  test("a length is as short as it can be, whatever the one before was", () => {
    const nested = codecOf({ inner: t.message("test/Inner", { text: t.string }) });
    const heads = [20_000, 1, 200, 1].map((size) =>
      hexOf(nested.encode({ inner: { text: "a".repeat(size) } })).replace(/(61)+$/, ""),
    );
    expect(heads).toEqual(["0aa49c010aa09c01", "0a030a01", "0acb010ac801", "0a030a01"]);
  });
});

describe("bad payloads", () => {
  const serdes = codecOf({
    level: t.uint8,
    points: t.array(Point),
    text: t.string,
    pair: t.array(t.float32, { length: 2 }),
    ints: t.array(t.int32),
  });

  test.each([
    ["08", "level", "ends"],
    ["08ac02", "level", "from 0 to 255, got 300"],
    ["08ffffffffffffffffffff01", "level", "longer than ten bytes"],
    ["0d00000000", "level", "wire type 5"],
    ["1200 12020880", "points[1].x", "ends within a number"],
    ["1affffffff0f", "text", "needs 4294967295 bytes where 0 are left"],
    ["1a8180808010 41", "text", "4294967297 is impossible"],
    ["1a01c3", "text", "not valid UTF-8"],
    ["22040000803f", "pair", "expected 2 elements, got 1"],
    ["2203000000", "pair", "no whole number"],
    ["2a020180", "ints", "ends within a number"],
    ["0000", undefined, "the number 0"],
    ["7b".repeat(5000), undefined, "groups nest more than 100 deep"],
  ])("%$", (bytes, path, reason) => {
    expect(thrownBy(() => serdes.decode(hex(bytes)))).toMatchObject({
      code: "DECODE_FAILED",
      path,
      reason: expect.stringContaining(reason),
    });
  });

  test("a small payload cannot stand for a huge value", () => {
    const Heavy = t.message("test/Heavy", { block: t.array(t.float64, { length: 100_000 }) });
    expect(() => codecOf({ items: t.array(Heavy) }).decode(hex("0a00".repeat(10_000)))).toThrow("expands to more than");
  });
});

test.each([
  [{ a: t.field(t.bool, { id: 19_000 }) }, "protobuf does not allow it"],
  [{ a: t.union({ x: t.bool, y: t.bool }), b: t.field(t.bool, { id: 2 }) }, "a.y already has it"],
])("ids that protobuf cannot have are refused when the codec is made: %$", (fields, reason) => {
  expect(thrownBy(() => codecOf(fields))).toMatchObject({
    code: "UNSUPPORTED_SCHEMA",
    reason: expect.stringContaining(reason),
  });
});
