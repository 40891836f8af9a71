import { PolytopicError, type SchemaSet } from "@polytopic/core";
import { describe, messageOf, shortName } from "@polytopic/core/loading";
import { parseFbs } from "../fbs/load.js";
import { BASE_TYPES, type Reflected, reflection } from "./model.js";

// A binary schema is turned back into .fbs text, so that a type is the same whichever way it was loaded.

/** Those that change a schema, and have no field of their own in a binary one. */
const KEPT_ATTRIBUTES = ["force_align", "nested_flatbuffer", "flexbuffer"];

function invalid(reason: string, cause?: unknown): PolytopicError {
  return new PolytopicError("INVALID_SCHEMA", `the binary schema is unusable: ${reason}`, { cause });
}

/** Nothing from a binary schema may become syntax. */
function word(text: string | undefined): string {
  if (text !== undefined && /^[\w.]+$/.test(text)) return text;
  throw invalid(`expected a name, got ${describe(text)}`);
}

function declaration(kind: string, name: string, head: string, body: readonly string[]): string {
  const namespace = word(name).slice(0, Math.max(0, name.lastIndexOf(".")));
  return [`namespace ${namespace};`, `${kind} ${shortName(name)} ${head} {`, ...body, "}"].join("\n");
}

function hasAttribute({ attributes }: Reflected<"Enum">, name: string): boolean {
  return attributes.some(({ key }) => key === name);
}

class FbsPrinter {
  readonly #schema: Reflected<"Schema">;

  constructor(schema: Reflected<"Schema">) {
    this.#schema = schema;
  }

  text(): string {
    const { enums, objects, root_table: root, file_ident: identifier } = this.#schema;
    return [
      ...enums.map((one) => (one.is_union ? this.#union(one) : this.#enum(one))),
      ...objects.map((one) => this.#object(one)),
      ...(root ? ["namespace ;", `root_type ${word(root.name)};`] : []),
      ...(root && identifier ? [`file_identifier ${JSON.stringify(identifier)};`] : []),
    ].join("\n");
  }

  #spell({ base_type, element, index, fixed_length }: Reflected<"Type">): string {
    const single = (base: number) => {
      if (BASE_TYPES[base] === "object") return word(this.#schema.objects[index]?.name);
      return word(index >= 0 && BASE_TYPES[base] !== "string" ? this.#schema.enums[index]?.name : BASE_TYPES[base]);
    };
    if (BASE_TYPES[base_type] === "vector") return `[${single(element)}]`;
    return BASE_TYPES[base_type] === "array" ? `[${single(element)}:${fixed_length}]` : single(base_type);
  }

  /** flatc leaves attributes out unless asked, and then flags show only in a field whose default has no name. */
  #isFlags(type: Reflected<"Enum">): boolean {
    const index = this.#schema.enums.indexOf(type);
    const hasNamelessDefault = (field: Reflected<"Field">) =>
      field.type.index === index &&
      field.type.base_type === type.underlying_type.base_type &&
      !field.optional &&
      !type.values.some(({ value }) => value === field.default_integer);
    return (
      hasAttribute(type, "bit_flags") || this.#schema.objects.some(({ fields }) => fields.some(hasNamelessDefault))
    );
  }

  #enum(type: Reflected<"Enum">): string {
    const base = word(BASE_TYPES[type.underlying_type.base_type]);
    const isFlags = this.#isFlags(type);
    const body = type.values.map(({ name, value }) => {
      const number = base === "uint64" ? BigInt.asUintN(64, value) : value;
      return `${word(name)} = ${isFlags ? number.toString(2).length - 1 : number},`;
    });
    return declaration("enum", type.name, `: ${base}${isFlags ? " (bit_flags)" : ""}`, body);
  }

  #union({ name, values }: Reflected<"Enum">): string {
    const body = values.flatMap((variant) =>
      variant.value !== 0n && variant.union_type
        ? [`${word(variant.name)}: ${this.#spell(variant.union_type)} = ${variant.value},`]
        : [],
    );
    return declaration("union", name, "", body);
  }

  #object({ name, fields, is_struct, minalign }: Reflected<"Table">): string {
    // A union's tag is a field of its own here, and in a .fbs file comes with the union.
    const declared = fields
      .filter(({ type }) => BASE_TYPES[type.base_type] !== "tag" && BASE_TYPES[type.element] !== "tag")
      .sort((one, other) => one.id - other.id);
    const body = declared.map(
      (field) => `${word(field.name)}:${this.#spell(field.type)}${is_struct ? "" : this.#tableDetails(field)};`,
    );
    const isForced = is_struct && declared.every((field) => this.#alignOf(field.type) < minalign);
    return declaration(is_struct ? "struct" : "table", name, isForced ? `(force_align: ${minalign})` : "", body);
  }

  #alignOf({ base_type, element, index }: Reflected<"Type">): number {
    const kind = BASE_TYPES[BASE_TYPES[base_type] === "array" ? element : base_type] ?? "";
    return kind === "object" ? (this.#schema.objects[index]?.minalign ?? 1) : Number(/\d+/.exec(kind)?.[0] ?? 8) / 8;
  }

  #tableDetails(field: Reflected<"Field">): string {
    const kind = BASE_TYPES[field.type.base_type] ?? "";
    let fallback = "";
    if (kind.startsWith("float")) fallback = Object.is(field.default_real, -0) ? "-0.0" : String(field.default_real);
    else if (kind === "uint64") fallback = String(BigInt.asUintN(64, field.default_integer));
    else if (kind === "bool" || kind.includes("int")) fallback = String(field.default_integer);
    const attributes = [
      `id: ${field.id}`,
      ...(field.deprecated ? ["deprecated"] : []),
      ...(field.required ? ["required"] : []),
      ...field.attributes
        .filter(({ key }) => KEPT_ATTRIBUTES.includes(key))
        .map(({ key, value }) => `${key}: ${word(value)}`),
    ];
    return `${fallback && ` = ${field.optional ? "null" : fallback}`} (${attributes.join(", ")})`;
  }
}

/** Loads a .bfbs file's bytes, as `flatc --schema --binary` writes them and MCAP files embed them. */
export function parseBinarySchema(bytes: Uint8Array): SchemaSet {
  const { codec } = reflection();
  let schema: Reflected<"Schema">;
  try {
    schema = codec.decode(bytes);
  } catch (cause) {
    throw invalid(messageOf(cause), cause);
  }
  return parseFbs(new FbsPrinter(schema).text());
}
