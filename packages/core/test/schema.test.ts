import { conform, json, PolytopicError, t } from "@polytopic/core";
import { decodeAnnouncement, encodeAnnouncement } from "@polytopic/core/transport";
import { describe, expect, test } from "vitest";
import { thrownBy } from "../../../tests/support/nodes.js";

const message = (fields, options?) => t.message("test/Subject", fields, options);
const nested = (levels, wrap) => Array.from({ length: levels }).reduce(wrap, t.bool);

describe("a wrong schema is refused with its cause", () => {
  test.each([
    [
      "a field that is no type",
      () => message({ a: "string" }),
      'field a: a field must be a type such as t.string, got "string" (in "test/Subject")',
    ],
    [
      "a default out of range",
      () => message({ a: t.field(t.uint8, { default: 300 }) }),
      "field a: the default does not fit: expected uint8",
    ],
    [
      "a default for a message",
      () => message({ a: t.field(message({}), { default: {} }) }),
      "only numbers, bools, enums, strings",
    ],
    [
      "an id used twice",
      () => message({ a: t.field(t.bool, { id: 1 }), b: t.field(t.bool, { id: 1 }) }),
      "field b: id 1 is used twice",
    ],
    ["id 0", () => message({ a: t.field(t.bool, { id: 0 }) }), "id must be a whole number from 1"],
    ["a fixed length of 0", () => t.array(t.bool, { length: 0 }), "length must be a whole number from 1"],
    ["both kinds of length", () => t.array(t.bool, { length: 1, maxLength: 2 }), "not both"],
    ["a string with no bound", () => t.boundedString(), "bound must be a whole number"],
    ["a float as a key", () => t.map(t.float32, t.bool), "key must be an integer, a bool or a string"],
    ["an optional optional", () => t.optional(t.optional(t.bool)), "can already be absent"],
    ["an empty union", () => t.union({}), "at least one variant"],
    ["variants with one id", () => t.union({ a: t.bool, b: t.field(t.bool, { id: 1 }) }), "have the same id"],
    [
      "an enum value past its base",
      () => t.enum("E", { big: 256 }, { base: "uint8" }),
      "field big: the enum value does not fit",
    ],
    ["a constant of the wrong type", () => t.constant(t.int8, "1"), "the constant does not fit"],
    ["no name", () => t.message("", {}), "the name of a message"],
    ["a codec given no schema", () => json(t.string), "json() takes a schema made by t.message"],
    [
      "containers past the limit",
      () => json(message({ a: nested(17, (inner) => t.array(inner)) })),
      "containers more than 16 deep",
    ],
    ["messages past the limit", () => json(nested(5000, (inner) => message({ inner }))), "messages more than 100 deep"],
    [
      "a size that doubles with each level",
      () => json(nested(60, (inner) => message({ a: inner, b: inner }))),
      "even when empty",
    ],
  ])("%s", (_, make, text) => {
    expect(thrownBy(make)).toMatchObject({ code: "INVALID_SCHEMA", message: expect.stringContaining(text) });
  });

  test("a message that always contains itself", () => {
    const Loop = message(() => ({ pair: t.array(Loop, { length: 2 }) }));
    expect(() => json(Loop)).toThrow("contains itself");
  });

  test("a misspelt option", () => {
    expect(() => t.array(t.bool, { lenght: 2 })).toThrow('t.array has no option "lenght"; it takes length, maxLength');
  });
});

describe("a wrong value names its field, what was expected and what came", () => {
  const Item = t.message("test/Item", { level: t.uint8 });
  const schema = message({
    items: t.array(Item),
    byName: t.map(t.string, Item),
    mode: t.enum("Mode", { idle: 0, run: 2 }),
    shape: t.union({ item: Item }),
  });

  test.each([
    [{ items: [{}, { level: 300 }] }, "field items[1].level: expected uint8 (a whole number from 0 to 255), got 300"],
    [
      { byName: { "left arm": { level: "3" } } },
      'field byName["left arm"].level: expected uint8 (a whole number from 0 to 255), got "3"',
    ],
    [{ items: [{ levl: 1 }] }, 'field items[0].levl: test/Item has no such field; it has "level"'],
    [{ mode: 1 }, 'field mode: expected Mode (0 for "idle", 2 for "run"), got 1'],
    [{ shape: { case: "itme", value: {} } }, 'field shape: expected { case, value } with a case of "item", got "itme"'],
    [Promise.resolve({}), "expected an object (test/Subject), got a Promise"],
    [
      { "\u001b[2J\u009b": 1 },
      'field ["\\u001b[2J\\u009b"]: test/Subject has no such field; it has "items", "byName", "mode", "shape"',
    ],
  ])("%#", (value, text) => {
    expect(thrownBy(() => conform(schema, value))).toMatchObject({ code: "INVALID_VALUE", message: text });
  });

  test("a value that contains itself", () => {
    const Chain = message(() => ({ next: t.optional(Chain) }));
    const loop = {};
    loop.next = loop;
    expect(() => conform(Chain, loop)).toThrow("does the value contain itself?");
  });
});

