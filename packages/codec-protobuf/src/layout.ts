import {
  type ArrayType,
  type EnumType,
  type Field,
  type MapType,
  PolytopicError,
  type ScalarType,
  type Type,
} from "@polytopic/core";
import {
  checkHints,
  type EvolutionRules,
  formatPath,
  type HintRules,
  isByteArray,
  isScalar,
  type Numbered,
  quote,
  type SizeModel,
  traitsOf,
} from "@polytopic/core/emitter";

export const VARINT = 0;
export const FIXED64 = 1;
export const DELIMITED = 2;
export const START_GROUP = 3;
export const END_GROUP = 4;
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

function numberOf(field: Field): number | undefined {
  return (field.hints?.["protobuf.number"] as number | undefined) ?? field.id;
}

export function integerCoding(type: ScalarType | EnumType): "zigzag" | "fixed" | undefined {
  return type.hints?.["protobuf.integer"] as "zigzag" | "fixed" | undefined;
}

/** Whether a number lies on the wire as it does in memory. */
export function isFixedWidth(type: ScalarType | EnumType): boolean {
  return traitsOf(type).family === "float" || integerCoding(type) === "fixed";
}

export function isPacked(type: ArrayType): boolean {
  return type.hints?.["protobuf.packed"] !== false;
}

export function hasHint(subject: Field | EnumType, name: "group" | "required" | "closed"): boolean {
  return subject.hints?.[`protobuf.${name}`] === true;
}

/** What each occurrence of a field holds. */
export function heldBy({ type }: Field): Type {
  if (type.kind === "optional") return type.inner;
  return type.kind === "array" && !isByteArray(type) ? type.element : type;
}

/** Whether a field is written even when it is zero. */
export function isAlwaysWritten(field: Field): boolean {
  return (
    hasHint(field, "required") ||
    field.type.kind === "message" ||
    (field.default !== undefined && field.type.kind !== "array")
  );
}

function numberFields(fields: readonly Field[]): WireRecord {
  const slots: Slot[] = [];
  let next = 1;
  for (const [index, field] of fields.entries()) {
    next = numberOf(field) ?? next;
    for (const variant of field.type.kind === "union" ? field.type.variants : [undefined]) {
      next = (variant && numberOf(variant)) ?? next;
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
  if (!isFixedWidth(type)) return VARINT;
  return traitsOf(type).size === 8 ? FIXED64 : FIXED32;
}

export function tagOf(number: number, wireType: number): number {
  return number * 8 + wireType;
}

function typeHintRules(type: Type): HintRules {
  if (type.kind === "enum") return { closed: (value) => value === true && !type.open };
  if (type.kind === "array")
    return { packed: (value) => value === false && isScalar(type.element) && !isByteArray(type) };
  if (!/^u?int(32|64)$/.test(type.kind)) return {};
  return { integer: (value) => value === "fixed" || (value === "zigzag" && type.kind.startsWith("int")) };
}

function memberHintRules(member: Field, isVariant: boolean): HintRules {
  const { type } = member;
  return {
    number: (value) => Number.isInteger(value) && (value as number) >= 1,
    group: (value) => value === true && (isVariant ? type : heldBy(member)).kind === "message",
    required: (value) => value === true && !isVariant && isSingle(type),
    default: () => true,
  };
}

export function checkType(type: Type): void {
  checkHints("protobuf", type, type, typeHintRules(type));
  if (type.kind !== "message" && type.kind !== "union") return;
  for (const member of type.kind === "message" ? type.fields : type.variants)
    checkHints("protobuf", type, member, memberHintRules(member, type.kind === "union"));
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
    if (isByteArray(type)) return -1;
    return type.kind === "array" && !isPacked(type) ? 5 : 0;
  },
  carried: { any: "unknownFields.any", size: "unknownSize(x)" },
};

function numbered(type: Type): Numbered {
  return recordOf(type).slots.map(({ number, field, variant }) => {
    const member = variant ?? field;
    return {
      number,
      field: member,
      union: variant && field.name,
      form: hasHint(member, "group") ? "a group" : undefined,
      required: hasHint(member, "required"),
      certain: isAlwaysWritten(member),
      assumed: member.hints?.["protobuf.default"],
    };
  });
}

export const evolution: EvolutionRules = {
  numbered,
  variants: numbered,
  checkType,
  formOf: (type) => (isScalar(type) ? integerCoding(type) : undefined),
  omitsZeros: true,
  // An integer may widen. Protobuf also lets it narrow, by cutting off the high bits, which would change values.
  readsScalar(written: ScalarType | EnumType, read: ScalarType | EnumType): boolean {
    const [from, to] = [traitsOf(written), traitsOf(read)];
    if (isFixedWidth(written) || isFixedWidth(read) || to.family === "bool") return from === to;
    return from.min >= to.min && from.max <= to.max;
  },
};
