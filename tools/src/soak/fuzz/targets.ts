import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { zenohSerdes } from "@polytopic/codec-zenoh";
import { type Codec, type ErrorCode, json, type MessageSchema, t } from "@polytopic/core";
import { decodeAnnouncement, encodeAnnouncement } from "@polytopic/core/transport";

const Mode = t.enum("fuzz/Mode", { off: 0, on: 1, odd: -7 });
const Point = t.message(
  "fuzz/Point",
  { x: t.float64, y: t.int16, on: t.bool },
  { hints: { "flatbuffers.struct": true } },
);
/** Every construct, and recursion through each that allows it. */
const Tree: MessageSchema = t.message("fuzz/Tree", () => ({
  label: t.field(t.boundedString(40), { default: "tree" }),
  wide: t.wstring,
  big: t.int64,
  mode: Mode,
  modes: t.field(t.array(Mode), { default: [1] }),
  bytes: t.bytes,
  floats: t.array(t.float32),
  counts: t.array(t.uint64, { maxLength: 8 }),
  fixed: t.array(t.int32, { length: 3 }),
  flags: t.array(t.bool),
  grid: t.array(t.array(t.string)),
  points: t.array(Point),
  children: t.array(Tree),
  next: t.optional(Tree),
  named: t.map(t.string, Tree),
  choice: t.union({ number: t.uint8, text: t.string, tree: Tree }),
}));

const LEAF = {
  label: "机器",
  wide: "é😀",
  big: -5n,
  mode: -7,
  bytes: Uint8Array.of(1, 2, 3),
  choice: { case: "number", value: 9 },
};
const VALUES = [
  {},
  LEAF,
  { floats: [1.5, -0], counts: [1n, 2n ** 63n], fixed: [1, -2, 3], flags: [true, false], grid: [["a", ""], []] },
  { points: [{ x: 1, y: -2, on: true }, {}], children: [LEAF, { next: LEAF }], named: { a: LEAF, b: {} } },
  { choice: { case: "tree", value: { choice: { case: "text", value: "x".repeat(200) } } } },
];

export interface Target {
  /** Sound inputs, to be damaged. */
  readonly corpus: readonly Uint8Array[];
  /** The one code that it may refuse with. */
  readonly refusal: ErrorCode;
  read(input: Uint8Array): unknown;
}

function decoderOf(codec: Codec): Target {
  const serdes = codec(Tree);
  return { corpus: VALUES.map((value) => serdes.encode(value).slice()), refusal: "DECODE_FAILED", read: serdes.decode };
}

export function announcementOf(schema: MessageSchema): string {
  const formats = [{ encoding: "cdr", schema, evolves: false }];
  return encodeAnnouncement({
    id: "0".repeat(32),
    role: "publisher",
    topic: "a",
    node: "n",
    formats,
    depth: 1,
    overflow: "wait",
    history: 0,
  });
}

export const TARGETS = {
  cdr: () => decoderOf(cdr),
  protobuf: () => decoderOf(protobuf),
  flatbuffers: () => decoderOf(flatbuffers),
  "zenoh-serdes": () => decoderOf(zenohSerdes),
  json: () => decoderOf(json),
  verifier: () => ({ ...decoderOf(flatbuffers), read: flatbuffers(Tree).verify }),
  views() {
    const { decode } = flatbuffers(Tree, { lazy: true });
    const readAll = (_: string, part: unknown) =>
      part instanceof Map ? [...part] : typeof part === "bigint" ? 0 : part;
    return { ...decoderOf(flatbuffers), read: (input) => JSON.stringify(decode(input), readAll) };
  },
  announcements: () => ({
    corpus: [Tree, Point].map((schema) => Buffer.from(announcementOf(schema))),
    refusal: "INVALID_ANNOUNCEMENT",
    read: (input) => decodeAnnouncement(Buffer.from(input).toString()),
  }),
} satisfies Record<string, () => Target>;

export type TargetName = keyof typeof TARGETS;
