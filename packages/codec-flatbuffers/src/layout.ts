import type { Field, MapType, MessageSchema, Type, UnionType } from "@polytopic/core";
import { isScalar, type SizeModel, traitsOf, variantTags } from "@polytopic/core/emitter";

export interface Slot {
  readonly field: Field;
  /** Its entry in the vtable. A union's tag has this entry and its value the next. */
  readonly entry: number;
  /** Where our encoder puts it within the table; for a union, where it puts the value. */
  offset: number;
  /** A union's tag, or the offset to a vector of tags. */
  tagOffset?: number;
}

/** Room in a table, a struct or a vector. */
export interface Extent {
  readonly size: number;
  readonly align: number;
}

export interface Struct extends Extent {
  readonly offsets: readonly number[];
}

/** A table: one of the schema's messages, a map's entry, or a box. */
export interface Table {
  readonly slots: readonly Slot[];
  readonly entries: number;
  /** Bytes in line, the vtable's offset included. */
  readonly size: number;
  /** That of its widest field. The table starts 4 before a multiple of this, so that no field needs padding. */
  readonly align: number;
}

const tables = new WeakMap<Type, Table>();
const entries = new WeakMap<Type, Table>();

function remembered(cache: WeakMap<Type, Table>, type: Type, fields: () => readonly Field[]): Table {
  const table = cache.get(type) ?? layOut(fields());
  cache.set(type, table);
  return table;
}

/** The marks exist only for the compiler, so that what is not one of the two may still be a message. */
export function isStruct(type: Type): type is MessageSchema & { readonly "~struct": true } {
  return type.kind === "message" && type.hints?.["flatbuffers.struct"] === true;
}

export function isTable(type: Type): type is MessageSchema & { readonly "~table": true } {
  return type.kind === "message" && !isStruct(type);
}

export function isInline(type: Type): boolean {
  return isScalar(type) || isStruct(type);
}

export function hasHint(subject: Field, name: "required" | "bare"): boolean {
  return subject.hints?.[`flatbuffers.${name}`] === true;
}

export function forcedAlign(type: Type): number {
  return ("hints" in type && (type.hints?.["flatbuffers.align"] as number | undefined)) || 1;
}

export function identifierOf(type: Type): string | undefined {
  return isTable(type) ? (type.hints?.["flatbuffers.identifier"] as string | undefined) : undefined;
}

/** The union of an array that is two vectors, one of tags and one of values, rather than a vector of boxes. */
export function parallelUnion(type: Type): UnionType | undefined {
  const isParallel = type.kind === "array" && type.hints?.["flatbuffers.parallel"] === true;
  return isParallel && type.element.kind === "union" ? type.element : undefined;
}

export function tagsOf({ variants }: UnionType): number[] {
  return variantTags(
    variants.map((variant) => ({
      ...variant,
      id: (variant.hints?.["flatbuffers.tag"] as number | undefined) ?? variant.id,
    })),
  );
}

const OFFSET: Extent = { size: 4, align: 4 };
const structs = new WeakMap<Type, Struct>();

/** What a type takes in a table or a vector. */
export function extentOf(type: Type): Extent {
  if (isScalar(type)) return { size: traitsOf(type).size, align: traitsOf(type).size };
  return isStruct(type) ? structOf(type) : OFFSET;
}

/** Within a struct, an array lies in line too. */
export function memberExtent(type: Type): Extent {
  if (type.kind !== "array") return extentOf(type);
  const { size, align } = extentOf(type.element);
  return { size: size * (type.length ?? 0), align };
}

export function structOf(type: MessageSchema): Struct {
  let struct = structs.get(type);
  if (!struct) {
    let [end, widest] = [0, forcedAlign(type)];
    const roundUp = (size: number, align: number) => Math.ceil(size / align) * align;
    const offsets = type.fields.map((field) => {
      const { size, align } = memberExtent(field.type);
      widest = Math.max(widest, align);
      end = roundUp(end, align) + size;
      return end - size;
    });
    struct = { offsets, size: roundUp(end, widest), align: widest };
    structs.set(type, struct);
  }
  return struct;
}

/** A message is its own table, unless it is a struct. Any other type's is a box: a table with the one field `value`. */
export function tableOf(type: Type): Table {
  return remembered(tables, type, () => (isTable(type) ? type.fields : [{ name: "value", type }]));
}

export function entryOf(type: MapType): Table {
  return remembered(entries, type, () => [
    { name: "key", type: type.key },
    { name: "value", type: type.value },
  ]);
}

/** Whether a vector can hold this type as it is. The others are boxed. */
export function isElement(type: Type): boolean {
  return !["array", "map", "optional", "union"].includes(type.kind);
}

/** What a field holds when it is there. */
export function presentType({ type }: Field): Type {
  return type.kind === "optional" ? type.inner : type;
}

function layOut(fields: readonly Field[]): Table {
  let next = 0;
  const hasTag = (field: Field) => field.type.kind === "union" || parallelUnion(field.type) !== undefined;
  const slots = fields.map((field): Slot => {
    const id = (field.hints?.["flatbuffers.id"] as number | undefined) ?? field.id;
    const entry = id === undefined ? next : id - 1;
    next = entry + (hasTag(field) ? 2 : 1);
    return { field, entry, offset: 0 };
  });
  const parts = [
    ...slots.map((slot) => ({ slot, key: "offset" as const, ...extentOf(presentType(slot.field)) })),
    ...slots
      .filter(({ field }) => hasTag(field))
      .map((slot) => ({
        slot,
        key: "tagOffset" as const,
        ...(slot.field.type.kind === "union" ? { size: 1, align: 1 } : OFFSET),
      })),
  ].sort((one, other) => other.align - one.align);
  let size = 4;
  for (const part of parts) {
    part.slot[part.key] = size;
    size += part.size;
  }
  const entries = slots.reduce((count, slot) => Math.max(count, slot.entry + (slot.tagOffset ? 2 : 1)), 0);
  return { slots, entries, size, align: Math.max(4, parts[0]?.align ?? 4) };
}

export function vtableSize(table: Table): number {
  return 4 + 2 * table.entries;
}

/** The most padding that anything can need. */
export const MAX_ALIGN = 32;

/** A table with a vtable of its own, and the most padding around them. */
function tableBound(table: Table): number {
  return Math.max(table.align, 8) - 1 + table.size + 1 + vtableSize(table);
}

export const sizes: SizeModel = {
  // The root offset, an identifier, and the box of a root that is a struct.
  preamble: 8 + 2 * MAX_ALIGN,
  scalar: (type) => traitsOf(type).size,
  own(type) {
    if (type.kind === "message") return tableBound(tableOf(type));
    if (type.kind === "union") return MAX_ALIGN + 4 + 2 * tableBound(tableOf(type));
    const align = type.kind === "array" ? Math.max(forcedAlign(type), extentOf(type.element).align, 8) : 8;
    // Padding, a length and a NUL, and then a box, which a variant or an element may need.
    return align + 4 + tableBound(tableOf(type));
  },
  item(type) {
    if (type.kind === "map") return 4 + tableBound(entryOf(type));
    return type.kind === "array" && isInline(type.element) ? 0 : 4;
  },
  exact: (type) => (isStruct(type) ? structOf(type).size : undefined),
};
