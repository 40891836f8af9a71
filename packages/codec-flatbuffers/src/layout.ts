import { type Field, type MapType, PolytopicError, type Type } from "@polytopic/core";
import {
  type EvolutionRules,
  formatPath,
  isScalar,
  type SizeModel,
  traitsOf,
  typeText,
  variantTags,
} from "@polytopic/core/emitter";

export interface Slot {
  readonly field: Field;
  /** Its entry in the vtable. A union's tag has this entry and its value the next. */
  readonly entry: number;
  /** Where our encoder puts it within the table; for a union, where it puts the value. */
  offset: number;
  tagOffset?: number;
}

/** A table: one of the schema's messages, a map's entry, or a box. */
export interface Table {
  readonly slots: readonly Slot[];
  readonly entries: number;
  /** Bytes in line, the vtable's offset included. */
  readonly size: number;
  /** Whether it holds an 8-byte number. It then starts 4 past a multiple of 8, so that no field needs padding. */
  readonly wide: boolean;
}

const tables = new WeakMap<Type, Table>();
const entries = new WeakMap<Type, Table>();

function remembered(cache: WeakMap<Type, Table>, type: Type, fields: () => readonly Field[]): Table {
  const table = cache.get(type) ?? layOut(fields());
  cache.set(type, table);
  return table;
}

/** A message is its own table. Any other type's is a box: a table with the one field `value`. */
export function tableOf(type: Type): Table {
  return remembered(tables, type, () => (type.kind === "message" ? type.fields : [{ name: "value", type }]));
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
  const slots = fields.map((field): Slot => {
    const entry = field.id === undefined ? next : field.id - 1;
    next = entry + (field.type.kind === "union" ? 2 : 1);
    return { field, entry, offset: 0 };
  });
  const sizeOf = ({ field }: Slot): number => {
    const type = presentType(field);
    return isScalar(type) ? traitsOf(type).size : 4;
  };
  let size = 4;
  for (const slot of slots.toSorted((one, other) => sizeOf(other) - sizeOf(one))) {
    slot.offset = size;
    size += sizeOf(slot);
  }
  for (const slot of slots) if (slot.field.type.kind === "union") slot.tagOffset = size++;
  const entries = slots.reduce((count, slot) => Math.max(count, slot.entry + (slot.tagOffset ? 2 : 1)), 0);
  return { slots, entries, size, wide: slots.some((slot) => sizeOf(slot) === 8) };
}

export function vtableSize(table: Table): number {
  return 4 + 2 * table.entries;
}

export function checkType(type: Type): void {
  const refuse = (reason: string, name?: string): never => {
    const path = name === undefined ? undefined : formatPath([name]);
    throw new PolytopicError("UNSUPPORTED_SCHEMA", `${reason} (in ${typeText(type)})`, { path });
  };
  if (type.kind === "union") {
    const over = variantTags(type.variants).findIndex((tag) => tag > 255);
    if (over >= 0) refuse("the id of a FlatBuffers variant is at most 255", type.variants[over]?.name);
  }
  if (type.kind !== "message") return;
  const table = tableOf(type);
  const taken = new Set<number>();
  for (const { field, entry, tagOffset } of table.slots) {
    for (const own of tagOffset ? [entry, entry + 1] : [entry]) {
      if (taken.has(own)) refuse(`id ${own + 1} is already taken; in FlatBuffers a union takes two`, field.name);
      if (own >= 32_765) refuse("the id of a FlatBuffers field is at most 32765", field.name);
      taken.add(own);
    }
  }
  if (table.size > 0xffff) refuse("the fields of a FlatBuffers table take at most 65535 bytes in line");
}

/** A table with a vtable of its own, and the most padding around them. */
function tableBound(table: Table): number {
  return 7 + table.size + 1 + vtableSize(table);
}

export const sizes: SizeModel = {
  preamble: 4,
  scalar: (type) => traitsOf(type).size,
  own(type) {
    if (type.kind === "message") return tableBound(tableOf(type));
    // Padding, a length and a NUL, and then a box, which a variant or an element may need.
    return 7 + 4 + 1 + tableBound(tableOf(type)) * (type.kind === "union" ? 2 : 1);
  },
  item(type) {
    if (type.kind === "map") return 4 + tableBound(entryOf(type));
    return type.kind === "array" && isScalar(type.element) ? 0 : 4;
  },
};

export const evolution: EvolutionRules = {
  numbered: (type) =>
    tableOf(type).slots.flatMap(({ entry, field, tagOffset }) => [
      { number: entry + 1, field },
      ...(tagOffset ? [{ number: entry + 2, field, continued: true }] : []),
    ]),
  omitsZeros: false,
  readsScalar: (written, read) => traitsOf(written) === traitsOf(read),
};
