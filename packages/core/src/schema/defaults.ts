import type { Field, Type } from "./model.js";
import { SCALARS, typedArrayOf } from "./scalars.js";

/** A new copy of what a field holds when it is left out. */
export function defaultOf(field: Field): unknown {
  return field.default === undefined ? zeroOf(field.type) : structuredClone(field.default);
}

export function zeroOf(type: Type): unknown {
  switch (type.kind) {
    case "string":
    case "wstring":
      return "";
    case "optional":
    case "union":
      return undefined;
    case "map":
      return new Map();
    case "enum": {
      const numbers = Object.values(type.values);
      return type.open || numbers.includes(0) ? 0 : numbers[0];
    }
    case "array": {
      const length = type.length ?? 0;
      const typed = typedArrayOf(type);
      return typed ? new typed.Array(length) : Array.from({ length }, () => zeroOf(type.element));
    }
    case "message":
      return Object.fromEntries(type.fields.map((field) => [field.name, defaultOf(field)]));
    default:
      return { bool: false, integer: 0, float: 0, bigint: 0n }[SCALARS[type.kind].family];
  }
}

/** Reads a field, so that `constructor` or `__proto__` is absent unless the user gave it. */
export function fieldOf(record: Record<string, unknown>, name: string): unknown {
  return name in Object.prototype && !Object.hasOwn(record, name) ? undefined : record[name];
}
