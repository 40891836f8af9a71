import { type Infer, type InferInput, type MessageSchema, type Type, t } from "@polytopic/core";
import { protobuf } from "../codec.js";

// The part of google/protobuf/descriptor.proto that decides how messages are encoded.

/** By their numbers in a field's descriptor. */
export const FIELD_TYPES: readonly string[] =
  ",double,float,int64,uint64,int32,fixed64,fixed32,bool,string,group,message,bytes,uint32,enum,sfixed32,sfixed64,sint32,sint64".split(
    ",",
  );
export const [OPTIONAL, REQUIRED, REPEATED] = [1, 2, 3];

/** Descriptors are proto2, in which a field that is not set differs from a zero. */
const single = <Of extends Type>(id: number, type: Of) => t.field(t.optional(type), { id });
const list = <Of extends Type>(id: number, type: Of) => t.field(t.array(type), { id });

function describeParts() {
  const Features = t.message("FeatureSet", {
    field_presence: single(1, t.int32),
    enum_type: single(2, t.int32),
    repeated_field_encoding: single(3, t.int32),
    message_encoding: single(5, t.int32),
  });
  const Field = t.message("FieldDescriptorProto", {
    name: single(1, t.string),
    number: single(3, t.int32),
    label: single(4, t.int32),
    type: single(5, t.int32),
    type_name: single(6, t.string),
    default_value: single(7, t.string),
    options: single(8, t.message("FieldOptions", { packed: single(2, t.bool), features: single(21, Features) })),
    oneof_index: single(9, t.int32),
    proto3_optional: single(17, t.bool),
  });
  const Enum = t.message("EnumDescriptorProto", {
    name: single(1, t.string),
    value: list(2, t.message("EnumValueDescriptorProto", { name: single(1, t.string), number: single(2, t.int32) })),
    options: single(3, t.message("EnumOptions", { allow_alias: single(2, t.bool), features: single(7, Features) })),
  });
  const flat = {
    name: single(1, t.string),
    field: list(2, Field),
    enum_type: list(4, Enum),
    options: single(7, t.message("MessageOptions", { map_entry: single(7, t.bool), features: single(12, Features) })),
    oneof_decl: list(8, t.message("OneofDescriptorProto", { name: single(1, t.string) })),
  };
  return { Features, Field, Enum, flat, FlatMessage: t.message("DescriptorProto", flat) };
}

type Parts = ReturnType<typeof describeParts>;
export type Features = Infer<Parts["Features"]>;
export type FieldDescriptor = Infer<Parts["Field"]>;
export type EnumDescriptor = Infer<Parts["Enum"]>;
export type MessageDescriptor = Infer<Parts["FlatMessage"]> & { nested_type: MessageDescriptor[] };
export type FieldDraft = InferInput<Parts["Field"]>;
export type EnumDraft = InferInput<Parts["Enum"]>;
export type MessageDraft = InferInput<Parts["FlatMessage"]> & { nested_type?: MessageDraft[] };

export function descriptorSetCodec() {
  const { Features, Enum, flat } = describeParts();
  const Message: MessageSchema<MessageDescriptor, MessageDraft> = t.message("DescriptorProto", () => ({
    ...flat,
    nested_type: list(3, Message),
  })) as never;
  const File = t.message("FileDescriptorProto", {
    name: single(1, t.string),
    package: single(2, t.string),
    dependency: list(3, t.string),
    message_type: list(4, Message),
    enum_type: list(5, Enum),
    options: single(8, t.message("FileOptions", { features: single(50, Features) })),
    syntax: single(12, t.string),
  });
  return protobuf(t.message("FileDescriptorSet", { file: list(1, File) }));
}
