import { decode, encode } from "@msgpack/msgpack";
import { type Codec, conform, type Field, PolytopicError, type Type } from "@polytopic/core";

type Convert = (type: Type, value: unknown) => unknown;
type Pair = [unknown, unknown];

const typeOf = (variants: readonly Field[], name: unknown) => variants.find((one) => one.name === name)?.type as Type;

/** A message becomes the array of its fields, a map an array of pairs, and a union the pair of its case and value. */
const pack: Convert = (type, value) => {
  if (value === undefined || value instanceof Uint8Array) return value;
  if (type.kind === "optional") return pack(type.inner, value);
  if (type.kind === "array") return Array.from(value as unknown[], (item) => pack(type.element, item));
  if (type.kind === "map") return Array.from(value as Pair[], ([key, item]) => [key, pack(type.value, item)]);
  const record = value as Record<string, unknown>;
  if (type.kind === "union") return [record.case, pack(typeOf(type.variants, record.case), record.value)];
  return type.kind === "message" ? type.fields.map((field) => pack(field.type, record[field.name])) : value;
};

/** What does not have the right form is left as it is, for `conform` to refuse by name. */
const unpack: Convert = (type, packed) => {
  if (type.kind === "optional") return unpack(type.inner, packed);
  if (!Array.isArray(packed)) return packed;
  if (type.kind === "array") return packed.map((item) => unpack(type.element, item));
  if (type.kind === "map") return new Map(packed.map(([key, item]) => [key, unpack(type.value, item)]));
  if (type.kind === "union") return { case: packed[0], value: unpack(typeOf(type.variants, packed[0]), packed[1]) };
  if (type.kind !== "message" || packed.length !== type.fields.length) return packed;
  return Object.fromEntries(type.fields.map((field, index) => [field.name, unpack(field.type, packed[index])]));
};

// Every number is written as a float, since MessagePack's integers have no -0.
const OPTIONS = { useBigInt64: true, forceIntegerToFloat: true, maxDepth: 1000 };

export const msgpack: Codec = (schema) => ({
  encoding: "msgpack",
  schema,
  validates: true,
  encode: (value) => encode(pack(schema, conform(schema, value)), OPTIONS),
  decode(bytes) {
    try {
      return conform(schema, unpack(schema, decode(bytes, OPTIONS))) as never;
    } catch (cause) {
      throw new PolytopicError("DECODE_FAILED", `it is no ${schema.name} in MessagePack`, { cause });
    }
  },
});
