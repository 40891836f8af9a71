import { conform, type Type, t } from "@polytopic/core";
import type { ParameterType, ParameterValue } from "@polytopic/ros2";
import { parseTree, parseYaml, untyped, valueFor } from "../values/parse.js";

export const SCHEMA_TYPES: Readonly<Record<ParameterType, Type>> = {
  bool: t.bool,
  integer: t.int64,
  double: t.float64,
  string: t.string,
  byte_array: t.bytes,
  bool_array: t.array(t.bool),
  integer_array: t.array(t.int64),
  double_array: t.array(t.float64),
  string_array: t.array(t.string),
};

/** Reads text as a value of the parameter's type. Without one, the value is what YAML makes of it. */
export function parameterValue(text: string, type: ParameterType | undefined): ParameterValue {
  if (type === "string" && !/^(["']).*\1$/s.test(text)) return text;
  if (type === undefined) return untyped(parseYaml(text)) as ParameterValue;
  const value = conform(SCHEMA_TYPES[type], valueFor(SCHEMA_TYPES[type], parseTree(text)));
  return (value instanceof BigInt64Array || value instanceof Float64Array ? [...value] : value) as ParameterValue;
}
