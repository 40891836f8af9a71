import {
  type EnumType,
  type Field,
  type MapType,
  type MessageSchema,
  PolytopicError,
  type ScalarType,
  type Type,
} from "@polytopic/core";
import {
  type EvolutionRules,
  formatPath,
  isByteArray,
  isScalar,
  quote,
  type SizeModel,
  traitsOf,
} from "@polytopic/core/emitter";

export const VARINT = 0;
export const FIXED64 = 1;
export const DELIMITED = 2;
export const FIXED32 = 5;

/** One numbered field on the wire: a field of the schema, or one variant of a union (a member of a oneof). */
export interface Slot {
  readonly number: number;
  /** Its place among the record's fields. */
  readonly index: number;
  readonly field: Field;
  /** Set for a variant. */
  readonly variant?: Field;
}

/** A protobuf message: one of the schema's, a map's entry, or a box. */
export interface WireRecord {
  readonly fields: readonly Field[];
  readonly slots: readonly Slot[];
}

const records = new WeakMap<Type, WireRecord>();

/**
 * A message is its own record. Any other type's is a box: a message with the one field `value`, for places where
 * protobuf allows only a single plain value.
 */
export function recordOf(type: Type): WireRecord {
  let record = records.get(type);
  if (!record) {
    record = numberFields(type.kind === "message" ? type.fields : [{ name: "value", type }]);
    records.set(type, record);
  }
  return record;
}

/** The entry of a map. Unlike other records, its two fields are always single values. */
export function entryOf(type: MapType): WireRecord {
  const fields = [
    { name: "key", type: type.key },
    { name: "value", type: type.value },
  ];
  return { fields, slots: fields.map((field, index) => ({ number: index + 1, index, field })) };
}

function numberFields(fields: readonly Field[]): WireRecord {
  const slots: Slot[] = [];
  let next = 1;
  for (const [index, field] of fields.entries()) {
    next = field.id ?? next;
    for (const variant of field.type.kind === "union" ? field.type.variants : [undefined]) {
      next = variant?.id ?? next;
      slots.push({ number: next++, index, field, ...(variant && { variant }) });
    }
  }
  return { fields, slots };
}

/** Whether a type is one value on the wire, and so needs no box as an element, map value, variant or optional. */
export function isSingle(type: Type): boolean {
  return type.kind === "array" ? isByteArray(type) : !["map", "optional", "union"].includes(type.kind);
}

export function wireTypeOf(type: Type): number {
  if (!isScalar(type)) return DELIMITED;
  const { family, size } = traitsOf(type);
  if (family !== "float") return VARINT;
  return size === 8 ? FIXED64 : FIXED32;
}

export function tagOf(number: number, wireType: number): number {
  return number * 8 + wireType;
}

export function checkType(type: Type): void {
  if (type.kind !== "message" && type.kind !== "union") return;
  const owners = new Map<number, string>();
  for (const { number, field, variant } of recordOf(type).slots) {
    const path = formatPath(variant ? [field.name, variant.name] : [field.name]);
    const owner = owners.get(number);
    let fault = owner && `${owner} already has it`;
    if ((number >= 19_000 && number < 20_000) || number >= 2 ** 29) fault = "protobuf does not allow it";
    if (fault) {
      const place = type.kind === "message" ? ` in ${quote(type.name)}` : "";
      throw new PolytopicError("UNSUPPORTED_SCHEMA", `cannot take the id ${number}${place}: ${fault}`, { path });
    }
    owners.set(number, path);
  }
}

/** A tag and a length. A container counts two, in case it is boxed. */
const FRAME = 5 + 5;

export const sizes: SizeModel = {
  preamble: 0,
  scalar(type) {
    const { family, size, signed } = traitsOf(type);
    if (family === "float" || family === "bool") return size;
    // A negative number always takes ten bytes.
    return signed ? 10 : Math.ceil((size * 8) / 7);
  },
  own(type) {
    if (type.kind === "message") return FRAME + 5 * type.fields.filter((field) => isScalar(field.type)).length;
    return type.kind === "string" || type.kind === "wstring" ? FRAME : 2 * FRAME;
  },
  item(type) {
    if (type.kind === "map") return FRAME + 2;
    // Within `bytes`, a uint8 takes one byte where its varint could take two.
    return isByteArray(type) ? -1 : 0;
  },
};

export const evolution: EvolutionRules = {
  numbered: (type: MessageSchema) =>
    recordOf(type).slots.map(({ number, field, variant }) => ({
      number,
      field: variant ?? field,
      union: variant && field.name,
    })),
  omitsZeros: true,
  // An integer may widen. Protobuf also lets it narrow, by cutting off the high bits, which would change values.
  readsScalar(written: ScalarType | EnumType, read: ScalarType | EnumType): boolean {
    const [from, to] = [traitsOf(written), traitsOf(read)];
    if (from.family === "float" || to.family === "float" || to.family === "bool") return from === to;
    return from.min >= to.min && from.max <= to.max;
  },
};
