import type { EnumType, Field, MessageSchema, Type } from "@polytopic/core";
import {
  type Catalog,
  comment,
  type Definition,
  GENERATED_NOTICE,
  isByteArray,
  isScalar,
  Scope,
  traitsOf,
  variantTags,
} from "@polytopic/core/loading";
import { fileOf, floatText, hexOf, indented, itemsOf, namedMembers, quoted, unusualDefault } from "./common.js";
import { runtimeOf } from "./runtimes.js";

const KEYWORDS =
  `False None True and as assert async await break class continue def del elif else except finally for from global
if import in is lambda nonlocal not or pass raise return try while with yield`.split(/\s/);
/** What the runtime and the annotations use. */
const GLOBALS =
  "CdrError annotations bool bytearray bytes classmethod dict enumerate float getattr int isinstance len list next range str tuple type AttributeError Exception OverflowError TypeError ValueError";
const STRUCT_CODES: Readonly<Record<string, string>> = {
  Int8: "b",
  Uint8: "B",
  Int16: "h",
  Uint16: "H",
  Int32: "i",
  Uint32: "I",
  BigInt64: "q",
  BigUint64: "Q",
  Float32: "f",
  Float64: "d",
};

const text = (value: string) => quoted(value, (letter) => (letter === "?" ? letter : `\\U${hexOf(letter, 8)}`));

function literal(type: Type, value: unknown): string {
  if (type.kind === "array") {
    const items = `[${itemsOf(value)
      .map((item) => literal(type.element, item))
      .join(", ")}]`;
    return isByteArray(type) ? `bytes(${items})` : items;
  }
  if (typeof value === "string") return text(value);
  if (typeof value === "boolean") return value ? "True" : "False";
  if (!type.kind.startsWith("float")) return String(value);
  // A call of float could meet a field of that name.
  return Number.isFinite(value)
    ? floatText(value as number)
    : String(value).replace("Infinity", "_math.inf").replace("NaN", "_math.nan");
}

function docstring(description: string | undefined): string[] {
  const lines = comment("", description).map((line) => line.slice(1).replace(/["\\]/g, "\\$&"));
  return lines.length > 1
    ? [`"""${lines[0]}`, ...lines.slice(1), '"""', ""]
    : lines.flatMap((line) => [`"""${line}"""`, ""]);
}

class PythonWriter {
  readonly layouts: string[] = [];
  readonly #nameOf: (type: Definition) => string;

  constructor(catalog: Catalog) {
    this.#nameOf = catalog.name(new Scope([...KEYWORDS, ...GLOBALS.split(" ")]));
  }

  enum(type: EnumType): string[] {
    const scope = new Scope([...KEYWORDS, "name", "value", "mro"]);
    const values = Object.entries(type.values).map(([label, number]) => `${scope.claim(label)} = ${number}`);
    return [`class ${this.#nameOf(type)}(_enum.IntEnum):`, ...indented([...docstring(type.description), ...values])];
  }

  message(type: MessageSchema): string[] {
    const { fields, constants } = namedMembers(type, new Scope([...KEYWORDS, "self", "mro", "to_cdr", "from_cdr"]));
    const body = [
      ...docstring(type.description),
      ...constants.flatMap(({ name, constant }) => [
        ...comment("#", constant.description),
        `${name} = ${literal(constant.type, constant.value)}`,
      ]),
      ...fields.flatMap(({ name, field }) => [
        ...comment("#", field.description),
        `${name}: ${this.#annotation(field.type)} = ${this.#default(field)}`,
      ]),
    ];
    const layout = fields.map(({ name, field }) => `("${name}", ${this.#layout(field.type)})`);
    this.layouts.push(`${this.#nameOf(type)}._layout = [${layout.join(", ")}]`);
    return [
      "@_dataclasses.dataclass",
      `class ${this.#nameOf(type)}(_Message):`,
      ...indented(fields.length > 0 ? body : [...body, "pass"]),
    ];
  }

  #default(field: Field): string {
    const { type } = field;
    const unusual = unusualDefault(field);
    const value = unusual === undefined ? this.#zero(type) : literal(type, unusual);
    return ["array", "map", "message"].includes(type.kind)
      ? `_dataclasses.field(default_factory=lambda: ${value})`
      : value;
  }

  #zero(type: Type): string {
    if (isScalar(type)) return literal(type, type.kind === "bool" ? false : 0);
    if (type.kind === "message") return `${this.#nameOf(type)}()`;
    if (type.kind !== "array")
      return { string: '""', wstring: '""', map: "{}", optional: "None", union: "None" }[type.kind];
    if (isByteArray(type)) return `bytes(${type.length ?? ""})`;
    return type.length === undefined ? "[]" : `[${this.#zero(type.element)} for _ in range(${type.length})]`;
  }

  #annotation(type: Type): string {
    switch (type.kind) {
      case "message":
        return this.#nameOf(type);
      case "enum":
        return `${this.#nameOf(type)} | int`;
      case "array":
        return isByteArray(type) ? "bytes" : `list[${this.#annotation(type.element)}]`;
      case "map":
        return `dict[${this.#annotation(type.key)}, ${this.#annotation(type.value)}]`;
      case "optional":
        return `${this.#annotation(type.inner)} | None`;
      case "union":
        return [
          ...type.variants.map(
            (variant) => `tuple[_typing.Literal[${text(variant.name)}], ${this.#annotation(variant.type)}]`,
          ),
          "None",
        ].join(" | ");
      default:
        return isScalar(type)
          ? { bool: "bool", integer: "int", bigint: "int", float: "float" }[traitsOf(type).family]
          : "str";
    }
  }

  #layout(type: Type): string {
    if (isScalar(type)) return `_Number("${type.kind === "bool" ? "?" : STRUCT_CODES[traitsOf(type).accessor]}")`;
    switch (type.kind) {
      case "message":
        return this.#nameOf(type);
      case "array":
        return `${isByteArray(type) ? "_Bytes(" : `_Array(${this.#layout(type.element)}, `}${type.length ?? 0}, ${type.maxLength ?? 0})`;
      case "map":
        return `_Map(${this.#layout(type.key)}, ${this.#layout(type.value)})`;
      case "optional":
        return `_Optional(${this.#layout(type.inner)})`;
      case "union": {
        const tags = variantTags(type.variants);
        return `_Union(${type.variants.map((variant, index) => `(${tags[index]}, ${text(variant.name)}, ${this.#layout(variant.type)})`).join(", ")})`;
      }
      default:
        return `${type.kind === "string" ? "_Text" : "_WideText"}(${type.maxLength ?? 0})`;
    }
  }
}

export function generatePython(catalog: Catalog): string {
  const writer = new PythonWriter(catalog);
  const classes = catalog.types.map((type) => (type.kind === "enum" ? writer.enum(type) : writer.message(type)));
  return fileOf([`# ${GENERATED_NOTICE}\n${runtimeOf("cdr.py")}`, ...classes, writer.layouts], 2);
}
