import { t } from "../schema/builder.js";
import type { MessageSchema } from "../schema/model.js";

/** A schema with values in the form that a subscriber must get. They are written out, not derived. */
export interface CodecSample {
  readonly schema: MessageSchema;
  readonly values: readonly unknown[];
  /** What a message with every field left out must decode to. */
  readonly empty: unknown;
}

export type Construct =
  | "numbers"
  | "text"
  | "wide text"
  | "arrays"
  | "nested messages"
  | "empty messages"
  | "defaults"
  | "enums"
  | "optionals"
  | "maps"
  | "unions"
  | "nested containers"
  | "recursion"
  | "explicit ids"
  | "awkward names";

function each<Value>(names: string, value: Value): Record<string, Value> {
  return Object.fromEntries(names.split(" ").map((name) => [name, value]));
}

function numbers(): CodecSample {
  const { bool, byte, char, int8, uint8, int16, uint16, int32, uint32, int64, uint64, float32, float64 } = t;
  const fields = { bool, byte, char, int8, float64, uint8, int16, int64, uint16, int32, uint32, uint64, float32 };
  const empty = {
    bool: false,
    ...each("byte char int8 uint8 int16 uint16 int32 uint32 float32 float64", 0),
    int64: 0n,
    uint64: 0n,
  };
  const greatest = {
    bool: true,
    byte: 255,
    char: 255,
    int8: 127,
    uint8: 255,
    int16: 32767,
    uint16: 65535,
    int32: 2 ** 31 - 1,
    uint32: 2 ** 32 - 1,
  };
  const floats = [Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, -0, 1.5];
  const values = [
    {
      ...greatest,
      int64: 2n ** 63n - 1n,
      uint64: 2n ** 64n - 1n,
      float32: Math.fround(3.4e38),
      float64: Number.MAX_VALUE,
    },
    { ...empty, int8: -128, int16: -32768, int32: -(2 ** 31), int64: -(2n ** 63n), float64: Number.MIN_VALUE },
    { ...empty, int64: -(2n ** 53n) - 1n, uint64: 2n ** 53n + 1n },
    ...floats.map((float) => ({ ...empty, float32: float, float64: float })),
  ];
  return { schema: t.message("contract/Numbers", fields), values, empty };
}

const TEXTS = ["a", "机器人のセンサー", "🤖👩‍🔬", "\uFEFFmarked", "nul\0within", "é".repeat(200), "x".repeat(70_000)];

function arrays(): CodecSample {
  const schema = t.message("contract/Arrays", {
    none: t.array(t.float64),
    after: t.uint8,
    bytes: t.bytes,
    id: t.array(t.byte, { length: 3 }),
    floats: t.array(t.float32),
    wide: t.array(t.int64),
    shorts: t.array(t.int16, { maxLength: 40 }),
    fixed: t.array(t.float64, { length: 2 }),
    flags: t.array(t.bool),
    names: t.array(t.string),
  });
  const none = new Float64Array();
  const small = {
    id: new Uint8Array(3),
    wide: new BigInt64Array(),
    shorts: new Int16Array(),
    fixed: [0, 0],
    flags: [],
    names: [],
  };
  const empty = { none, after: 0, bytes: new Uint8Array(), floats: new Float32Array(), ...small };
  const full = {
    none,
    after: 7,
    bytes: Uint8Array.from({ length: 3001 }, (_, index) => index),
    id: Uint8Array.of(1, 0, 255),
    floats: Float32Array.from({ length: 500 }, (_, index) => (index === 3 ? Number.POSITIVE_INFINITY : index / 4)),
    wide: BigInt64Array.of(-1n, 2n ** 53n + 1n),
    shorts: Int16Array.from({ length: 40 }, (_, index) => index * 1000 - 20_000),
    fixed: [Number.NaN, -2.5],
    flags: [true, false, true],
    names: ["", "left", "右"],
  };
  return { schema, empty, values: [full, { ...empty, after: 9 }, { ...empty, none: Float64Array.of(1), after: 1 }] };
}

function recursion(): CodecSample {
  const Tree: MessageSchema = t.message("contract/Tree", () => ({
    label: t.string,
    children: t.array(Tree),
    twin: t.optional(Tree),
  }));
  const empty = { label: "", children: [], twin: undefined };
  let deep: object = empty;
  for (let level = 1; level < 100; level++) deep = { label: `level ${level}`, children: [deep], twin: undefined };
  return {
    schema: Tree,
    empty,
    values: [{ label: "root", children: [empty, { ...empty, twin: empty }], twin: empty }, deep],
  };
}

function awkwardNames(): CodecSample {
  const names = [
    "__proto__",
    "constructor",
    "toString",
    "class",
    "a b",
    '"]; throw 1; //',
    "`$" + "{x}`\\",
    "*/\n\u2028",
    "名前",
  ];
  const text = '"; throw 1; //\n';
  const all = <Value>(value: Value) => Object.fromEntries(names.map((name) => [name, value]));
  return {
    schema: t.message('contract/"Awkward"\n', all(t.field(t.string, { default: text }))),
    empty: all(text),
    values: [all("set")],
  };
}

