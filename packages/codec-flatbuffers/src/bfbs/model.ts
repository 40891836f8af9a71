import { type Infer, type InferInput, t } from "@polytopic/core";
import { flatbuffers } from "../codec.js";

// The part of FlatBuffers' reflection schema that decides how messages are encoded.

/** By their numbers in a reflected type. Scalars have the names that both a schema and a .fbs file give them. */
export const BASE_TYPES: readonly string[] =
  "none tag bool int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64 string vector object union array".split(
    " ",
  );

export function reflection() {
  const required = { hints: { "flatbuffers.required": true } };
  const name = t.field(t.string, required);
  const attributes = t.array(t.message("KeyValue", { key: name, value: t.string }));
  const Type = t.message("Type", {
    base_type: t.int8,
    element: t.int8,
    index: t.field(t.int32, { default: -1 }),
    fixed_length: t.uint16,
    base_size: t.field(t.uint32, { default: 4 }),
    element_size: t.uint32,
  });
  const Field = t.message("Field", {
    name,
    type: t.field(Type, required),
    id: t.uint16,
    offset: t.uint16,
    default_integer: t.int64,
    default_real: t.float64,
    deprecated: t.bool,
    required: t.bool,
    key: t.bool,
    attributes,
    optional: t.field(t.bool, { id: 12 }),
    padding: t.uint16,
  });
  const Table = t.message("Object", {
    name,
    fields: t.field(t.array(Field), required),
    is_struct: t.bool,
    minalign: t.int32,
    bytesize: t.int32,
    attributes,
  });
  const Value = t.message("EnumVal", { name, value: t.int64, union_type: t.field(t.optional(Type), { id: 4 }) });
  const Enum = t.message("Enum", {
    name,
    values: t.field(t.array(Value), required),
    is_union: t.bool,
    underlying_type: t.field(Type, required),
    attributes,
  });
  const Schema = t.message(
    "Schema",
    {
      objects: t.field(t.array(Table), required),
      enums: t.field(t.array(Enum), required),
      file_ident: t.string,
      file_ext: t.string,
      root_table: t.optional(Table),
    },
    { hints: { "flatbuffers.identifier": "BFBS" } },
  );
  return { Type, Field, Table, Enum, Schema, codec: flatbuffers(Schema) };
}

type Parts = Omit<ReturnType<typeof reflection>, "codec">;
export type Reflected<Name extends keyof Parts> = Infer<Parts[Name]>;
export type Draft<Name extends keyof Parts> = InferInput<Parts[Name]>;
