import { fieldOf } from "./defaults.js";
import { MAX_NESTING } from "./limits.js";
import type { MapKeyType, Type } from "./model.js";
import { isByteArray, isRecord, isScalarKind, SCALARS } from "./scalars.js";

// JSON has no 64-bit integers, non-finite numbers, negative zero or bytes. Each becomes a string.

const UNUSUAL_FLOATS = ["NaN", "Infinity", "-Infinity", "-0"];

/** Turns a value in conformed form into one that `JSON.stringify` keeps whole. */
export function toJsonValue(type: Type, value: unknown): unknown {
  if (value === undefined) return null;
  switch (type.kind) {
    case "optional":
      return toJsonValue(type.inner, value);
    case "array":
      if (isByteArray(type)) return toBase64(value as Uint8Array);
      return Array.from(value as ArrayLike<unknown>, (item) => toJsonValue(type.element, item));
    case "map":
      return Object.fromEntries(
        Array.from(value as Map<unknown, unknown>, ([key, item]) => [String(key), toJsonValue(type.value, item)]),
      );
    case "union": {
      const chosen = value as { case: string; value: unknown };
      const variant = type.variants.find(({ name }) => name === chosen.case);
      return { case: chosen.case, value: variant && toJsonValue(variant.type, chosen.value) };
    }
    case "message":
      return Object.fromEntries(
        type.fields.map(({ name, type }) => [name, toJsonValue(type, fieldOf(value as Record<string, unknown>, name))]),
      );
    default:
      if (Object.is(value, -0)) return "-0";
      return typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value))
        ? String(value)
        : value;
  }
}

/** Undoes `toJsonValue`. What it cannot convert it leaves as it is, for `conform` to refuse by name. */
export function fromJsonValue(type: Type, json: unknown, nesting = 0): unknown {
  const inner = (of: Type | undefined, item: unknown) =>
    of ? fromJsonValue(of, item, nesting + (type.kind === "message" ? 1 : 0)) : item;
  switch (type.kind) {
    case "optional":
      return inner(type.inner, json);
    case "array":
      if (isByteArray(type) && typeof json === "string") return fromBase64(json) ?? json;
      return Array.isArray(json) ? json.map((item) => inner(type.element, item)) : json;
    case "map":
      if (!isRecord(json)) return json;
      return new Map(Object.entries(json).map(([key, item]) => [fromJsonKey(type.key, key), inner(type.value, item)]));
    case "union":
      if (!isRecord(json)) return json;
      return { ...json, value: inner(type.variants.find(({ name }) => name === json.case)?.type, json.value) };
    case "message": {
      if (!isRecord(json) || nesting >= MAX_NESTING) return json;
      const typeOf = (key: string) => type.fields.find(({ name }) => name === key)?.type;
      return Object.fromEntries(Object.entries(json).map(([key, item]) => [key, inner(typeOf(key), item)]));
    }
    default: {
      if (typeof json !== "string" || !isScalarKind(type.kind)) return json;
      const { family } = SCALARS[type.kind];
      if (family === "bigint" && /^-?\d{1,20}$/.test(json)) return BigInt(json);
      return family === "float" && UNUSUAL_FLOATS.includes(json) ? Number(json) : json;
    }
  }
}

function fromJsonKey(type: MapKeyType, key: string): unknown {
  if (type.kind === "bool") return key === "true" || (key === "false" ? false : key);
  const isSmallInteger = isScalarKind(type.kind) && SCALARS[type.kind].family === "integer";
  return isSmallInteger && /^-?\d{1,10}$/.test(key) ? Number(key) : fromJsonValue(type, key);
}

function toBase64(bytes: Uint8Array): string {
  let binary = "";
  for (let start = 0; start < bytes.length; start += 8192) {
    binary += Reflect.apply(String.fromCharCode, null, bytes.subarray(start, start + 8192));
  }
  return btoa(binary);
}

function fromBase64(text: string): Uint8Array | undefined {
  let binary: string;
  try {
    binary = atob(text);
  } catch {
    return undefined;
  }
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}
