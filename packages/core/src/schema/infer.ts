import type { ByteKind, Infer, InferInput, Type, Typed } from "./model.js";

interface TypedArrays {
  int8: Int8Array;
  int16: Int16Array;
  uint16: Uint16Array;
  int32: Int32Array;
  uint32: Uint32Array;
  int64: BigInt64Array;
  uint64: BigUint64Array;
  float32: Float32Array;
  float64: Float64Array;
}

type TypedArrayFor<Element extends Type> = Element["kind"] extends ByteKind
  ? Uint8Array
  : Element["kind"] extends keyof TypedArrays
    ? TypedArrays[Element["kind"]]
    : never;

export type SequenceValue<Element extends Type> = [TypedArrayFor<Element>] extends [never]
  ? Infer<Element>[]
  : TypedArrayFor<Element>;

export type FixedArrayValue<Element extends Type> = Element["kind"] extends ByteKind ? Uint8Array : Infer<Element>[];

export type ArrayInput<Element extends Type> = readonly InferInput<Element>[] | TypedArrayFor<Element>;

export type MapInput<Key extends Type, Value extends Type> =
  | ReadonlyMap<InferInput<Key>, InferInput<Value>>
  | (Infer<Key> extends string ? Readonly<Record<string, InferInput<Value>>> : never);

type Members = Readonly<Record<string, Typed>>;

export type MessageValue<Fields extends Members> = { -readonly [Name in keyof Fields]: Infer<Fields[Name]> } & {};

export type MessageInput<Fields extends Members> = keyof Fields extends never
  ? Record<string, never>
  : { readonly [Name in keyof Fields]?: InferInput<Fields[Name]> | undefined } & {};

export type UnionValue<Variants extends Members> =
  { [Name in keyof Variants]: { case: Name; value: Infer<Variants[Name]> } }[keyof Variants] | undefined;

export type UnionInput<Variants extends Members> =
  | { [Name in keyof Variants]: { readonly case: Name; readonly value: InferInput<Variants[Name]> } }[keyof Variants]
  | null
  | undefined;
