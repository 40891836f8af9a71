import type { EnumType, Field, MessageSchema, ScalarType, Type } from "@polytopic/core";
import {
  Catalog,
  comment,
  type Definition,
  defaultOf,
  GENERATED_NOTICE,
  isByteArray,
  isScalar,
  partsOf,
  pascalCase,
  Scope,
  snakeCase,
  traitsOf,
} from "@polytopic/core/loading";
import { checkType, hasHint, heldBy, integerCoding, isPacked, isSingle, recordOf, type Slot } from "../layout.js";
import { scalarTypes } from "./convert.js";

type Syntax = "proto3" | "proto2" | "2023";

const KEYWORDS =
  "enum export extend extensions group import local map message oneof option optional package repeated required reserved service stream";
/** protoc refuses names that would be equal in JSON or in another language's case. */
export const folded = (name: string) => name.replaceAll("_", "").toLowerCase();
const indented = (lines: readonly string[]) => lines.map((line) => `  ${line}`);

function typesIn(type: Type): Type[] {
  return [type, ...partsOf(type).flatMap(typesIn)];
}

function membersOf(types: readonly Type[]): Field[] {
  return types.flatMap((type) => (type.kind === "message" ? type.fields : type.kind === "union" ? type.variants : []));
}

function hasZero(type: EnumType): boolean {
  return type.open || Object.values(type.values).includes(0);
}

/** What a reader must take an absent field for, if that is not zero. */
export function declaredDefault(field: Field): unknown {
  const held = heldBy(field);
  const assumed = field.hints?.["protobuf.default"];
  if (assumed !== undefined) return held.kind === "string" || held.kind === "array" ? String(assumed) : assumed;
  if (!isSingle(field.type) || held.kind === "message" || (held.kind === "array" && !hasHint(field, "required")))
    return undefined;
  return field.default ?? (held.kind === "enum" && !hasZero(held) ? defaultOf(field) : undefined);
}

/** The oldest syntax that says everything, since every protoc reads those and only recent ones read editions. */
function syntaxFor(types: readonly Type[]): Syntax {
  const members = membersOf(types);
  const enums = types.filter((type) => type.kind === "enum");
  if (members.some((member) => hasHint(member, "group"))) return "2023";
  const needsProto2 =
    members.some((member) => hasHint(member, "required") || declaredDefault(member) !== undefined) ||
    enums.some((type) => hasHint(type, "closed") || !hasZero(type));
  if (!needsProto2) return "proto3";
  return enums.some((type) => type.open) ? "2023" : "proto2";
}

/** Also refuses what protobuf cannot have. */
export function checkedSyntax(catalog: Catalog): Syntax {
  const types = [
    ...new Set(catalog.types.flatMap((type) => [type, ...membersOf([type]).flatMap((field) => typesIn(field.type))])),
  ];
  types.forEach(checkType);
  return syntaxFor(types);
}

/** protobuf's enums are signed, and need a zero to be a map's value. */
export function isDeclaredAsEnum(type: Type, inMap = false): type is EnumType {
  if (type.kind !== "enum" || (inMap && !hasZero(type))) return false;
  return type.base !== "uint32" || (!type.open && Object.values(type.values).every((number) => number < 2 ** 31));
}

/** A zero goes first, and an open enum gets one if it has none. */
export function declaredValues(type: EnumType): [label: string, number: number][] {
  const values = Object.entries(type.values).map(([label, number]): [string, number] => [label, number | 0]);
  const zeros = values.filter(([, number]) => number === 0);
  if (type.open && zeros.length === 0) zeros.push(["unspecified", 0]);
  return [...zeros, ...values.filter(([, number]) => number !== 0)];
}

/** A number or a bool as protobuf spells it. */
export function numberText(value: unknown): string | undefined {
  const text = Object.is(value, -0) ? "-0.0" : String(value).replace("Infinity", "inf").replace("NaN", "nan");
  return /^[\w.+-]+$/.test(text) ? text : undefined;
}