test("defaults are copies, and constants and descriptions stay on the schema", () => {
  const schema = message(
    { gains: t.field(t.array(t.int32), { default: [1], description: "P" }) },
    { constants: { MAX: t.constant(t.uint64, 5) } },
  );
  conform(schema, {}).gains[0] = 9;
  expect(conform(schema, {})).toEqual({ gains: Int32Array.of(1) });
  expect([schema.constants.MAX.value, schema.fields[0].description]).toEqual([5n, "P"]);
});

describe("json", () => {
  const serdes = json(
    message({
      stamp: t.uint64,
      floats: t.array(t.float64),
      data: t.bytes,
      byId: t.map(t.int8, t.bool),
      none: t.optional(t.bool),
    }),
  );
  const text =
    '{"stamp":"9007199254740993","floats":["NaN","-Infinity","-0",1.5],"data":"AP8=","byId":{"-1":true},"none":null}';
  const value = {
    stamp: 2n ** 53n + 1n,
    floats: Float64Array.of(Number.NaN, Number.NEGATIVE_INFINITY, -0, 1.5),
    data: Uint8Array.of(0, 255),
    byId: new Map([[-1, true]]),
    none: undefined,
  };

  test("writes the documented form, and reads it with or without a BOM", () => {
    expect(Buffer.from(serdes.encode(value)).toString()).toBe(text);
    for (const payload of [text, `\uFEFF${text}\r\n`]) expect(serdes.decode(Buffer.from(payload))).toStrictEqual(value);
  });

  test("refuses a number that JSON has already rounded", () => {
    expect(thrownBy(() => serdes.decode(Buffer.from('{"stamp":9007199254740993}')))).toMatchObject({
      code: "DECODE_FAILED",
      path: "stamp",
    });
  });
});

describe("announcements", () => {
  const Mode = t.enum("test/Mode", { idle: 0 }, { base: "uint8" });
  const Tree = t.message(
    "test/Tree",
    () => ({ mode: Mode, stamp: t.field(t.int64, { default: -1n, id: 5 }), children: t.array(Tree, { maxLength: 4 }) }),
    {
      constants: { LIMIT: t.constant(t.float32, Number.POSITIVE_INFINITY) },
      description: "A tree",
    },
  );
  const head = {
    id: "ab".repeat(16),
    role: "subscriber",
    topic: "a/b",
    node: "n",
    depth: 8,
    overflow: "wait",
    history: 0,
  };
  // The released form: this text must stay readable.
  const stored = {
    version: 1,
    ...head,
    formats: [
      {
        encoding: "cdr",
        evolves: false,
        schema: {
          kind: "message",
          types: [
            {
              kind: "message",
              name: "test/Tree",
              description: "A tree",
              fields: [
                { name: "mode", type: 1 },
                { name: "stamp", type: "int64", id: 5, default: "-1" },
                { name: "children", type: { kind: "array", element: 0, maxLength: 4 } },
              ],
              constants: [{ name: "LIMIT", type: "float32", value: "Infinity" }],
            },
            { kind: "enum", name: "test/Mode", base: "uint8", values: { idle: 0 }, open: false },
          ],
        },
      },
    ],
  };

  test("have the documented form, recursion included", () => {
    expect(
      JSON.parse(encodeAnnouncement({ ...head, formats: [{ encoding: "cdr", evolves: false, schema: Tree }] })),
    ).toEqual(stored);
    const { schema } = decodeAnnouncement(JSON.stringify({ ...stored, addedLater: true })).formats[0];
    expect(schema.fields[2].type.element).toBe(schema);
    expect(conform(schema, {})).toEqual({ mode: 0, stamp: -1n, children: [] });
  });

  const withOptionalsNested = (depth) =>
    JSON.stringify(stored).replace('"int64"', `${'{"kind":"optional","inner":'.repeat(depth)}0${"}".repeat(depth)}`);

  test.each([
    ["{", "JSON"],
    [JSON.stringify({ ...stored, version: 2 }), "its version is 2, and this release reads 1"],
    [JSON.stringify({ ...stored, id: "../x" }), "32 hexadecimal digits"],
    [withOptionalsNested(2000), "nest more than 16"],
    [withOptionalsNested(5000), "nests more than 2048"],
  ])("that are unusable say why: %$", (text, reason) => {
    expect(thrownBy(() => decodeAnnouncement(text))).toMatchObject({
      code: "INVALID_ANNOUNCEMENT",
      reason: expect.stringContaining(reason),
    });
  });
});

test("an error from another copy of the package is recognised", async () => {
  const { PolytopicError: Twin } = await import("../src/errors.js");
  expect(Twin).not.toBe(PolytopicError);
  expect([new Twin("CLOSED", "") instanceof PolytopicError, new Error("") instanceof PolytopicError]).toEqual([
    true,
    false,
  ]);
});
