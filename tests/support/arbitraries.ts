import { conform, t } from "@polytopic/core";
import fc from "fast-check";

const SMALL_INTEGERS = {
  int8: [-128, 127],
  uint8: [0, 255],
  byte: [0, 255],
  char: [0, 255],
  int16: [-32768, 32767],
  uint16: [0, 65535],
  int32: [-(2 ** 31), 2 ** 31 - 1],
  uint32: [0, 2 ** 32 - 1],
};
const TYPED_ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  byte: Uint8Array,
  char: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int64: BigInt64Array,
  uint64: BigUint64Array,
  float32: Float32Array,
  float64: Float64Array,
};
const NUMBER_KINDS = Object.keys(TYPED_ARRAYS);

const named = (kinds) => fc.constantFrom(...kinds).map((kind) => t[kind]);
const lengths = fc.oneof(
  fc.constant({}),
  fc.record({ length: fc.integer({ min: 1, max: 3 }) }),
  fc.record({ maxLength: fc.integer({ min: 1, max: 40 }) }),
);
const fieldsNamed = (types) => Object.fromEntries(types.map((type, index) => [`f${index}`, type]));

let messageCount = 0;
const message = (fields) => t.message(`random/M${messageCount++}`, fields);

/** Schemas with only what ROS 2 and protobuf both have. */
export const simpleSchemas = fc.letrec((tie) => ({
  element: fc.oneof(
    { maxDepth: 3 },
    named([...NUMBER_KINDS.filter((kind) => kind !== "byte" && kind !== "char"), "bool", "string"]),
    tie("message"),
  ),
  type: fc.oneof(
    tie("element"),
    fc.tuple(tie("element"), fc.constantFrom({}, { length: 2 })).map(([element, options]) => t.array(element, options)),
  ),
  message: fc.array(tie("type"), { minLength: 1, maxLength: 4 }).map((types) => message(fieldsNamed(types))),
})).message;

const leaves = fc.oneof(
  { weight: 6, arbitrary: named([...NUMBER_KINDS, "bool", "string", "wstring"]) },
  fc.integer({ min: 1, max: 12 }).chain((bound) => fc.constantFrom(t.boundedString(bound), t.boundedWstring(bound))),
  fc.constantFrom(
    t.enum("random/Mode", { a: 0, b: -7, c: 300 }),
    t.enum("random/Level", { low: 1, high: 2 }, { base: "uint8" }),
    t.enum("random/Flags", { a: 1 }, { base: "uint32", open: true }),
  ),
);

const fieldNames = fc.oneof(
  fc.constantFrom("__proto__", "constructor", "valueOf", "case", "value", "x", "r", "p", "length"),
  fc.string({ unit: "grapheme", minLength: 1, maxLength: 4 }),
);
const members = (member, minLength) =>
  fc
    .uniqueArray(fc.tuple(fieldNames, member), { minLength, maxLength: 6, selector: ([name]) => name })
    .map(Object.fromEntries);

/** Schemas with every construct but recursion, in any nesting. */
export const schemas = fc.letrec((tie) => ({
  type: fc.oneof(
    { maxDepth: 3 },
    leaves,
    fc.tuple(tie("type"), lengths).map(([element, options]) => t.array(element, options)),
    fc.tuple(named(NUMBER_KINDS), lengths).map(([element, options]) => t.array(element, options)),
    tie("message"),
    tie("type").map((inner) => (["optional", "union"].includes(inner.kind) ? inner : t.optional(inner))),
    fc
      .tuple(named(["string", "wstring", "bool", "int8", "uint32", "int64"]), tie("type"))
      .map(([key, value]) => t.map(key, value)),
    members(tie("type"), 1).map((variants) => t.union(variants)),
  ),
  defaulted: fc
    .oneof(
      leaves,
      leaves.map((leaf) => t.array(leaf)),
    )
    .chain((type) => valuesOf(type).map((value) => t.field(type, { default: value }))),
  message: members(fc.oneof({ weight: 4, arbitrary: tie("type") }, tie("defaulted")), 0).map(message),
})).message;

function textOf({ kind, maxLength }) {
  const fits = (text) =>
    maxLength === undefined || (kind === "wstring" ? text.length : Buffer.byteLength(text)) <= maxLength;
  const any = fc.oneof(
    fc.string({ maxLength: 60 }),
    fc.string({ unit: "binary", maxLength: 8 }),
    fc.string({ minLength: 120, maxLength: 140 }),
  );
  return any.map((text) => (fits(text) ? text : "a".repeat(text.length % (maxLength + 1))));
}

