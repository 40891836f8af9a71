import { deepStrictEqual } from "node:assert";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { zenohSerdes } from "@polytopic/codec-zenoh";
import { conform, json, PolytopicError } from "@polytopic/core";
import { Region } from "@polytopic/core/emitter";
import { decodeAnnouncement, encodeAnnouncement } from "@polytopic/core/transport";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { check, schemas, withValues } from "./support/arbitraries.js";

const cases = withValues(schemas);
const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 4, 0x7f, 0x80, 0xfe, 0xff)), {
  minLength: 1,
  maxLength: 4,
});

function outcomeOf(action) {
  try {
    return { value: action() };
  } catch (error) {
    if (!(error instanceof PolytopicError)) throw error;
    // A cause would mean that the engine, and not one of our checks, stopped the decoder.
    return {
      code: error.code,
      path: error.path,
      unchecked: error.cause instanceof RangeError || error.cause instanceof TypeError,
    };
  }
}

function damaged(bytes, changes, cut) {
  const copy = new Uint8Array(bytes);
  for (const [at, byte] of changes) copy[at % copy.length] = byte;
  return cut % 3 === 0 ? copy.subarray(0, cut % (copy.length + 1)) : copy;
}

/** Replaces one part of a value, chosen by `choices`, or adds a stray key to it. */
function replaced(value, [choice, ...rest], replacement) {
  if (typeof value !== "object" || value === null || choice === undefined) return replacement;
  const isList = Array.isArray(value) || ArrayBuffer.isView(value);
  const entries = value instanceof Map || isList ? [...value.entries()] : Object.entries(value);
  const entry = entries[choice % (entries.length + 1)];
  if (entry) entry[1] = replaced(entry[1], rest, replacement);
  else entries.push([choice % 2 === 0 ? "stray" : 1, replacement]);
  return isList
    ? entries.map(([, item]) => item)
    : value instanceof Map
      ? new Map(entries)
      : Object.fromEntries(entries);
}

const oddities = fc.constantFrom(
  undefined,
  null,
  true,
  0,
  -0,
  -1,
  1.5,
  300,
  2 ** 31,
  2 ** 32,
  2 ** 53,
  1e39,
  Number.NaN,
  1n,
  -1n,
  2n ** 64n,
  "",
  "7",
  "\udc00",
  "x".repeat(50),
  [],
  [1],
  ["a"],
  {},
  { case: "x" },
  new Map(),
  new Date(0),
  Float64Array.of(0.5),
  new DataView(new ArrayBuffer(2)),
  () => 1,
  Symbol("odd"),
);

describe.each([cdr, protobuf, flatbuffers, zenohSerdes, json])("$name, over random schemas and values", (codec) => {
  test("gives back what it was given, within its own bound, whatever the buffer held", () => {
    check(
      fc.property(cases, fc.nat(7), ([schema, values], start) => {
        const serdes = codec(schema);
        for (const value of values) {
          const bytes = serdes.encode(value);
          deepStrictEqual(serdes.decode(bytes), value);
          if (!serdes.encodeInto) continue;
          const region = new Region(new Uint8Array(start + serdes.maxSize(value)).fill(0xee));
          const end = serdes.encodeInto(value, region, start);
          deepStrictEqual(region.subarray(start, end), bytes);
          deepStrictEqual(serdes.decodeFrom(region, start, end), value);
        }
      }),
    );
  });

  test("accepts exactly the values that the schema allows", () => {
    const verdicts = new Set();
    check(
      fc.property(
        cases,
        fc.array(fc.tuple(fc.array(fc.nat(), { maxLength: 4 }), oddities), { minLength: 8, maxLength: 8 }),
        ([schema, [value]], changes) => {
          const serdes = codec(schema);
          for (const [choices, oddity] of changes) {
            const input = replaced(value, choices, oddity);
            const expected = outcomeOf(() => conform(schema, input));
            deepStrictEqual(
              outcomeOf(() => serdes.decode(serdes.encode(input))),
              expected,
            );
            verdicts.add(expected.code);
          }
        },
      ),
    );
    expect(verdicts).toEqual(new Set([undefined, "INVALID_VALUE"]));
  });

  test("reads nothing outside a damaged payload, and answers with a value or our error", () => {
    const verdicts = new Set();
    check(
      fc.property(
        cases,
        fc.array(fc.tuple(damage, fc.nat()), { minLength: 10, maxLength: 10 }),
        ([schema, [value]], attempts) => {
          const serdes = codec(schema);
          for (const [changes, cut] of attempts) {
            const bytes = damaged(serdes.encode(value), changes, cut);
            const outcome = outcomeOf(() => serdes.decode(bytes));
            verdicts.add(outcome.code);
            if (!serdes.decodeFrom) continue;
            expect(outcome.unchecked).toBeFalsy();
            for (const filler of [0, 1, 0xff]) {
              const region = new Region(new Uint8Array(bytes.length + 128).fill(filler));
              region.bytes.set(bytes, 64);
              const within = outcomeOf(() => serdes.decodeFrom(region, 64, 64 + bytes.length));
              deepStrictEqual([within.value, within.code], [outcome.value, outcome.code]);
            }
          }
        },
      ),
    );
    expect(verdicts).toEqual(new Set([undefined, "DECODE_FAILED"]));
  });
});

