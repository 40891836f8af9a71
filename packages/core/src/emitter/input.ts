import { quote } from "../errors.js";
import { MAX_NESTING } from "../schema/limits.js";
import type {
  ArrayType,
  EnumType,
  Field,
  MapType,
  MessageSchema,
  ScalarType,
  StringType,
  UnionType,
} from "../schema/model.js";
import { isByteArray, isScalar, traitsOf, typedArrayOf } from "../schema/scalars.js";
import { lines, type Program } from "./program.js";
import { fieldAccess, freshDefault } from "./values.js";

// Code that takes a user's value apart for an encoder. It decides only whether the value is right; `conform` then
// says what was wrong, and a property test holds the two to the same verdicts.

/** Up to this many elements, a loop beats setting up a block copy. */
const SHORT_ARRAY = 24;

/** Checks that `x` is a message and puts each field, or its default, in a local. Counts `d` up. */
export function openMessage(program: Program, type: MessageSchema): { code: string; locals: string[] } {
  const names = type.fields.map(({ name }) => quote(name));
  // Keys nearly always come in the schema's order, which makes the test one comparison.
  const stranger =
    names.length <= 4
      ? names.map((name) => `k !== ${name}`).join(" && ") || "true"
      : `k !== ${program.constant(`[${names}]`)}[keys] && !${program.constant(`new Set([${names}])`)}.has(k)`;
  const locals = type.fields.map(() => program.name());
  const code = lines(
    `if (typeof x !== "object" || x === null || ++d > ${MAX_NESTING}) refuse();`,
    `let keys = 0;`,
    `for (const k in x) { if (${stranger}) refuse(); keys++; }`,
    `if (keys === 0 && x !== NOTHING && !isRecord(x)) refuse();`,
    type.fields.map((field, index) => {
      const local = locals[index];
      const fallback = inputDefault(program, field);
      return `let ${local} = ${fieldAccess("x", field.name)};${fallback ? ` if (${local} === undefined) ${local} = ${fallback};` : ""}`;
    }),
  );
  return { code, locals };
}

function inputDefault(program: Program, field: Field): string | undefined {
  const { type } = field;
  if (type.kind === "optional" || type.kind === "union") return undefined;
  if (type.kind === "message") return "NOTHING";
  const isEmpty =
    type.kind === "map" || (type.kind === "array" && type.length === undefined && field.default === undefined);
  return isEmpty ? program.constant(freshDefault(program, field)) : freshDefault(program, field);
}

/** Whether an optional or a union has a value. */
export function isPresent(local: string): string {
  return `(${local} !== undefined && ${local} !== null)`;
}

/** Checks a number, bool or enum. A 64-bit integer is left in `local` as a bigint. */
export function checkScalar(program: Program, type: ScalarType | EnumType, local: string): string {
  const { family, size, signed, min, max } = traitsOf(type);
  if (family === "bool") return `if (typeof ${local} !== "boolean") refuse();`;
  if (family === "bigint") {
    const wrapped = `BigInt.as${signed ? "Int" : "Uint"}N(64, ${local})`;
    return `if (typeof ${local} !== "bigint") ${local} = widen(${local}); if (${wrapped} !== ${local}) refuse();`;
  }
  let wrong: string | undefined;
  if (type.kind === "enum" && !type.open) {
    wrong = `!${program.constant(`new Set([${Object.values(type.values)}])`)}.has(${local})`;
  } else if (family === "integer") {
    wrong =
      size === 4
        ? `(${local} ${signed ? "|" : ">>>"} 0) !== ${local}`
        : `(${local} | 0) !== ${local} || ${local} < ${min} || ${local} > ${max}`;
  } else if (size === 4) {
    wrong = `(Math.abs(${local}) > 3e38 && overflowsFloat32(${local}))`;
  }
  return `if (typeof ${local} !== "number"${wrong ? ` || ${wrong}` : ""}) refuse();`;
}

/** Stores a checked scalar at `position`, little-endian. */
export function storeScalar(type: ScalarType | EnumType, position: string, local: string): string {
  const { family, size, accessor } = traitsOf(type);
  if (size > 1) return `v.set${accessor}(${position}, ${local}, true);`;
  return `b[${position}] = ${family === "bool" ? `${local} ? 1 : 0` : local};`;
}

/** Checks a string and writes its UTF-8 at `p`, which it moves on. */
export function writeUtf8(type: StringType, local: string): string {
  const write = `p = putUtf8(r, p, ${local});`;
  if (type.maxLength === undefined) return write;
  const size = type.kind === "wstring" ? `${local}.length` : "p - from";
  return `{ const from = p; ${write} if (${size} > ${type.maxLength}) refuse(); }`;
}

/** Checks that `x` is an array of a fitting length, and declares that length as `n`. */
export function openArray(type: ArrayType): string {
  const typed = typedArrayOf(type);
  return lines(
    `if (${typed ? `!(x instanceof ${typed.accessor}Array) && ` : ""}!Array.isArray(x) && !isList(x)) refuse();`,
    `const n = x.length; if (n === 0 && isDetached(x)) refuse();`,
    type.length !== undefined && `if (n !== ${type.length}) refuse();`,
    type.maxLength !== undefined && `if (n > ${type.maxLength}) refuse();`,
  );
}

/** Runs `body` with each of the `n` elements of `x` in `item`, and its index in `i`. */
export function forEachElement(body: string): string {
  return `for (let i = 0; i < n; i++) { let item = x[i];\n${body}\n}`;
}

/** Writes the `n` numbers or bools of `x` end to end at `p`, little-endian, and moves `p` on. */
export function writeScalars(program: Program, type: ArrayType): string {
  const { element } = type;
  if (!isScalar(element)) throw new TypeError("writeScalars needs an array of scalars");
  const { family, size, accessor } = traitsOf(element);
  const loop = forEachElement(
    `${checkScalar(program, element, "item")} ${storeScalar(element, `p + i * ${size}`, "item")}`,
  );
  const short = (type.length ?? type.maxLength ?? Number.POSITIVE_INFINITY) <= SHORT_ARRAY;
  if (short || family === "bool" || element.kind === "enum") return `${loop} p += n * ${size};`;
  const copy = isByteArray(type) ? "putBytes(b, p, x);" : "putNumbers(b, p, x);";
  return `if (n > ${SHORT_ARRAY} && x instanceof ${accessor}Array) ${copy} else ${loop} p += n * ${size};`;
}

/** Checks that `x` is a map, leaves it there as a Map, and declares its size as `n`. */
export function openMap(type: MapType): string {
  const { key } = type;
  const wideKeys = isScalar(key) && traitsOf(key).family === "bigint";
  return lines(
    `if (!(x instanceof Map)) ${isScalar(key) ? "refuse()" : "x = recordToMap(x)"};`,
    wideKeys && "checkWideKeys(x);",
    "const n = x.size;",
  );
}

/** Runs the code for whichever variant the present union in `local` holds, with its value in `chosen`. */
export function switchVariant(type: UnionType, local: string, body: (variant: Field, index: number) => string): string {
  return lines(
    `{ checkUnion(${local}); let chosen = ${local}.value; switch (${local}.case) {`,
    type.variants.map((variant, index) => `case ${quote(variant.name)}: {\n${body(variant, index)}\nbreak; }`),
    "default: refuse(); } }",
  );
}