export function codecSamples(): Record<Construct, CodecSample> {
  const Point = t.message("contract/Point", { x: t.float64, tag: t.string });
  const Nothing = t.message("contract/Nothing", {});
  const Mode = t.enum("contract/Mode", { idle: 0, run: 5, back: -1 });
  const Level = t.enum("contract/Level", { low: 1, high: 200 }, { base: "uint8" });
  const Shape = t.union({ point: Point, radius: t.float32, name: t.string, path: t.array(t.int32) });
  const origin = { x: 0, tag: "" };
  const point = { x: 1.5, tag: "p" };
  const absent = each("count text point list", undefined);
  const noMaps = { labels: new Map(), points: new Map(), flags: new Map() };
  const noContainers = { grid: [], gaps: [], shapes: [], lists: new Map() };
  return {
    numbers: numbers(),
    text: {
      schema: t.message("contract/Text", { text: t.string, short: t.boundedString(6) }),
      empty: { text: "", short: "" },
      values: TEXTS.map((text) => ({ text, short: "机器" })),
    },
    "wide text": {
      schema: t.message("contract/WideText", { text: t.wstring, short: t.boundedWstring(2) }),
      empty: { text: "", short: "" },
      values: TEXTS.map((text) => ({ text, short: "🤖" })),
    },
    arrays: arrays(),
    "nested messages": {
      schema: t.message("contract/Nested", { one: Point, many: t.array(Point), pair: t.array(Point, { length: 2 }) }),
      empty: { one: origin, many: [], pair: [origin, origin] },
      values: [{ one: point, many: [origin, point, { x: -1, tag: "y".repeat(300) }], pair: [point, origin] }],
    },
    "empty messages": {
      schema: t.message("contract/Hollow", { inner: Nothing, many: t.array(Nothing) }),
      empty: { inner: {}, many: [] },
      values: [{ inner: {}, many: [{}, {}, {}] }],
    },
    defaults: {
      schema: t.message("contract/Defaults", {
        w: t.field(t.float64, { default: 1 }),
        on: t.field(t.bool, { default: true }),
        frame: t.field(t.string, { default: "map" }),
        gains: t.field(t.array(t.int32), { default: [1, 2] }),
      }),
      empty: { w: 1, on: true, frame: "map", gains: Int32Array.of(1, 2) },
      values: [{ w: 0, on: false, frame: "", gains: new Int32Array() }],
    },
    enums: {
      schema: t.message("contract/Enums", { mode: Mode, level: Level, modes: t.array(Mode) }),
      empty: { mode: 0, level: 1, modes: [] },
      values: [{ mode: -1, level: 200, modes: [5, 0, -1] }],
    },
    optionals: {
      schema: t.message("contract/Optionals", {
        count: t.optional(t.uint64),
        text: t.optional(t.string),
        point: t.optional(Point),
        list: t.optional(t.array(t.float64)),
      }),
      empty: absent,
      values: [
        { count: 0n, text: "", point: origin, list: new Float64Array() },
        { ...absent, text: "some", list: Float64Array.of(2) },
      ],
    },
    maps: {
      schema: t.message("contract/Maps", {
        labels: t.map(t.string, t.string),
        points: t.map(t.int64, Point),
        flags: t.map(t.bool, t.uint8),
      }),
      empty: noMaps,
      values: [
        {
          ...noMaps,
          labels: new Map([
            ["__proto__", "x"],
            ["", ""],
            ["键", "值"],
          ]),
        },
        {
          ...noMaps,
          points: new Map([
            [-(2n ** 53n) - 1n, point],
            [0n, origin],
          ]),
          flags: new Map([
            [false, 0],
            [true, 255],
          ]),
        },
      ],
    },
    unions: {
      schema: t.message("contract/Unions", { shape: Shape, after: t.uint16 }),
      empty: { shape: undefined, after: 0 },
      values: Object.entries({ point, radius: 0, name: "", path: Int32Array.of(-1, 1) }).map(([name, value]) => ({
        shape: { case: name, value },
        after: 3,
      })),
    },
    "nested containers": {
      schema: t.message("contract/Containers", {
        grid: t.array(t.array(t.float32)),
        gaps: t.array(t.optional(t.int8)),
        shapes: t.array(Shape),
        lists: t.map(t.string, t.array(t.string)),
      }),
      empty: noContainers,
      values: [
        { ...noContainers, grid: [Float32Array.of(1, 2), new Float32Array()], gaps: [0, undefined, -3] },
        {
          ...noContainers,
          shapes: [undefined, { case: "point", value: point }],
          lists: new Map([
            ["a", ["b"]],
            ["c", []],
          ]),
        },
      ],
    },
    recursion: recursion(),
    "explicit ids": {
      schema: t.message("contract/Ids", {
        late: t.field(t.string, { id: 300 }),
        early: t.field(t.int32, { id: 2 }),
        next: t.bool,
      }),
      empty: { late: "", early: 0, next: false },
      values: [{ late: "z", early: -2, next: true }],
    },
    "awkward names": awkwardNames(),
  };
}
