// Inputs that are made to cost far more than their size. Chance would not find them.
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { zenohSerdes } from "@polytopic/codec-zenoh";
import { json, type MessageSchema, t } from "@polytopic/core";
import { decodeAnnouncement } from "@polytopic/core/transport";
import { announcementOf } from "./targets.js";

const DEEP = 200_000;
const Nest: MessageSchema = t.message("fuzz/Nest", () => ({ items: t.array(Nest) }));
const Heavy = t.message("fuzz/Heavy", { grid: t.array(t.float64, { length: 10_000 }) });
const Heavies = t.message("fuzz/Heavies", { items: t.array(Heavy) });
const Texts = t.message("fuzz/Texts", { items: t.array(t.message("fuzz/Text", { items: t.array(t.string) })) });

const words = (list: readonly number[]) => new Uint8Array(Int32Array.from(list).buffer);
const repeated = (unit: readonly number[], count: number) => Buffer.alloc(unit.length * count, Uint8Array.from(unit));

/** A chain of tables, each with a vector of `width` offsets to the next. After the last come only zeros. */
function sharedTables(levels: number, width: number, endsInText = false): Uint8Array {
  // The root's offset, a vtable with one field, and a vtable with none.
  const list = [16, 0x0008_0006, 4, 0x0004_0004];
  for (let level = 0; level < levels; level++) {
    list.push(4 * list.length - 4, 4, width);
    for (let left = width; left > 0; left--) list.push(4 * left);
  }
  list.push(endsInText ? 0 : 4 * list.length - 12, 0);
  return words(list);
}

function nestedProtobuf(levels: number): Uint8Array {
  const bytes = Buffer.alloc(levels * 5);
  for (let at = 0; at < bytes.length; at += 5) {
    const size = bytes.length - at - 5;
    bytes.set([0x0a, size | 128, (size >> 7) | 128, (size >> 14) | 128, size >> 21], at);
  }
  return bytes;
}

function announcing(types: unknown): () => unknown {
  const announcement = JSON.parse(announcementOf(Nest));
  announcement.formats[0].schema.types = "TYPES";
  const text = JSON.stringify(announcement).replace(
    '"TYPES"',
    typeof types === "string" ? types : JSON.stringify(types),
  );
  return () => decodeAnnouncement(text);
}

const holding = (...types: unknown[]) => ({
  kind: "message",
  name: "M",
  fields: types.map((type, index) => ({ name: `f${index}`, type })),
});

export interface Bomb {
  /** What the refusal must say, which shows that the intended check made it. */
  readonly reason: RegExp;
  /** Makes the input, and returns what reads it. */
  prepare(): () => unknown;
}

function bomb(reason: RegExp, reader: () => (input: Uint8Array) => unknown, input: () => Uint8Array): Bomb {
  return { reason, prepare: () => reader().bind(undefined, input()) };
}

const [NESTS, EXPANDS] = [/nest.* more than/, /expands/];
const FLATBUFFERS_READERS = {
  decoder: (schema: MessageSchema) => flatbuffers(schema).decode,
  verifier: (schema: MessageSchema) => flatbuffers(schema).verify,
  views: (schema: MessageSchema) => flatbuffers(schema, { lazy: true }).decode,
};

export const BOMBS: Readonly<Record<string, Bomb>> = {
  "deep CDR": bomb(
    NESTS,
    () => cdr(Nest).decode,
    () => words([0x100, ...Array(DEEP).fill(1), 0]),
  ),
  "CDR that claims 2³¹ elements": bomb(
    /needs/,
    () => cdr(Nest).decode,
    () => words([0x100, 2 ** 31 - 1]),
  ),
  "deep protobuf": bomb(
    NESTS,
    () => protobuf(Nest).decode,
    () => nestedProtobuf(DEEP),
  ),
  "deep protobuf groups": bomb(
    NESTS,
    () => protobuf(Nest).decode,
    () => repeated([0x13], DEEP),
  ),
  "protobuf that omits large arrays": bomb(
    EXPANDS,
    () => protobuf(Heavies).decode,
    () => repeated([0x0a, 0], 20_000),
  ),
  "deep z_serialize": bomb(
    NESTS,
    () => zenohSerdes(Nest).decode,
    () => repeated([1], DEEP),
  ),
  "z_serialize that claims 2³⁴ empty messages": bomb(
    EXPANDS,
    () => zenohSerdes(t.message("fuzz/Empties", { items: t.array(t.message("fuzz/Empty", {})) })).decode,
    () => Uint8Array.of(255, 255, 255, 255, 63),
  ),
  "deep JSON": bomb(
    NESTS,
    () => json(Nest).decode,
    () => Buffer.from('{"items":['.repeat(DEEP) + "]}".repeat(DEEP)),
  ),
  "JSON of 16 million brackets": bomb(
    NESTS,
    () => json(Nest).decode,
    () => Buffer.from("[".repeat(8e6) + "]".repeat(8e6)),
  ),
  "JSON that omits large arrays": bomb(
    EXPANDS,
    () => json(Heavies).decode,
    () => Buffer.from(`{"items":[${Array(20_000).fill("{}")}]}`),
  ),
  ...Object.fromEntries(
    Object.entries(FLATBUFFERS_READERS).flatMap(([name, readerOf]) => [
      [
        `deep FlatBuffers, for the ${name}`,
        bomb(
          NESTS,
          () => readerOf(Nest),
          () => sharedTables(DEEP, 1),
        ),
      ],
      [
        `FlatBuffers that double 60 times, for the ${name}`,
        bomb(
          EXPANDS,
          () => readerOf(Nest),
          () => sharedTables(60, 2),
        ),
      ],
      [
        `2 MB of offsets to one table, for the ${name}`,
        bomb(
          EXPANDS,
          () => readerOf(Nest),
          () => sharedTables(2, 250_000),
        ),
      ],
      [
        `2 MB of offsets to one string, for the ${name}`,
        bomb(
          EXPANDS,
          () => readerOf(Texts),
          () => sharedTables(2, 250_000, true),
        ),
      ],
    ]),
  ),
  "an announcement of 16 million brackets": {
    reason: NESTS,
    prepare: () => announcing("[".repeat(8e6) + "]".repeat(8e6)),
  },
  "an announcement of deep containers": {
    reason: NESTS,
    prepare: () =>
      announcing(
        JSON.stringify([holding("T")]).replace(
          '"T"',
          `${'{"kind":"array","element":'.repeat(DEEP)}0${"}".repeat(DEEP)}`,
        ),
      ),
  },
  "an announcement of deep messages": {
    reason: NESTS,
    prepare: () => announcing([...Array.from({ length: 20_000 }, (_, index) => holding(index + 1)), holding()]),
  },
  "an announcement of messages that double 60 times": {
    reason: /even when empty/,
    prepare: () => announcing([...Array.from({ length: 60 }, (_, index) => holding(index + 1, index + 1)), holding()]),
  },
  "an announcement with a long default of a large enum": {
    reason: /does not fit/,
    prepare() {
      const values = Object.fromEntries(Array.from({ length: 20_000 }, (_, index) => [`v${index}`, index]));
      const field = { name: "f", type: { kind: "array", element: 1 }, default: [...Array(DEEP).fill(19_999), -1] };
      return announcing([
        { ...holding(), fields: [field] },
        { kind: "enum", name: "E", values },
      ]);
    },
  },
};
