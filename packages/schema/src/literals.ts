import type { Type } from "@polytopic/core";
import { isScalar, traitsOf } from "@polytopic/core/loading";

const INTEGER = /^([-+]?)(\d{1,40}|0x[\da-f]{1,32}|0o[0-7]{1,44}|0b[01]{1,128})$/;
const FLOAT = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/;

/**
 * The number or bool that some text stands for, in the spellings of ROS and of YAML. Text that stands for none is
 * returned as it is, for the schema to refuse.
 */
export function scalarFrom(type: Type, given: string): unknown {
  if (!isScalar(type)) return given;
  const text = given.toLowerCase().replace(/(?<=[\da-fxo])_(?=[\da-f])/g, "");
  const { family } = traitsOf(type);
  if (family === "bool") return text === "true" || text === "1" || (text === "false" || text === "0" ? false : given);
  if (family === "float") {
    if (/^[-+]?\.?nan$/.test(text)) return Number.NaN;
    if (/^[-+]?\.?inf(inity)?$/.test(text))
      return text.startsWith("-") ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
    return FLOAT.test(text) ? Number(text) : given;
  }
  const [, sign, digits] = INTEGER.exec(text) ?? [];
  if (digits === undefined) return given;
  const integer = BigInt(digits) * (sign === "-" ? -1n : 1n);
  return family === "bigint" ? integer : Number(integer);
}
