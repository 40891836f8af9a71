import type { EnumType, MessageSchema, ScalarType, Type, UnionType } from "@polytopic/core";
import {
  type Catalog,
  comment,
  type Definition,
  GENERATED_NOTICE,
  isScalar,
  pascalCase,
  Scope,
  traitsOf,
  variantTags,
} from "@polytopic/core/loading";
import { fileOf, floatText, hexOf, indented, itemsOf, namedMembers, quoted, unusualDefault } from "./common.js";
import { runtimeOf } from "./runtimes.js";

/** These can be written as raw identifiers. */
const KEYWORDS = new Set(
  `abstract as async await become box break const continue do dyn else enum extern false final fn for gen if impl in let loop macro
match mod move mut override priv pub ref return static struct trait true try type typeof unsafe unsized use virtual where while yield`.split(
    /\s/,
  ),
);
const RESERVED = ["crate", "self", "Self", "super"];
const GLOBALS =
  "cdr core std bool str usize f32 f64 i8 i16 i32 i64 u8 u16 u32 u64 Default Err None Ok Some reader writer value bytes tag";

const raw = (name: string) => (KEYWORDS.has(name) ? `r#${name}` : name);
const text = (value: string) => quoted(value, (letter) => (letter === "?" ? letter : `\\u{${hexOf(letter)}}`));

function primitive(type: ScalarType | EnumType): string {
  const { family, size, signed } = traitsOf(type);
  return family === "bool" ? "bool" : `${family === "float" ? "f" : signed ? "i" : "u"}${size * 8}`;
}

/** The body of `impl cdr::Layout`. */
function layoutImpl(name: string, value: string, write: readonly string[], read: readonly string[]): string[] {
  return [
    `impl cdr::Layout for ${name} {`,
    ...indented([
      `type Value = ${value};`,
      "fn write(writer: &mut cdr::Writer, value: &<Self as cdr::Layout>::Value) -> cdr::Result<()> {",
      ...indented(write),
      "}",
      "fn read(reader: &mut cdr::Reader) -> cdr::Result<<Self as cdr::Layout>::Value> {",
      ...indented(read),
      "}",
    ]),
    "}",
  ];
}

class RustWriter {
  readonly blocks: string[][] = [];
  readonly #catalog: Catalog;
  readonly #scope = new Scope([...RESERVED, ...KEYWORDS, ...GLOBALS.split(" ")]);
  readonly #nameOf: (type: Definition) => string;
  readonly #unions = new Map<Type, string>();
  readonly #fixed = new Set<Type>();

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
    this.#nameOf = catalog.name(this.#scope);
    for (const type of catalog.types) this.blocks.push(type.kind === "enum" ? this.#enum(type) : this.#message(type));
  }

  /** A number with names rather than a Rust enum, since a payload may hold any. */
  #enum(type: EnumType): string[] {
    const [name, base, scope] = [this.#nameOf(type), primitive(type), new Scope(RESERVED)];
    return [
      ...comment("///", type.description),
      "#[repr(transparent)]",
      "#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]",
      `pub struct ${name}(pub ${base});`,
      "",
      `impl ${name} {`,
      ...indented(
        Object.entries(type.values).map(
          ([label, number]) => `pub const ${raw(scope.claim(label))}: Self = Self(${number});`,
        ),
      ),
      "}",
      "",
      ...layoutImpl(
        name,
        "Self",
        [`<${base} as cdr::Layout>::write(writer, &value.0)`],
        [`<${base} as cdr::Layout>::read(reader).map(Self)`],
      ),
    ];
  }

