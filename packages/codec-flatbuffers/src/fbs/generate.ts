import type { EnumType, Field, MapType, MessageSchema, ScalarType, Type, UnionType } from "@polytopic/core";
import {
  Catalog,
  comment,
  type Definition,
  defaultOf,
  GENERATED_NOTICE,
  isScalar,
  partsOf,
  pascalCase,
  Scope,
  traitsOf,
} from "@polytopic/core/loading";
import {
  entryOf,
  extentOf,
  forcedAlign,
  hasHint,
  identifierOf,
  isElement,
  isStruct,
  isTable,
  parallelUnion,
  presentType,
  type Slot,
  structOf,
  type Table,
  tableOf,
  tagsOf,
} from "../layout.js";
import { checkType } from "../rules.js";
import { scalarTypes } from "./values.js";

const KEYWORDS =
  "attribute enum false include inf infinity namespace nan null root_type rpc_service string struct table true union";

function block(description: string | undefined, head: string, body: readonly string[]): string {
  return [...comment("///", description), `${head} {`, ...body.map((line) => `  ${line}`), "}"].join("\n");
}

function scalarName(type: ScalarType | EnumType): string {
  const { family, accessor } = traitsOf(type);
  return family === "bool" ? "bool" : accessor.replace("Big", "").toLowerCase();
}

function checkAll(type: Type): void {
  checkType(type);
  for (const part of partsOf(type)) if (part.kind !== "message") checkAll(part);
}