/** Reads a lazy view in full. */
function materialise(type, view) {
  if (view === undefined || ArrayBuffer.isView(view) || typeof view !== "object") return view;
  if (type.kind === "optional") return materialise(type.inner, view);
  if (type.kind === "array") return Array.from(view, (item) => materialise(type.element, item));
  if (type.kind === "map") return new Map(Array.from(view, ([key, item]) => [key, materialise(type.value, item)]));
  if (type.kind === "union")
    return {
      case: view.case,
      value: materialise(type.variants.find(({ name }) => name === view.case).type, view.value),
    };
  return Object.fromEntries(type.fields.map((field) => [field.name, materialise(field.type, view[field.name])]));
}

test("FlatBuffers' decoder, verifier and lazy views agree, on sound and on damaged payloads", () => {
  check(
    fc.property(
      cases,
      fc.array(fc.tuple(damage, fc.nat()), { minLength: 6, maxLength: 6 }),
      ([schema, [value]], attempts) => {
        const [eager, lazy] = [flatbuffers(schema), flatbuffers(schema, { lazy: true })];
        const sound = eager.encode(value);
        for (const bytes of [sound, ...attempts.map(([changes, cut]) => damaged(sound, changes, cut))]) {
          const expected = outcomeOf(() => eager.decode(bytes));
          deepStrictEqual(outcomeOf(() => eager.verify(bytes)).code, expected.code);
          deepStrictEqual(
            outcomeOf(() => materialise(schema, lazy.decode(bytes))),
            expected,
          );
        }
      },
    ),
  );
});

describe("announcements", () => {
  const announce = (schema) =>
    encodeAnnouncement({
      id: "0".repeat(32),
      role: "publisher",
      topic: "a",
      node: "n",
      formats: [{ encoding: "cdr", schema, evolves: false }],
      depth: 1,
      overflow: "wait",
      history: 0,
    });

  test("carry any schema so that it codes the same bytes and defaults", () => {
    check(
      fc.property(cases, ([schema, values]) => {
        const rebuilt = decodeAnnouncement(announce(schema)).formats[0].schema;
        expect(announce(rebuilt)).toBe(announce(schema));
        for (const codec of [cdr, protobuf]) {
          for (const value of [{}, ...values])
            deepStrictEqual(codec(rebuilt).encode(value), codec(schema).encode(value));
        }
      }),
      150,
    );
  });

  test("that are damaged are refused, or give a schema that compiles", () => {
    const verdicts = new Set();
    check(
      fc.property(
        schemas,
        fc.nat(),
        fc.array(fc.nat(), { maxLength: 4 }),
        fc.jsonValue({ maxDepth: 1 }),
        (schema, index, choices, oddity) => {
          const announcement = JSON.parse(announce(schema));
          const { types } = announcement.formats[0].schema;
          types[index % types.length] = replaced(types[index % types.length], choices, oddity);
          const outcome = outcomeOf(() => decodeAnnouncement(JSON.stringify(announcement)).formats[0].schema);
          verdicts.add(outcome.code);
          expect(outcome.unchecked).toBeFalsy();
          if (outcome.value)
            deepStrictEqual(cdr(outcome.value).decode(cdr(outcome.value).encode({})), conform(outcome.value, {}));
        },
      ),
      600,
    );
    expect(verdicts).toEqual(new Set([undefined, "INVALID_ANNOUNCEMENT"]));
  });
});
