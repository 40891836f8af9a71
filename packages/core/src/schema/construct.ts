import { describe, formatPath, PolytopicError, quote } from "../errors.js";
import { conformAt } from "./conform.js";
import { MAX_FIELD_ID, MAX_PAYLOAD_BYTES } from "./limits.js";
import type * as model from "./model.js";
import { isRecord, isScalar, isScalarKind, SCALARS } from "./scalars.js";
import { typeText, variantTags } from "./shape.js";

// Every type is made here, whether by `t` or from a description off the network, so nothing later checks it again.

const MAX_NAME_LENGTH = 1024;
const COMPOSITE_KINDS = ["string", "wstring", "array", "map", "optional", "enum", "union", "message"];

export function invalidSchema(reason: string, field?: string): PolytopicError {
  return new PolytopicError("INVALID_SCHEMA", reason, { path: field === undefined ? undefined : formatPath([field]) });
}

export function checkName(what: string, name: unknown): string {
  if (typeof name === "string" && name.length > 0 && name.length <= MAX_NAME_LENGTH && name.isWellFormed()) return name;
  throw invalidSchema(`the name of ${what} must be 1 to ${MAX_NAME_LENGTH} characters of text, got ${describe(name)}`);
}

function checkType(what: string, type: unknown, field?: string): model.Type {
  const kind = isRecord(type) ? String(type.kind) : "";
  if (isScalarKind(kind) || COMPOSITE_KINDS.includes(kind)) return type as model.Type;
  const hint = type === undefined ? "; a message that refers to itself takes its fields as a function" : "";
  throw invalidSchema(`${what} must be a type such as t.string, got ${describe(type)}${hint}`, field);
}

function checkCount(what: string, count: unknown, max: number, field?: string): number | undefined {
  if (count === undefined) return undefined;
  if (typeof count === "number" && Number.isInteger(count) && count >= 1 && count <= max) return count;
  throw invalidSchema(`${what} must be a whole number from 1 to ${max}, got ${describe(count)}`, field);
}

function checkDescription(description: unknown): string | undefined {
  if (description === undefined || typeof description === "string") return description;
  throw invalidSchema(`a description must be a string, got ${describe(description)}`);
}

/** Absent ones add no key. What they mean is for each codec to check. */
function checkHints(hints: unknown): model.Hinted {
  if (hints === undefined) return {};
  const isPlain = (value: unknown) => typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
  if (!isRecord(hints) || !Object.entries(hints).every(([key, value]) => /^[\w-]+\.\w+$/.test(key) && isPlain(value)))
    throw invalidSchema(`hints must be like { "protobuf.packed": false }, got ${describe(hints)}`);
  return Object.keys(hints).length > 0 ? { hints: Object.freeze({ ...hints }) as model.Hints } : {};
}

export function hinted<Of extends model.ScalarType | model.ArrayType>(type: Of, hints: unknown): Of {
  const { kind } = checkType("what is hinted", type);
  if (kind !== "array" && !isScalarKind(kind))
    throw invalidSchema(`t.hinted takes a number or an array, got ${typeText(type)}; the others have a hints option`);
  const added = checkHints(hints).hints;
  return added ? (Object.freeze<Of>({ ...type, hints: Object.freeze({ ...type.hints, ...added }) }) as Of) : type;
}

function checkValue(what: string, type: model.Type, value: unknown, name?: string): unknown {
  try {
    return structuredClone(conformAt(name === undefined ? [] : [name], type, value));
  } catch (error) {
    if (!(error instanceof PolytopicError) || error.code !== "INVALID_VALUE") throw error;
    throw new PolytopicError("INVALID_SCHEMA", `${what} does not fit: ${error.reason}`, { path: error.path });
  }
}

export function stringType(kind: "string" | "wstring", maxLength?: unknown): model.StringType {
  return Object.freeze({ kind, maxLength: checkCount("a string's bound", maxLength, MAX_PAYLOAD_BYTES) });
}

export function arrayType(element: unknown, length?: unknown, maxLength?: unknown): model.ArrayType {
  if (length !== undefined && maxLength !== undefined) throw invalidSchema("give length or maxLength, not both");
  return Object.freeze({
    kind: "array",
    element: checkType("an array's element", element),
    length: checkCount("length", length, MAX_PAYLOAD_BYTES),
    maxLength: checkCount("maxLength", maxLength, MAX_PAYLOAD_BYTES),
  });
}

export function mapType(givenKey: unknown, value: unknown): model.MapType {
  const key = checkType("a map's key", givenKey);
  const allowed = isScalarKind(key.kind) ? SCALARS[key.kind].family !== "float" : key.kind.endsWith("string");
  if (!allowed) throw invalidSchema(`a map's key must be an integer, a bool or a string, got ${typeText(key)}`);
  return Object.freeze({ kind: "map", key: key as model.MapKeyType, value: checkType("a map's value", value) });
}

