import { quote } from "../errors.js";
import { MAX_NESTING } from "../schema/limits.js";
import type { ArrayType, EnumType, Field, ScalarType, StringType } from "../schema/model.js";
import { isScalar, traitsOf, typedArrayOf } from "../schema/scalars.js";
import { footprintOf } from "../schema/survey.js";
import { lines, type Program } from "./program.js";
import { freshDefault } from "./values.js";

// Code that builds a value for a decoder.

/** Fixed arrays up to this length are one array literal. */
const UNROLLED_ARRAY = 64;

/** Counts `d` up on entering a message. */
export const ENTER_MESSAGE = `if (++d > ${MAX_NESTING}) tooDeep();`;

/** Fails unless `size` more bytes follow `p`. A size that is not a number fails too. */
export function need(size: number | string): string {
  return `if (!(${size} <= e - p)) truncated(${size}, e - p);`;
}

/** Adds `step` to the path of any failure in `body`. */
export function locate(step: string, body: string): string {
  return `try {\n${body}\n} catch (error) { throw within(error, ${step}); }`;
}

/** Like `locate`, for a body that keeps the index of the field in hand in `f`, or -1 between fields. */
export function locateFields(program: Program, fields: readonly Field[], body: string): string {
  const names = program.constant(`[${fields.map(({ name }) => quote(name))}]`);
  return `let f = -1;\n${locate(`${names}[f]`, body)}`;
}

/** Source for the scalar at `position`, whose bounds have been checked. */
export function loadScalar(type: ScalarType | EnumType, position: string, littleEndian = "true"): string {
  const { family, size, accessor } = traitsOf(type);
  if (family === "bool") return `toBool(b[${position}])`;
  return `v.get${accessor}(${position}${size > 1 ? `, ${littleEndian}` : ""})`;
}

/** Checks a decoded element count against the array's length or bound. */
export function checkCount(type: ArrayType, count: string): string {
  if (type.length !== undefined) return `if (${count} !== ${type.length}) wrongLength(${count}, ${type.length});`;
  return type.maxLength === undefined
    ? ""
    : `if (${count} > ${type.maxLength}) overBound(${count}, ${type.maxLength});`;
}

/** Source for the string in the `size` bytes at `position`, checked against its bound. */
export function loadUtf8(type: StringType, position: string, size: string): string {
  const text = `getUtf8(r, ${position}, ${size})`;
  if (type.maxLength === undefined) return text;
  if (type.kind === "wstring") return `boundText(${text}, ${type.maxLength})`;
  return `(${size} > ${type.maxLength} ? overBound(${size}, ${type.maxLength}) : ${text})`;
}

/**
 * Declares `a` as the array of the `n` scalars that lie end to end at `p`, whose bounds have been checked. A typed
 * array is a view when it is aligned and little-endian.
 */
export function readScalars(type: ArrayType, littleEndian = "true"): string {
  const { element } = type;
  if (!isScalar(element)) throw new TypeError("readScalars needs an array of scalars");
  const { size, accessor, family } = traitsOf(element);
  if (typedArrayOf(type)) {
    const view = `new ${accessor}Array(r.buffer, r.byteOffset + p, n)`;
    if (size === 1) return `const a = ${view};`;
    const inPlace = `${littleEndian} && ((r.byteOffset + p) & ${size - 1}) === 0`;
    return `const a = ${inPlace} ? ${view} : copyNumbers(${accessor}Array, ${size}, r, p, n, ${littleEndian});`;
  }
  if (type.length !== undefined && type.length <= UNROLLED_ARRAY && family !== "bool") {
    const loads = Array.from({ length: type.length }, (_, index) =>
      loadScalar(element, `p + ${index * size}`, littleEndian),
    );
    return `const a = [${loads.join(", ")}];`;
  }
  return readElements(`a.push(${loadScalar(element, `p + i * ${size}`, littleEndian)});`);
}

/** Declares the array `a` and runs `body` for each index `i` below `n`. */
export function readElements(body: string, collection = "[]"): string {
  return lines(`const a = ${collection}; let i = 0;`, locate("i", `for (; i < n; i++) {\n${body}\n}`));
}

/** Source for the default of a field that a payload leaves out. Large ones count against the payload's allowance. */
export function absentDefault(program: Program, field: Pick<Field, "type" | "default">): string {
  const size = footprintOf(field.type) + ((field.default as ArrayLike<unknown> | undefined)?.length ?? 0);
  return size > 4 ? `(spend(${size}), ${freshDefault(program, field)})` : freshDefault(program, field);
}