export function quoted(value: string | Uint8Array, isBytes: boolean): string {
  const bytes =
    typeof value !== "string"
      ? value
      : isBytes
        ? Uint8Array.from(value, (unit) => unit.charCodeAt(0))
        : new TextEncoder().encode(value);
  const plain = (byte: number) => byte >= 32 && byte < 127 && !'"\\'.includes(String.fromCharCode(byte));
  return `"${Array.from(bytes, (byte) => (plain(byte) ? String.fromCharCode(byte) : `\\${byte.toString(8).padStart(3, "0")}`)).join("")}"`;
}

class ProtoWriter {
  readonly #syntax: Syntax;
  readonly #scope = new Scope([...KEYWORDS.split(" "), ...scalarTypes().keys()]);
  readonly #nameOf: (type: Definition) => string;
  readonly #labels = new Map<EnumType, [label: string, number: number][]>();
  readonly #boxes = new Map<Type, string>();
  readonly #catalog: Catalog;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
    this.#syntax = checkedSyntax(catalog);
    this.#nameOf = catalog.name(this.#scope);
    for (const type of catalog.types) if (type.kind === "enum") this.#labels.set(type, this.#labelsOf(type));
  }

  file(): string {
    const packageName = this.#catalog.sharedNamespace().join(".");
    const blocks = this.#catalog.types.map((type) =>
      type.kind === "enum" ? this.#enum(type) : this.#message(this.#nameOf(type), type),
    );
    for (const [type, name] of this.#boxes) blocks.push(this.#message(name, type));
    const head = [`// ${GENERATED_NOTICE}`, `${this.#syntax === "2023" ? "edition" : "syntax"} = "${this.#syntax}";`];
    return `${[head, packageName ? [`package ${packageName};`] : [], ...blocks]
      .filter((block) => block.length > 0)
      .map((block) => block.join("\n"))
      .join("\n\n")}\n`;
  }

  /** Labels share the package's scope, so each carries its enum's name. */
  #labelsOf(type: EnumType): [string, number][] {
    const prefix = `${snakeCase(this.#nameOf(type)).toUpperCase().replace(/_$/, "")}_`;
    const own = new Scope([], folded);
    return declaredValues(type).map(([label, number]) => {
      const upper = snakeCase(label).toUpperCase();
      return [
        this.#scope.claim(prefix + own.claim(upper.startsWith(prefix) ? upper.slice(prefix.length) : upper)),
        number,
      ];
    });
  }

  #enum(type: EnumType): string[] {
    const labels = this.#labels.get(type) ?? [];
    const body = [
      ...(this.#syntax === "2023" && (hasHint(type, "closed") || !hasZero(type))
        ? ["option features.enum_type = CLOSED;"]
        : []),
      ...(new Set(labels.map(([, number]) => number)).size < labels.length ? ["option allow_alias = true;"] : []),
      ...labels.map(([label, number]) => `${label} = ${number};`),
    ];
    return [...comment("//", type.description), `enum ${this.#nameOf(type)} {`, ...indented(body), "}"];
  }

  #message(name: string, type: Type): string[] {
    const scope = new Scope([], folded);
    const { fields, slots } = recordOf(type);
    // protoc declares a message for each map's entries, which hides a type of that name and clashes with a field.
    const entries = new Set(
      fields
        .filter((field) => field.type.kind === "map")
        .map((field) => `${pascalCase(new Scope().claim(field.name))}Entry`),
    );
    const slotsOf = fields.map((): Slot[] => []);
    for (const slot of slots) slotsOf[slot.index]?.push(slot);
    const body = fields.flatMap((field, index) => {
      const own = (slotsOf[index] ?? []).flatMap((slot) => this.#field(name, slot, scope, entries));
      return field.type.kind === "union"
        ? [...comment("//", field.description), `oneof ${scope.claim(field.name)} {`, ...indented(own), "}"]
        : own;
    });
    return [...comment("//", (type as MessageSchema).description), `message ${name} {`, ...indented(body), "}"];
  }

  #field(owner: string, { number, field, variant }: Slot, scope: Scope, entries: ReadonlySet<string>): string[] {
    const member = variant ?? field;
    const { type } = member;
    const name = scope.claim(entries.has(member.name) ? `${member.name}_` : member.name);
    const single = (of: Type, inMap = false) => {
      const short = this.#single(of, owner + pascalCase(name), inMap);
      return entries.has(short) ? ["", ...this.#catalog.sharedNamespace(), short].join(".") : short;
    };
    const isEdition = this.#syntax === "2023";
    const options: string[] = [];
    const isRepeated = !variant && type.kind === "array" && !isByteArray(type);
    const fallback = declaredDefault(member);
    let spelling: string;
    if (variant) {
      spelling = single(type);
    } else if (type.kind === "map") {
      spelling = `map<${single(type.key)}, ${single(type.value, true)}>`;
    } else if (isRepeated) {
      spelling = `repeated ${single(type.element)}`;
      const packed = isPacked(type);
      if (isScalar(type.element) && packed === (this.#syntax === "proto2"))
        options.push(isEdition ? "features.repeated_field_encoding = EXPANDED" : `packed = ${packed}`);
    } else {
      const held = heldBy(member);
      const isRequired = hasHint(member, "required");
      const hasPresence = type.kind === "optional" && isSingle(held) && held.kind !== "message";
      const label = {
        proto2: isRequired ? "required " : "optional ",
        proto3: hasPresence ? "optional " : "",
        2023: "",
      };
      spelling = label[this.#syntax] + single(held);
      const isImplicit =
        type.kind !== "optional" && held.kind !== "message" && held.kind !== "enum" && fallback === undefined;
      if (isEdition && (isRequired || isImplicit))
        options.push(`features.field_presence = ${isRequired ? "LEGACY_REQUIRED" : "IMPLICIT"}`);
    }
    if (hasHint(member, "group")) options.push("features.message_encoding = DELIMITED");
    const literal =
      fallback === undefined || (variant && !member.hints?.["protobuf.default"])
        ? undefined
        : this.#literal(heldBy(member), fallback);
    if (literal) options.push(`default = ${literal}`);
    return [
      ...comment("//", member.description),
      `${spelling} ${name} = ${number}${options.length > 0 ? ` [${options.join(", ")}]` : ""};`,
    ];
  }

  /** A type in a place that takes one plain value. */
  #single(type: Type, boxName: string, inMap: boolean): string {
    if (type.kind === "string" || type.kind === "wstring") return "string";
    if (type.kind === "message") return this.#nameOf(type);
    if (isScalar(type)) return isDeclaredAsEnum(type, inMap) ? this.#nameOf(type as EnumType) : scalarName(type);
    if (isByteArray(type)) return "bytes";
    if (!this.#boxes.has(type)) this.#boxes.set(type, this.#scope.claim(`${boxName}Box`));
    return this.#boxes.get(type) as string;
  }

  /** `undefined` for the number of an open enum that has no name, which protobuf cannot declare. */
  #literal(type: Type, value: unknown): string | undefined {
    if (!isScalar(type)) return quoted(value as string, type.kind === "array");
    if (isDeclaredAsEnum(type)) return this.#labels.get(type)?.find(([, number]) => number === Number(value))?.[0];
    return numberText(value);
  }
}

export function scalarName(type: ScalarType | EnumType): string {
  const { family, size, signed } = traitsOf(type);
  if (family === "bool") return "bool";
  if (family === "float") return size === 4 ? "float" : "double";
  const stems = { zigzag: "sint", fixed: signed ? "sfixed" : "fixed", varint: signed ? "int" : "uint" };
  return stems[integerCoding(type) ?? "varint"] + (size === 8 ? 64 : 32);
}

/** One .proto file that describes the bytes which `protobuf()` writes for these types and all that they use. */
export function toProto(types: Iterable<MessageSchema | EnumType>): string {
  return new ProtoWriter(new Catalog(types)).file();
}