export function optionalType(givenInner: unknown): model.OptionalType {
  const inner = checkType("an optional's value", givenInner);
  if (inner.kind === "optional" || inner.kind === "union") {
    throw invalidSchema(`${typeText(inner)} can already be absent, so it cannot be made optional`);
  }
  return Object.freeze({ kind: "optional", inner });
}

export function enumType(
  name: unknown,
  values: unknown,
  { base = "int32", open = false, description, hints }: { [Key in keyof model.EnumType]?: unknown },
): model.EnumType {
  if (typeof base !== "string" || !isScalarKind(base) || SCALARS[base].family !== "integer") {
    throw invalidSchema(`an enum's base must be an integer type of at most 32 bits, got ${describe(base)}`);
  }
  const entries = isRecord(values) ? Object.entries(values) : [];
  if (entries.length === 0) throw invalidSchema(`enum ${describe(name)} needs at least one value`);
  const numbers = entries.map(([label, number]) => [
    checkName("an enum value", label),
    checkValue("the enum value", { kind: base }, number, label),
  ]);
  return Object.freeze({
    kind: "enum",
    name: checkName("an enum", name),
    base: base as model.SmallIntegerKind,
    values: Object.freeze(Object.fromEntries(numbers)),
    open: open === true,
    description: checkDescription(description),
    ...checkHints(hints),
  });
}

/** A field or variant before it has been checked. */
export type FieldDraft = { readonly [Key in keyof model.Field]?: unknown };

/** Defaults stay small and need no other message, which may not be complete yet. */
export function takesDefault(type: model.Type): boolean {
  const leaf = type.kind === "array" ? type.element : type;
  return isScalar(leaf) || leaf.kind === "string" || leaf.kind === "wstring";
}

function checkMembers(drafts: readonly FieldDraft[]): readonly model.Field[] {
  const names = new Set<string>();
  const ids = new Set<number | undefined>();
  const members = drafts.map((draft) => {
    const name = checkName("a field", draft.name);
    const type = checkType("a field", draft.type, name);
    const id = checkCount("id", draft.id, MAX_FIELD_ID, name);
    if (names.has(name)) throw invalidSchema("the name is used twice", name);
    if (id !== undefined && ids.has(id)) throw invalidSchema(`id ${id} is used twice`, name);
    if (draft.default !== undefined && !takesDefault(type)) {
      throw invalidSchema(`only numbers, bools, enums, strings and arrays of those take a default`, name);
    }
    names.add(name);
    ids.add(id);
    const fallback = draft.default === undefined ? undefined : checkValue("the default", type, draft.default, name);
    return Object.freeze({
      name,
      type,
      id,
      default: fallback,
      description: checkDescription(draft.description),
      ...checkHints(draft.hints),
    });
  });
  return Object.freeze(members);
}

export function unionType(drafts: readonly FieldDraft[]): model.UnionType {
  const variants = checkMembers(drafts);
  if (variants.length === 0) throw invalidSchema("a union needs at least one variant");
  for (const { name, default: fallback } of variants) {
    if (fallback !== undefined) throw invalidSchema("a union's variant takes no default", name);
  }
  if (new Set(variantTags(variants)).size < variants.length) {
    throw invalidSchema(`two of the variants ${variants.map(({ name }) => quote(name)).join(", ")} have the same id`);
  }
  return Object.freeze({ kind: "union", variants });
}

export function constant(givenType: unknown, value: unknown, description?: unknown): model.Constant {
  const type = checkType("a constant's type", givenType);
  if (!takesDefault(type) || type.kind === "array" || type.kind === "enum") {
    throw invalidSchema(`a constant must be a number, a bool or a string, got ${typeText(type)}`);
  }
  return Object.freeze({
    type: type as model.Constant["type"],
    value: checkValue("the constant", type, value),
    description: checkDescription(description),
  });
}

/** `drafts` runs when the fields are first read, which lets them refer to the message itself. */
export function messageType(
  name: unknown,
  drafts: () => readonly FieldDraft[],
  constants: Iterable<readonly [string, Partial<model.Constant> | undefined]>,
  { description, hints }: { readonly description?: unknown; readonly hints?: unknown },
): model.MessageSchema {
  const checkedName = checkName("a message", name);
  const checkedConstants = Array.from(constants, ([label, draft]) => [
    checkName("a constant", label),
    constant(draft?.type, draft?.value, draft?.description),
  ]);
  let fields: readonly model.Field[] | undefined;
  return Object.freeze({
    kind: "message",
    name: checkedName,
    get fields(): readonly model.Field[] {
      try {
        fields ??= checkMembers(drafts());
        return fields;
      } catch (error) {
        if (!(error instanceof PolytopicError)) throw error;
        throw new PolytopicError(error.code, `${error.reason} (in ${quote(checkedName)})`, { path: error.path });
      }
    },
    constants: Object.freeze(Object.fromEntries(checkedConstants)),
    description: checkDescription(description),
    ...checkHints(hints),
  });
}
