import { cdr } from "@polytopic/codec-cdr";
import { PolytopicError, service, topic } from "@polytopic/core";
import { describe, quote } from "@polytopic/core/transport";
import * as rcl from "../interfaces/rcl_interfaces.js";

/** A `bigint` is an integer and a `number` a double. */
export type ParameterValue =
  | boolean
  | bigint
  | number
  | string
  | Uint8Array
  | readonly boolean[]
  | readonly bigint[]
  | readonly number[]
  | readonly string[];

/** In the order of their numbers, from 1. */
export const TYPES = [
  "bool",
  "integer",
  "double",
  "string",
  "byte_array",
  "bool_array",
  "integer_array",
  "double_array",
  "string_array",
] as const;
export type ParameterType = (typeof TYPES)[number];

export interface ParameterOptions {
  /** Default: that of the value. An empty list needs it. */
  readonly type?: ParameterType | undefined;
  readonly description?: string;
  /** It can still be given in a file. */
  readonly readOnly?: boolean;
  /** Both ends are allowed. */
  readonly range?:
    | { readonly from: number | bigint; readonly to: number | bigint; readonly step?: number | bigint }
    | undefined;
}

export interface ParameterChange {
  readonly name: string;
  /** Absent if the parameter has been removed. */
  readonly value: ParameterValue | undefined;
}

const OF_PRIMITIVES: Readonly<Record<string, string>> = {
  boolean: "bool",
  bigint: "integer",
  number: "double",
  string: "string",
};

/** `undefined` for an empty list, and for what no parameter can hold. */
export function typeOf(value: unknown): ParameterType | undefined {
  if (value instanceof Uint8Array) return "byte_array";
  if (!Array.isArray(value)) return OF_PRIMITIVES[typeof value] as ParameterType | undefined;
  const element = value.every((item) => typeof item === typeof value[0]) ? OF_PRIMITIVES[typeof value[0]] : undefined;
  return element === undefined ? undefined : (`${element}_array` as ParameterType);
}

export function refusal(name: string, reason: string): PolytopicError {
  return new PolytopicError("INVALID_VALUE", `the parameter ${quote(name)} ${reason}`);
}

/** A copy of the value in that type. Whole numbers pass between integers and doubles, where nothing is lost. */
export function converted(name: string, type: ParameterType | undefined, value: unknown): ParameterValue {
  const one = (item: unknown) => {
    if (type?.startsWith("integer") && Number.isSafeInteger(item)) return BigInt(item as number);
    return type?.startsWith("double") && typeof item === "bigint" && Number.isSafeInteger(Number(item))
      ? Number(item)
      : item;
  };
  const result = Array.isArray(value)
    ? Object.freeze(value.map(one))
    : value instanceof Uint8Array
      ? new Uint8Array(value)
      : one(value);
  const isEmptyList = Array.isArray(result) && result.length === 0 && type?.endsWith("_array") && type !== "byte_array";
  if (!type)
    throw refusal(
      name,
      `needs a bool, bigint, number, string, bytes or a list of one of those, got ${describe(value)}`,
    );
  if (typeOf(result) !== type && !isEmptyList) throw refusal(name, `is of type ${type}, got ${describe(value)}`);
  if (
    [result]
      .flat()
      .some((item) =>
        typeof item === "bigint" ? BigInt.asIntN(64, item) !== item : typeof item === "string" && !item.isWellFormed(),
      )
  )
    throw refusal(name, "holds only integers of 64 bits and well-formed text");
  return result as ParameterValue;
}

export function toWire(type: ParameterType, value: ParameterValue): rcl.ParameterValueInput {
  return { type: TYPES.indexOf(type) + 1, [`${type}_value`]: value };
}

export function fromWire(wire: rcl.ParameterValue): ParameterValue | undefined {
  const type = TYPES[wire.type - 1];
  const value = type && wire[`${type}_value`];
  return value instanceof BigInt64Array || value instanceof Float64Array ? ([...value] as ParameterValue) : value;
}

/** `node` is `~` or a full name. */
export function parameterServices(node: string) {
  return {
    get: service(`${node}/get_parameters`, rcl.GetParameters, cdr),
    types: service(`${node}/get_parameter_types`, rcl.GetParameterTypes, cdr),
    set: service(`${node}/set_parameters`, rcl.SetParameters, cdr),
    setAll: service(`${node}/set_parameters_atomically`, rcl.SetParametersAtomically, cdr),
    list: service(`${node}/list_parameters`, rcl.ListParameters, cdr),
    describe: service(`${node}/describe_parameters`, rcl.DescribeParameters, cdr),
  };
}

export function parameterEvents() {
  return topic("/parameter_events", cdr(rcl.ParameterEvent), { depth: 1000 });
}
