import { quote } from "../errors.js";
import { zeroOf } from "../schema/defaults.js";
import type { Field, MessageSchema, Type } from "../schema/model.js";
import { typedArrayOf } from "../schema/scalars.js";
import type { Program } from "./program.js";

/** Source for a number, bigint, bool, string or array of those. */
export function literal(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "number" || typeof value === "boolean") return Object.is(value, -0) ? "-0" : String(value);
  if (value === undefined) return "undefined";
  const elements = `[${Array.from(value as ArrayLike<unknown>, literal).join(", ")}]`;
  return Array.isArray(value) ? elements : `new ${(value as Uint8Array)[Symbol.toStringTag]}(${elements})`;
}

/** Source for a new copy of a field's default. */
export function freshDefault(program: Program, field: Pick<Field, "type" | "default">): string {
  return field.default === undefined ? freshZero(program, field.type) : literal(field.default);
}

/** Source for a new zero value of a type. */
function freshZero(program: Program, type: Type): string {
  if (type.kind === "map") return "new Map()";
  if (type.kind === "message") {
    const make = () => `return ${messageLiteral(type, (field) => freshDefault(program, field))};`;
    return `${program.function("zero", type, "", make)}()`;
  }
  if (type.kind !== "array") return literal(zeroOf(type));
  const typed = typedArrayOf(type);
  if (typed) return `new ${typed.accessor}Array(${type.length ?? 0})`;
  if (type.length === undefined) return "[]";
  const fill = () =>
    `const a = []; for (let i = 0; i < ${type.length}; i++) a.push(${freshZero(program, type.element)}); return a;`;
  return `${program.function("zero", type, "", fill)}()`;
}

/** Source for a message's object. Every one has all its fields in the same order, which keeps readers fast. */
export function messageLiteral(type: MessageSchema, valueFor: (field: Field, index: number) => string): string {
  // Only a computed key makes `__proto__` an ordinary property.
  const key = (name: string) => (name === "__proto__" ? `[${quote(name)}]` : quote(name));
  return `{ ${type.fields.map((field, index) => `${key(field.name)}: ${valueFor(field, index)}`).join(", ")} }`;
}

/** Source that reads a field of the user's value. */
export function fieldAccess(object: string, name: string): string {
  const read = `${object}[${quote(name)}]`;
  return name in Object.prototype ? `(Object.hasOwn(${object}, ${quote(name)}) ? ${read} : undefined)` : read;
}
