import type { ArrayType, EnumType, NumberKind, ScalarKind, ScalarType, Type } from "./model.js";

export type TypedArray =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

export interface TypedArrayClass {
  readonly name: string;
  new (length: number): TypedArray;
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): TypedArray;
}

export interface ScalarTraits {
  readonly family: "bool" | "integer" | "bigint" | "float";
  readonly size: 1 | 2 | 4 | 8;
  readonly signed: boolean;
  /** The range of an integer of this size and sign. */
  readonly min: bigint;
  readonly max: bigint;
  /** As in `DataView.getInt16` and `Int16Array`. */
  readonly accessor: string;
  readonly Array: TypedArrayClass;
}

function traits(family: ScalarTraits["family"], size: ScalarTraits["size"], array: TypedArrayClass): ScalarTraits {
  const accessor = array.name.replace("Array", "");
  const signed = !accessor.includes("Uint");
  const span = 1n << BigInt(size * 8);
  const [min, max] = signed ? [-span / 2n, span / 2n - 1n] : [0n, span - 1n];
  return { family, size, signed, min, max, accessor, Array: array };
}

const OCTET = traits("integer", 1, Uint8Array);

export const SCALARS: Readonly<Record<ScalarKind, ScalarTraits>> = {
  bool: traits("bool", 1, Uint8Array),
  byte: OCTET,
  char: OCTET,
  uint8: OCTET,
  int8: traits("integer", 1, Int8Array),
  int16: traits("integer", 2, Int16Array),
  uint16: traits("integer", 2, Uint16Array),
  int32: traits("integer", 4, Int32Array),
  uint32: traits("integer", 4, Uint32Array),
  int64: traits("bigint", 8, BigInt64Array),
  uint64: traits("bigint", 8, BigUint64Array),
  float32: traits("float", 4, Float32Array),
  float64: traits("float", 8, Float64Array),
};

export function isScalarKind(kind: string): kind is ScalarKind {
  return Object.hasOwn(SCALARS, kind);
}

/** Whether a type is one number or bool on the wire. */
export function isScalar(type: Type): type is ScalarType | EnumType {
  return type.kind === "enum" || isScalarKind(type.kind);
}

export function traitsOf(type: ScalarType | EnumType): ScalarTraits {
  return SCALARS[type.kind === "enum" ? type.base : type.kind];
}

export function isByteArray(type: Type): boolean {
  return type.kind === "array" && isScalarKind(type.element.kind) && SCALARS[type.element.kind] === OCTET;
}

/** The element traits of an array whose value is a typed array; `undefined` when it is a plain one. */
export function typedArrayOf(type: ArrayType): ScalarTraits | undefined {
  const { kind } = type.element;
  if (!isScalarKind(kind) || kind === "bool") return undefined;
  return type.length === undefined || isByteArray(type) ? SCALARS[kind satisfies NumberKind] : undefined;
}

/** Tells a released or transferred typed array from an empty one. */
export function isDetached(list: ArrayLike<unknown>): boolean {
  if (list.length > 0 || Array.isArray(list)) return false;
  try {
    (list as Uint8Array).at(0);
    return false;
  } catch {
    return true;
  }
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** Tells a message from a Promise, a Date or a Map, which have no keys and would pass for an empty one. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}
