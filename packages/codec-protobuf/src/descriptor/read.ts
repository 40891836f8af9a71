import { PolytopicError, type SchemaSet } from "@polytopic/core";
import { describe, messageOf } from "@polytopic/core/loading";
import { quoted } from "../proto/generate.js";
import { parseProtoFiles } from "../proto/load.js";
import {
  descriptorSetCodec,
  type EnumDescriptor,
  type Features,
  FIELD_TYPES,
  type FieldDescriptor,
  type MessageDescriptor,
  REPEATED,
  REQUIRED,
} from "./model.js";

// Descriptors are turned back into .proto text, so that a type is the same whichever way it was loaded.

const FEATURE_VALUES: Readonly<Record<keyof Features, readonly string[]>> = {
  field_presence: ["EXPLICIT", "IMPLICIT", "LEGACY_REQUIRED"],
  enum_type: ["OPEN", "CLOSED"],
  repeated_field_encoding: ["PACKED", "EXPANDED"],
  message_encoding: ["LENGTH_PREFIXED", "DELIMITED"],
};

function invalid(reason: string, cause?: unknown): PolytopicError {
  return new PolytopicError("INVALID_SCHEMA", `the descriptor set is unusable: ${reason}`, { cause });
}

/** Nothing from a descriptor may become syntax. */
function word(text: string | undefined, pattern = /^\.?[A-Za-z_]\w*(\.[A-Za-z_]\w*)*$/): string {
  if (text !== undefined && pattern.test(text)) return text;
  throw invalid(`expected a name or a number, got ${describe(text)}`);
}

function featureSettings(features: Features | undefined): string[] {
  return Object.entries(FEATURE_VALUES).flatMap(([name, values]) => {
    const value = values[(features?.[name as keyof Features] ?? 0) - 1];
    return value ? [`features.${name} = ${value}`] : [];
  });
}

function featureLines(features: Features | undefined): string[] {
  return featureSettings(features).map((setting) => `option ${setting};`);
}

function typeOf({ type = 0, type_name }: FieldDescriptor): string {
  return word(type_name || FIELD_TYPES[type]);
}

function defaultText({ type = 0, default_value: text = "" }: FieldDescriptor): string {
  if (FIELD_TYPES[type] === "string") return quoted(text, false);
  // Bytes come with their escapes.
  return FIELD_TYPES[type] === "bytes" ? `"${word(text, /^(?:[^"\\\n]|\\.)*$/)}"` : word(text, /^[\w.+-]+$/);
}

function fieldLine(field: FieldDescriptor, owner: MessageDescriptor, ownerName: string, syntax: string): string {
  const { label, options, proto3_optional } = field;
  const entry = owner.nested_type.find(
    (nested) => nested.options?.map_entry && `${ownerName}.${nested.name}` === field.type_name,
  );
  let head = `${typeOf(field)}`;
  if (entry) head = `map<${entry.field.map(typeOf).join(", ")}>`;
  else if (label === REPEATED) head = `repeated ${head}`;
  else if (syntax === "proto2" && label === REQUIRED) head = `required ${head}`;
  else if (proto3_optional || (syntax === "proto2" && field.oneof_index === undefined)) head = `optional ${head}`;
  const settings = [
    ...(options?.packed === undefined ? [] : [`packed = ${options.packed}`]),
    ...(FIELD_TYPES[field.type ?? 0] === "group" ? ["(is_group) = true"] : []),
    ...(field.default_value === undefined ? [] : [`default = ${defaultText(field)}`]),
    ...featureSettings(options?.features),
  ];
  return `${head} ${word(field.name)} = ${field.number}${settings.length > 0 ? ` [${settings.join(", ")}]` : ""};`;
}

function enumLines({ name, value, options }: EnumDescriptor): string[] {
  return [
    `enum ${word(name)} {`,
    ...(options?.allow_alias ? ["option allow_alias = true;"] : []),
    ...featureLines(options?.features),
    ...value.map((one) => `${word(one.name)} = ${one.number ?? 0};`),
    "}",
  ];
}

function messageLines(message: MessageDescriptor, scope: string, syntax: string): string[] {
  if (message.options?.map_entry) return [];
  const fullName = `${scope}.${message.name}`;
  const lineOf = (field: FieldDescriptor) => fieldLine(field, message, fullName, syntax);
  const written = new Set<number>();
  const fields = message.field.flatMap((field) => {
    const { oneof_index: index } = field;
    if (index === undefined || field.proto3_optional) return [lineOf(field)];
    if (written.size === written.add(index).size) return [];
    const members = message.field.filter(({ oneof_index }) => oneof_index === index);
    return [`oneof ${word(message.oneof_decl[index]?.name)} {`, ...members.map(lineOf), "}"];
  });
  return [
    `message ${word(message.name)} {`,
    ...featureLines(message.options?.features),
    ...message.enum_type.flatMap(enumLines),
    ...message.nested_type.flatMap((nested) => messageLines(nested, fullName, syntax)),
    ...fields,
    "}",
  ];
}

/** Loads a FileDescriptorSet with its imports, as `protoc --include_imports` writes it and MCAP files embed it. */
export async function parseDescriptorSet(bytes: Uint8Array): Promise<SchemaSet> {
  const codec = descriptorSetCodec();
  let set: ReturnType<typeof codec.decode>;
  try {
    set = codec.decode(bytes);
  } catch (cause) {
    throw invalid(messageOf(cause), cause);
  }
  return parseProtoFiles(
    set.file.map((file) => {
      const syntax = word(file.syntax || "proto2");
      const lines = [
        syntax === "editions" ? 'edition = "2023";' : `syntax = "${syntax}";`,
        ...(file.package ? [`package ${word(file.package)};`] : []),
        ...featureLines(file.options?.features),
        ...file.enum_type.flatMap(enumLines),
        ...file.message_type.flatMap((message) =>
          messageLines(message, file.package ? `.${file.package}` : "", syntax),
        ),
      ];
      return { file: file.name ?? "<descriptor>", text: lines.join("\n") };
    }),
  );
}