  #isFixed(type: Type): boolean {
    return type.kind === "array"
      ? type.length !== undefined && this.#isFixed(type.element)
      : isScalar(type) || this.#fixed.has(type);
  }

  #message(type: MessageSchema): string[] {
    const name = this.#nameOf(type);
    const members = namedMembers(type, new Scope([...RESERVED, "to_cdr", "from_cdr"]));
    const fields = members.fields.map(({ field, name: own }) => ({
      field,
      own: raw(own),
      ...this.#spell(field.type, name + pascalCase(own), false),
    }));
    const isFixed = fields.every(({ field }) => this.#isFixed(field.type));
    if (isFixed) this.#fixed.add(type);
    const constants = members.constants.flatMap(({ name, constant: { type, value, description } }) => [
      ...comment("///", description),
      `pub const ${raw(name)}: ${isScalar(type) ? `${primitive(type)} = ${this.#literal(type, value)}` : `&'static str = ${text(value as string)}`};`,
    ]);
    const initial = fields.map(({ field, own }) => {
      const unusual = unusualDefault(field);
      return `${own}: ${unusual === undefined ? zero(field.type) : this.#literal(field.type, unusual)},`;
    });
    const isEmpty = fields.length === 0;
    return [
      ...comment("///", type.description),
      ...(isFixed ? ["#[repr(C)]"] : []),
      `#[derive(Clone, ${isFixed ? "Copy, " : ""}Debug, PartialEq)]`,
      `pub struct ${name} {`,
      ...indented(
        fields.flatMap(({ field, own, value }) => [...comment("///", field.description), `pub ${own}: ${value},`]),
      ),
      "}",
      "",
      `impl ${name} {`,
      ...indented([
        ...constants,
        "pub fn to_cdr(&self) -> cdr::Result<::std::vec::Vec<u8>> {",
        "    cdr::encode::<Self>(self)",
        "}",
        "pub fn from_cdr(bytes: &[u8]) -> cdr::Result<Self> {",
        "    cdr::decode::<Self>(bytes)",
        "}",
      ]),
      "}",
      "",
      `impl Default for ${name} {`,
      ...indented(["fn default() -> Self {", ...indented(["Self {", ...indented(initial), "}"]), "}"]),
      "}",
      "",
      ...layoutImpl(
        name,
        "Self",
        isEmpty
          ? ["<u8 as cdr::Layout>::write(writer, &0)"]
          : [...fields.map(({ own, layout }) => `writer.field::<${layout}>("${own}", &value.${own})?;`), "Ok(())"],
        isEmpty
          ? ["<u8 as cdr::Layout>::read(reader).map(|_| Self {})"]
          : [
              "Ok(Self {",
              ...indented(fields.map(({ own, layout }) => `${own}: reader.field::<${layout}>("${own}")?,`)),
              "})",
            ],
      ),
    ];
  }

  #union(type: UnionType, stem: string): string {
    const known = this.#unions.get(type);
    if (known) return known;
    const name = this.#scope.claim(stem);
    this.#unions.set(type, name);
    const [scope, tags] = [new Scope([...RESERVED, "Value"]), variantTags(type.variants)];
    const variants = type.variants.map((variant, index) => {
      const own = raw(scope.claim(pascalCase(variant.name)));
      return { own, variant, tag: tags[index], ...this.#spell(variant.type, name + pascalCase(own), true) };
    });
    const tag = (number: number | undefined) => `<u32 as cdr::Layout>::write(writer, &${number})`;
    this.blocks.push([
      "#[derive(Clone, Debug, PartialEq)]",
      `pub enum ${name} {`,
      ...indented(
        variants.flatMap(({ own, variant, value }) => [...comment("///", variant.description), `${own}(${value}),`]),
      ),
      "}",
      "",
      ...layoutImpl(
        name,
        "::std::option::Option<Self>",
        [
          "match value {",
          `    None => ${tag(0)},`,
          ...variants.map(
            (one) =>
              `    Some(Self::${one.own}(value)) => ${tag(one.tag)}.and_then(|()| <${one.layout} as cdr::Layout>::write(writer, value)),`,
          ),
          "}",
        ],
        [
          "match <u32 as cdr::Layout>::read(reader)? {",
          "    0 => Ok(None),",
          ...variants.map(
            (one) => `    ${one.tag} => <${one.layout} as cdr::Layout>::read(reader).map(Self::${one.own}).map(Some),`,
          ),
          '    tag => cdr::fail(format!("the union has no variant {tag}")),',
          "}",
        ],
      ),
    ]);
    return name;
  }

  /** @param mayRecur Within an optional or a union, where a message that contains itself needs a box. */
  #spell(type: Type, stem: string, mayRecur: boolean): { value: string; layout: string } {
    const wrapped = (inner: { value: string; layout: string }, value: string, layout: string) => ({
      value: value.replace("_", () => inner.value),
      layout: layout.replace("_", () => inner.layout),
    });
    switch (type.kind) {
      case "message":
      case "enum": {
        const plain = { value: this.#nameOf(type), layout: this.#nameOf(type) };
        return mayRecur && this.#catalog.recursive.has(type)
          ? wrapped(plain, "::std::boxed::Box<_>", "cdr::Boxed<_>")
          : plain;
      }
      case "string":
      case "wstring":
        return {
          value: "::std::string::String",
          layout: `cdr::${type.kind === "string" ? "Text" : "WideText"}<${type.maxLength ?? 0}>`,
        };
      case "array":
        if (type.length === undefined)
          return wrapped(
            this.#spell(type.element, stem, false),
            "::std::vec::Vec<_>",
            `cdr::Sequence<_, ${type.maxLength ?? 0}>`,
          );
        return wrapped(
          this.#spell(type.element, stem, mayRecur),
          `[_; ${type.length}]`,
          `cdr::Fixed<_, ${type.length}>`,
        );
      case "map": {
        const key = this.#spell(type.key, stem, false);
        return wrapped(
          this.#spell(type.value, stem, false),
          `::std::collections::BTreeMap<${key.value}, _>`,
          `cdr::Map<${key.layout}, _>`,
        );
      }
      case "optional":
        return wrapped(this.#spell(type.inner, stem, true), "::std::option::Option<_>", "cdr::Optional<_>");
      case "union":
        return { value: `::std::option::Option<${this.#union(type, stem)}>`, layout: this.#union(type, stem) };
      default:
        return { value: primitive(type), layout: primitive(type) };
    }
  }

  #literal(type: Type, value: unknown): string {
    if (type.kind === "array")
      return `${type.length === undefined ? "vec!" : ""}[${itemsOf(value)
        .map((item) => this.#literal(type.element, item))
        .join(", ")}]`;
    if (type.kind === "enum") return `${this.#nameOf(type)}(${value})`;
    if (!isScalar(type)) return `${text(value as string)}.into()`;
    if (traitsOf(type).family !== "float") return String(value);
    if (Number.isFinite(value)) return floatText(value as number);
    return `${primitive(type)}::${Number.isNaN(value) ? "NAN" : (value as number) > 0 ? "INFINITY" : "NEG_INFINITY"}`;
  }
}

/** Rust has no `Default` for long arrays. */
function zero(type: Type): string {
  return type.kind === "array" && type.length !== undefined
    ? `::std::array::from_fn(|_| ${zero(type.element)})`
    : "Default::default()";
}

export function generateRust(catalog: Catalog): string {
  const head = [`// ${GENERATED_NOTICE}`, "#![allow(clippy::all, dead_code, nonstandard_style, unused_variables)]"];
  return fileOf([
    head,
    ...new RustWriter(catalog).blocks,
    ["pub mod cdr {", ...indented(runtimeOf("cdr.rs").split("\n")), "}"],
  ]);
}
