import { type ScalarType, t } from "@polytopic/core";
import { traitsOf } from "@polytopic/core/loading";

/** By their names in a .fbs file. */
export function scalarTypes(): ReadonlyMap<string, ScalarType> {
  const aliases = {
    byte: "int8",
    ubyte: "uint8",
    short: "int16",
    ushort: "uint16",
    int: "int32",
    uint: "uint32",
    long: "int64",
    ulong: "uint64",
    float: "float32",
    double: "float64",
    bool: "bool",
  } as const;
  return new Map(
    Object.entries(aliases).flatMap(([alias, kind]) => [
      [alias, t[kind]],
      [kind, t[kind]],
    ]),
  );
}

export function integerIn(text: string): bigint | undefined {
  const [, sign, digits] = /^([-+]?)(\d{1,40}|0[xX][\da-fA-F]{1,32})$/.exec(text.trim()) ?? [];
  return digits === undefined ? undefined : BigInt(digits) * (sign === "-" ? -1n : 1n);
}

function floatIn(text: string): number | undefined {
  const [, sign, rest = ""] = /^([-+]?)(.*)$/s.exec(text.trim().toLowerCase()) ?? [];
  const [, whole, fraction = "", exponent = "0"] = /^0x([\da-f]*)(?:\.([\da-f]*))?(?:p([-+]?\d+))?$/.exec(rest) ?? [];
  let size = /^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/.test(rest) ? Number(rest) : undefined;
  if (whole || fraction) size = Number(`0x${whole}${fraction}`) * 2 ** (Number(exponent) - 4 * fraction.length);
  if (rest === "nan" || rest === "inf" || rest === "infinity")
    size = rest === "nan" ? Number.NaN : Number.POSITIVE_INFINITY;
  return size !== undefined && sign === "-" ? -size : size;
}

/** The value that a default's text stands for. Text that stands for none is returned, for the schema to refuse. */
export function scalarIn(type: ScalarType, text: string): unknown {
  const { family } = traitsOf(type);
  const integer = integerIn(text);
  if (family === "bool")
    return integer === undefined ? text === "true" || (text === "false" ? false : text) : integer !== 0n;
  if (family === "float") return floatIn(text) ?? text;
  return integer === undefined ? text : family === "bigint" ? integer : Number(integer);
}