class FbsWriter {
  readonly #scope = new Scope([...KEYWORDS.split(" "), ...scalarTypes().keys()]);
  readonly #nameOf: (type: Definition) => string;
  readonly #labels = new Map<EnumType, Map<number, string>>();
  /** flatc needs these before the tables that use them. */
  readonly #early: string[] = [];
  readonly #tables: string[] = [];
  readonly #helpers = { union: new Map<Type, string>(), box: new Map<Type, string>(), entry: new Map<Type, string>() };
  readonly #catalog: Catalog;
  readonly #typeNames: Set<string>;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
    this.#nameOf = catalog.name(this.#scope);
    this.#typeNames = new Set(catalog.types.map(this.#nameOf));
    for (const type of catalog.messages)
      for (const part of [type, ...type.fields.map((field) => field.type)]) checkAll(part);
  }

  file(only: Definition | undefined): string {
    const { types, messages } = this.#catalog;
    for (const type of types) if (type.kind === "enum") this.#enum(type);
    for (const type of messages) if (isStruct(type)) this.#struct(type);
    for (const type of messages) if (!isStruct(type)) this.#table(this.#nameOf(type), tableOf(type), type.description);
    // A file has one root, and only that can have an identifier.
    const identified = messages.filter((type) => identifierOf(type) !== undefined);
    const root = only && isTable(only) ? only : identified[0];
    const identifier = (type: Type) => JSON.stringify(identifierOf(type));
    const ending = [
      ...(root ? [`root_type ${this.#nameOf(root)};`] : []),
      ...identified.map((type) =>
        type === root
          ? `file_identifier ${identifier(type)};`
          : `// As a root, ${this.#nameOf(type)} has the identifier ${identifier(type)}.`,
      ),
    ];
    const namespace = this.#catalog.sharedNamespace().join(".");
    const head = [`// ${GENERATED_NOTICE}`, ...(namespace ? [`namespace ${namespace};`] : [])];
    return `${[...head, ...this.#early, ...this.#tables, ...ending].join("\n\n")}\n`;
  }

  #enum(type: EnumType): void {
    const scope = new Scope(KEYWORDS.split(" "));
    const labels = new Map<number, string>();
    // FlatBuffers has no aliases.
    for (const [label, number] of Object.entries(type.values))
      if (!labels.has(number)) labels.set(number, scope.claim(label));
    if (type.open && !labels.has(0)) labels.set(0, scope.claim("None"));
    this.#labels.set(type, labels);
    const body = [...labels].sort(([one], [other]) => one - other).map(([number, label]) => `${label} = ${number},`);
    this.#early.push(block(type.description, `enum ${this.#nameOf(type)} : ${scalarName(type)}`, body));
  }

  /** An enum stands as its integer where its fallback has no name, which flatc would refuse. */
  #scalar(type: ScalarType | EnumType, fallback: unknown): string {
    const isNamed = type.kind === "enum" && (fallback === undefined || this.#labels.get(type)?.has(fallback as number));
    return isNamed ? this.#nameOf(type) : scalarName(type);
  }

  /** No field may be named like a type, and flatc gives each union a second field whose name ends in _type. */
  #fieldName(scope: Scope, field: Field, hasTag = false): string {
    for (;;) {
      const name = scope.claim(field.name);
      const tagName = `${name.replace(/_$/, "")}_type`;
      if (!this.#typeNames.has(name) && (!hasTag || scope.claim(tagName) === tagName)) return name;
    }
  }

  #struct(type: MessageSchema): void {
    const scope = new Scope();
    const inline = (of: Type): string => {
      if (of.kind === "array") return `[${inline(of.element)}:${of.length}]`;
      return isScalar(of) ? this.#scalar(of, 0) : this.#nameOf(of as MessageSchema);
    };
    const body = type.fields.flatMap((field) => [
      ...comment("///", field.description),
      `${this.#fieldName(scope, field)}:${inline(field.type)};`,
    ]);
    const align = forcedAlign(type) > 1 ? ` (force_align: ${structOf(type).align})` : "";
    this.#early.push(block(type.description, `struct ${this.#nameOf(type)}${align}`, body));
  }

  #helper(kind: "union" | "box" | "entry", type: Type, wanted: string, write: (name: string) => void): string {
    let name = this.#helpers[kind].get(type);
    if (name === undefined) {
      name = this.#scope.claim(wanted + pascalCase(kind));
      this.#helpers[kind].set(type, name);
      write(name);
    }
    return name;
  }

  #box(type: Type, stem: string): string {
    return this.#helper("box", type, stem, (name) => this.#table(name, tableOf(type)));
  }

  #union(type: UnionType, stem: string): string {
    return this.#helper("union", type, stem, (name) => {
      const scope = new Scope(["NONE", "MIN", "MAX"]);
      const variants = tagsOf(type).map((tag, index) => {
        const variant = type.variants[index] as Field;
        const label = scope.claim(variant.name);
        const isDirect = variant.type.kind === "message" || hasHint(variant, "bare");
        const held = isDirect ? this.#spell(variant.type, stem) : this.#box(variant.type, stem + pascalCase(label));
        return { tag, lines: [...comment("///", variant.description), `${label}: ${held} = ${tag},`] };
      });
      this.#early.push(
        block(
          undefined,
          `union ${name}`,
          variants.sort((one, other) => one.tag - other.tag).flatMap(({ lines }) => lines),
        ),
      );
    });
  }

  #spell(type: Type, stem: string): string {
    if (isScalar(type)) return this.#scalar(type, undefined);
    if (type.kind === "message") return this.#nameOf(type);
    if (type.kind === "union") return this.#union(type, stem);
    if (type.kind === "map")
      return `[${this.#helper("entry", type, stem, (name) => this.#table(name, entryOf(type as MapType)))}]`;
    if (type.kind !== "array") return "string";
    return `[${isElement(type.element) ? this.#spell(type.element, stem) : this.#box(type.element, stem)}]`;
  }

  #field(stem: string, name: string, { field, entry, tagOffset }: Slot): string[] {
    const type = presentType(field);
    const union = tagOffset ? parallelUnion(type) : undefined;
    let spelling = union ? `[${this.#union(union, stem)}]` : this.#spell(type, stem);
    if (isScalar(type) && field.type.kind === "optional") spelling += " = null";
    else if (isScalar(type)) {
      const fallback = defaultOf(field);
      const label = type.kind === "enum" ? this.#labels.get(type)?.get(fallback as number) : undefined;
      const number = Object.is(fallback, -0)
        ? "-0.0"
        : String(fallback).replace("Infinity", "inf").replace("NaN", "nan");
      spelling = this.#scalar(type, fallback) + (number === "0" || number === "false" ? "" : ` = ${label ?? number}`);
    }
    const attributes = [`id: ${entry + (tagOffset ? 1 : 0)}`];
    if (hasHint(field, "required")) attributes.push("required");
    if (type.kind === "array" && forcedAlign(type) > 1)
      attributes.push(`force_align: ${Math.max(forcedAlign(type), extentOf(type.element).align)}`);
    return [...comment("///", field.description), `${name}:${spelling} (${attributes.join(", ")});`];
  }

  #table(name: string, { slots, entries }: Table, description?: string): void {
    const scope = new Scope([name]);
    const used = new Set(slots.flatMap(({ entry, tagOffset }) => (tagOffset ? [entry, entry + 1] : [entry])));
    const body = slots.flatMap((slot) => {
      const own = this.#fieldName(scope, slot.field, slot.tagOffset !== undefined);
      return this.#field(name + pascalCase(own), own, slot);
    });
    for (let id = 0; id < entries; id++)
      if (!used.has(id)) body.push(`${scope.claim(`unused_${id}`)}:bool (id: ${id}, deprecated);`);
    this.#tables.push(block(description, `table ${name}`, body));
  }
}

/** One .fbs file that describes the bytes which `flatbuffers()` writes for these types and all that they use. */
export function toFbs(types: Iterable<MessageSchema | EnumType>): string {
  const roots = [...types];
  return new FbsWriter(new Catalog(roots)).file(roots.length === 1 ? roots[0] : undefined);
}
