import { type EnumType, type MessageSchema, type ScalarType, type Type, t, type UnionType } from "@polytopic/core";
import { Catalog, defaultOf, isScalar, pascalCase, Scope, shortName } from "@polytopic/core/loading";
import { toFbs } from "../fbs/generate.js";
import { parseFbs } from "../fbs/load.js";
import {
  extentOf,
  hasHint,
  identifierOf,
  isStruct,
  memberExtent,
  parallelUnion,
  presentType,
  type Slot,
  structOf,
  tableOf,
  tagsOf,
} from "../layout.js";
import { BASE_TYPES, type Draft, reflection } from "./model.js";

/** The vtable entries of a reflected schema's `objects` and `root_table`. */
const [OBJECTS_ENTRY, ROOT_TABLE_ENTRY] = [0, 4];

const base = (name: string): number => BASE_TYPES.indexOf(name);

/** Readers search the lists of a binary schema by halving them. The names are ASCII. */
function sortedByName<Named extends { readonly name?: string }>(list: readonly Named[]): Named[] {
  return list.toSorted((one, other) => ((one.name ?? "") < (other.name ?? "") ? -1 : 1));
}

/** Describes types as a .fbs file gives them, in which boxes and the entries of maps are ordinary tables. */
class Reflector {
  readonly objects: MessageSchema[];
  readonly #enums: { name: string; type: EnumType | UnionType }[];

  constructor(root: MessageSchema) {
    const { types, messages } = new Catalog([root]);
    const scope = new Scope(types.map(({ name }) => shortName(name)));
    const namespace = root.name.slice(0, root.name.lastIndexOf(".") + 1);
    const named = new Map<EnumType | UnionType, string>();
    for (const type of types) if (type.kind === "enum") named.set(type, type.name);
    for (const owner of messages) {
      for (const { name, type } of owner.fields) {
        const union = type.kind === "union" ? type : parallelUnion(type);
        if (union && !named.has(union))
          named.set(union, namespace + scope.claim(`${shortName(owner.name)}${pascalCase(name)}Union`));
      }
    }
    this.objects = sortedByName(messages);
    this.#enums = sortedByName(Array.from(named, ([type, name]) => ({ name, type })));
  }

  schema(): Draft<"Schema"> {
    return {
      objects: this.objects.map((type) => (isStruct(type) ? this.#struct(type) : this.#table(type))),
      enums: this.#enums.map(({ name, type }) => ({
        name,
        ...(type.kind === "enum" ? this.#enum(type) : this.#union(type)),
      })),
    };
  }

  #indexOf(type: Type): number {
    return type.kind === "message" ? this.objects.indexOf(type) : this.#enums.findIndex((one) => one.type === type);
  }

  #type(type: Type): Draft<"Type"> {
    if (type.kind === "array") {
      const { base_type: element, index } = this.#type(type.element);
      const base_type = base(type.length === undefined ? "vector" : "array");
      return { base_type, element, index, fixed_length: type.length, element_size: extentOf(type.element).size };
    }
    const kind = type.kind === "enum" ? type.base : type.kind === "message" ? "object" : type.kind;
    return { base_type: base(kind), index: this.#indexOf(type), base_size: isScalar(type) ? extentOf(type).size : 4 };
  }

  #tagType(union: UnionType, isVector = false): Draft<"Type"> {
    const index = this.#indexOf(union);
    return isVector
      ? { base_type: base("vector"), element: base("tag"), index, element_size: 1 }
      : { base_type: base("tag"), index, base_size: 1 };
  }

  #enum(type: EnumType): Draft<"Enum"> {
    const values = Object.entries(type.values).map(([name, value]) => ({ name, value, union_type: {} }));
    return { values: values.sort((one, other) => one.value - other.value), underlying_type: this.#type(type) };
  }

  #union(type: UnionType): Draft<"Enum"> {
    const tags = tagsOf(type);
    const variants = type.variants.map((variant, index) => ({
      name: variant.name,
      value: tags[index] as number,
      union_type: this.#type(variant.type),
    }));
    const values = [
      { name: "NONE", value: 0, union_type: {} },
      ...variants.sort((one, other) => one.value - other.value),
    ];
    return { values, is_union: true, underlying_type: this.#tagType(type) };
  }

  #struct(type: MessageSchema): Draft<"Table"> {
    const { offsets, size, align } = structOf(type);
    const fields = type.fields.map((field, id) => {
      const offset = offsets[id] as number;
      const padding = (offsets[id + 1] ?? size) - offset - memberExtent(field.type).size;
      return { name: field.name, type: this.#type(field.type), id, offset, padding };
    });
    return { name: type.name, fields: sortedByName(fields), is_struct: true, minalign: align, bytesize: size };
  }

  #table(type: MessageSchema): Draft<"Table"> {
    const { slots, entries } = tableOf(type);
    const byId = new Map(slots.flatMap((slot) => this.#fields(slot)).map((field) => [field.id, field]));
    const scope = new Scope(Array.from(byId.values(), ({ name = "" }) => name));
    // Readers expect a field for every id.
    const unused = (id: number) => ({ name: scope.claim(`unused_${id}`), type: this.#type(t.bool), deprecated: true });
    const fields = Array.from({ length: entries }, (_, id) => ({
      ...(byId.get(id) ?? unused(id)),
      id,
      offset: 4 + 2 * id,
    }));
    return { name: type.name, fields: sortedByName(fields), minalign: 1 };
  }

  #fields({ field, entry }: Slot): Draft<"Field">[] {
    const type = presentType(field);
    const union = type.kind === "union" ? type : parallelUnion(type);
    const required = hasHint(field, "required");
    const hasDefault = isScalar(type) && field.type.kind !== "optional";
    const own = {
      name: field.name,
      type: this.#type(type),
      id: union ? entry + 1 : entry,
      required,
      optional: !required && !hasDefault,
      ...(hasDefault && defaultFields(type, defaultOf(field))),
    };
    return union ? [{ name: `${field.name}_type`, type: this.#tagType(union, union !== type), id: entry }, own] : [own];
  }
}

function defaultFields(type: ScalarType | EnumType, value: unknown): Draft<"Field"> {
  return type.kind.startsWith("float")
    ? { default_real: value as number }
    : { default_integer: BigInt.asIntN(64, BigInt(value as number)) };
}

/** flatc knows the root by `root_table` being the very table that `objects` has, and our encoder shares nothing. */
function shareRoot(bytes: Uint8Array, index: number): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const follow = (at: number) => at + view.getUint32(at, true);
  const table = follow(0);
  const fieldAt = (entry: number) => table + view.getUint16(table - view.getInt32(table, true) + 4 + 2 * entry, true);
  const root = follow(follow(fieldAt(OBJECTS_ENTRY)) + 4 + 4 * index);
  view.setUint32(fieldAt(ROOT_TABLE_ENTRY), root - fieldAt(ROOT_TABLE_ENTRY), true);
}

/** A .bfbs file that describes the bytes which `flatbuffers(schema)` writes, and the root table's full name in it. */
export function toBinarySchema(schema: MessageSchema): { name: string; bytes: Uint8Array } {
  const text = toFbs([isStruct(schema) ? t.message(`${schema.name}Box`, { value: schema }) : schema]);
  const root = parseFbs(text).get(/^root_type (\w+);$/m.exec(text)?.[1] as string) as MessageSchema;
  const reflector = new Reflector(root);
  const bytes = reflection().codec.encode({ ...reflector.schema(), file_ident: identifierOf(root), root_table: {} });
  shareRoot(bytes, reflector.objects.indexOf(root));
  return { name: root.name, bytes };
}