function arrayOf({ element, length, maxLength }) {
  const isByte = TYPED_ARRAYS[element.kind] === Uint8Array;
  const most = Math.min(maxLength ?? 40, element.kind in TYPED_ARRAYS ? 40 : 3);
  const items = fc.array(valuesOf(element), { minLength: length ?? 0, maxLength: length ?? most, size: "max" });
  return element.kind in TYPED_ARRAYS && (isByte || !length)
    ? items.map((list) => TYPED_ARRAYS[element.kind].from(list))
    : items;
}

/** Values in the form that a subscriber must get. */
function valuesOf(type) {
  const absent = fc.constant(undefined);
  switch (type.kind) {
    case "bool":
      return fc.boolean();
    case "int64":
      return fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
    case "uint64":
      return fc.bigInt(0n, 2n ** 64n - 1n);
    case "float32":
      return fc.float();
    case "float64":
      return fc.double();
    case "string":
    case "wstring":
      return textOf(type);
    case "enum":
      return type.open ? valuesOf(t[type.base]) : fc.constantFrom(...Object.values(type.values));
    case "array":
      return arrayOf(type);
    case "optional":
      return fc.oneof(absent, valuesOf(type.inner));
    case "map":
      return fc
        .array(fc.tuple(valuesOf(type.key), valuesOf(type.value)), { maxLength: 3 })
        .map((entries) => new Map(entries));
    case "union":
      return fc.oneof(
        absent,
        ...type.variants.map(({ name, type }) => valuesOf(type).map((value) => ({ case: name, value }))),
      );
    case "message":
      return fc
        .tuple(...type.fields.map((field) => valuesOf(field.type)))
        .map((values) => Object.fromEntries(values.map((value, index) => [type.fields[index].name, value])));
    default: {
      const [min, max] = SMALL_INTEGERS[type.kind];
      return fc.integer({ min, max });
    }
  }
}

export const withValues = (arbitrarySchemas) =>
  arbitrarySchemas.chain((schema) =>
    fc.tuple(fc.constant(schema), fc.array(valuesOf(schema), { minLength: 1, maxLength: 3 })),
  );

/** Fixed, so that a run is repeatable. Set POLYTOPIC_SEED to explore others. */
export const SEED = Number(process.env.POLYTOPIC_SEED ?? 1);

export function check(property, numRuns = 300) {
  fc.assert(property, { numRuns, seed: SEED, endOnFailure: true });
}

/**
 * Seeded values of any schema, recursive ones too. `fillsUnions` leaves none of a list's unions empty, and `exactInText`
 * keeps to floats and text that flatc's JSON carries unchanged.
 */
export function samplesOf(schema, count, { fillsUnions = false, exactInText = false } = {}) {
  const cached = new Map();
  const of = (type, depth) => {
    const known = cached.get(type) ?? [];
    cached.set(type, known);
    known[depth] ??= make(type, depth);
    return known[depth];
  };
  const make = (type, depth) => {
    const isDeep = depth > 2;
    const absent = fc.constant(undefined);
    const variants = (union) =>
      union.variants.map(({ name, type }) => of(type, depth).map((value) => ({ case: name, value })));
    if (type.kind === "message")
      return fc
        .tuple(...type.fields.map((field) => of(field.type, depth + 1)))
        .map((values) => Object.fromEntries(type.fields.map(({ name }, index) => [name, values[index]])));
    if (type.kind === "optional")
      return isDeep ? absent : fc.oneof(absent, { weight: 3, arbitrary: of(type.inner, depth) });
    if (type.kind === "union") return isDeep ? absent : fc.oneof(absent, ...variants(type));
    if (type.kind === "map")
      return fc
        .array(isDeep ? absent : fc.tuple(of(type.key, depth), of(type.value, depth)), { maxLength: isDeep ? 0 : 3 })
        .map((entries) => new Map(entries));
    if (type.kind === "array") {
      const { element, length, maxLength = 3 } = type;
      const most = length ?? (isDeep ? 0 : Math.min(maxLength, 3));
      const item =
        most === 0
          ? absent
          : fillsUnions && element.kind === "union" && !isDeep
            ? fc.oneof(...variants(element))
            : of(element, depth);
      return fc.array(item, { minLength: length ?? 0, maxLength: most }).map((items) => conform(type, items));
    }
    if (exactInText && type.kind.startsWith("float"))
      return fc.integer({ min: -999, max: 999 }).map((whole) => whole / 4);
    if (exactInText && type.kind.endsWith("string"))
      return fc.constantFrom("", "a", "é机器").filter((text) => text.length * 3 <= (type.maxLength ?? 99));
    return valuesOf(type);
  };
  return fc.sample(of(schema, 0), { seed: SEED, numRuns: count });
}
