import { describe } from "../errors.js";
import { t } from "./builder.js";
import * as construct from "./construct.js";
import { fromJsonValue, toJsonValue } from "./json-value.js";
import { MAX_CONTAINER_NESTING } from "./limits.js";
import type { EnumType, Field, MessageSchema, Schema, Type } from "./model.js";
import { isRecord, isScalarKind } from "./scalars.js";
import { surveySchema } from "./survey.js";

// The form in which endpoints announce their schemas; docs/wire-formats.md specifies it. Messages and enums stand once
// in a list and are referred to by index, so that recursive and shared types stay small.

type Json = Record<string, unknown>;

/** A schema as a value for `JSON.stringify`. */
export function describeSchema(schema: Schema): Json {
  if (schema.kind === "opaque") return { kind: "opaque" };
  if (schema.kind === "named") return { kind: "named", name: schema.name };
  const named = surveySchema(schema).filter((type) => type.kind === "message" || type.kind === "enum");
  return { kind: "message", types: describeTypes(named) };
}

/** `named` must hold every message and enum that its members refer to. */
export function describeTypes(named: readonly (MessageSchema | EnumType)[]): Json[] {
  const indices = new Map<Type, number>(named.map((type, index) => [type, index]));

  const reference = (type: Type): unknown => {
    switch (type.kind) {
      case "message":
      case "enum":
        return indices.get(type);
      case "string":
      case "wstring":
        return type.maxLength === undefined ? type.kind : { kind: type.kind, maxLength: type.maxLength };
      case "array":
        return { ...type, element: reference(type.element) };
      case "map":
        return { kind: "map", key: reference(type.key), value: reference(type.value) };
      case "optional":
        return { kind: "optional", inner: reference(type.inner) };
      case "union":
        return { kind: "union", variants: type.variants.map(member) };
      default:
        return type.hints ? { ...type } : type.kind;
    }
  };
  const member = (field: Field): Json => ({
    ...field,
    type: reference(field.type),
    default: field.default === undefined ? undefined : toJsonValue(field.type, field.default),
  });
  const definition = (type: MessageSchema | EnumType): Json => {
    if (type.kind === "enum") return { ...type };
    const constants = Object.entries(type.constants).map(([name, { type, value, description }]) => ({
      name,
      type: reference(type),
      value: toJsonValue(type, value),
      description,
    }));
    return { ...type, fields: type.fields.map(member), constants };
  };
  return named.map(definition);
}

/** Rebuilds a schema from a parsed description, which need not be trusted. Throws `INVALID_SCHEMA`. */
export function readSchemaDescription(description: unknown): Schema {
  const root = record(description);
  if (root.kind === "opaque") return t.opaque;
  if (root.kind === "named") return t.named(root.name as string);
  const named: Type[] = [];

  const resolve = (reference: unknown, nesting = 0): Type => {
    if (nesting > MAX_CONTAINER_NESTING) {
      throw construct.invalidSchema(`containers nest more than ${MAX_CONTAINER_NESTING} deep`);
    }
    if (typeof reference === "number" && named[reference]) return named[reference];
    const json = typeof reference === "string" ? { kind: reference } : record(reference);
    const inner = (part: unknown) => resolve(part, nesting + 1);
    const { kind } = json;
    if (typeof kind === "string" && isScalarKind(kind)) return construct.hinted(t[kind], json.hints);
    if (kind === "string" || kind === "wstring") return construct.stringType(kind, json.maxLength);
    if (kind === "array")
      return construct.hinted(construct.arrayType(inner(json.element), json.length, json.maxLength), json.hints);
    if (kind === "map") return construct.mapType(inner(json.key), inner(json.value));
    if (kind === "optional") return construct.optionalType(inner(json.inner));
    if (kind === "union") return construct.unionType(members(json.variants, nesting + 1));
    throw construct.invalidSchema(`unknown kind of type ${describe(kind)}`);
  };
  const leafValue = (type: Type, json: unknown) => (construct.takesDefault(type) ? fromJsonValue(type, json) : json);
  const members = (list: unknown, nesting: number): construct.FieldDraft[] =>
    records(list).map((field) => {
      const type = resolve(field.type, nesting);
      return { ...field, type, default: leafValue(type, field.default) };
    });
  const message = (json: Json): MessageSchema => {
    const constants = records(json.constants ?? []).map((constant) => {
      const type = resolve(constant.type);
      return [constant.name, { ...constant, type, value: leafValue(type, constant.value) }] as [string, object];
    });
    return construct.messageType(json.name, () => members(json.fields, 0), constants, json);
  };

  for (const json of records(root.types)) {
    named.push(json.kind === "enum" ? construct.enumType(json.name, json.values, json) : message(json));
  }
  const [schema] = named;
  if (schema?.kind !== "message") throw construct.invalidSchema("a description's first type must be a message");
  surveySchema(schema);
  return schema;
}

function record(json: unknown): Json {
  if (isRecord(json)) return json;
  throw construct.invalidSchema(`expected an object in the schema's description, got ${describe(json)}`);
}

function records(json: unknown): Json[] {
  if (Array.isArray(json)) return json.map(record);
  throw construct.invalidSchema(`expected a list in the schema's description, got ${describe(json)}`);
}
