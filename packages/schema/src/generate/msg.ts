import { type EnumType, type Field, type MessageSchema, PolytopicError, type Type } from "@polytopic/core";
import {
  Catalog,
  comment,
  GENERATED_NOTICE,
  type GeneratedFile,
  isScalar,
  pascalCase,
  quote,
  Scope,
  shortName,
  snakeCase,
  typeText,
} from "@polytopic/core/loading";
import { derivedFrom, PARTS } from "../ros/interfaces.js";
import { floatText, itemsOf, unusualDefault } from "./common.js";

// What ROS lacks is spelt with what has the same CDR: an optional is a sequence of at most one, a map a sequence of
// entries, and a container within another is wrapped in a message.

/** ROS's names have no underscore at their end. */
function namer(withUnderscores: boolean): (text: string) => string {
  const tidy = (name: string) => name.replace(withUnderscores ? /_$/ : /_/g, "");
  const scope = new Scope([], (name) => tidy(name).toLowerCase());
  return (text) => tidy(scope.claim(text));
}

/** `undefined` for text that ROS's parser would change. */
function literal(type: Type, value: unknown): string | undefined {
  if (type.kind === "array") {
    const items = itemsOf(value).map((item) => literal(type.element, item));
    return items.includes(undefined) ? undefined : `[${items.join(", ")}]`;
  }
  if (typeof value === "string")
    return /[#=\\\p{Cc}\u2028\u2029]/u.test(value) ? undefined : `"${value.replaceAll('"', '\\"')}"`;
  if (!type.kind.startsWith("float")) return String(value);
  return Number.isFinite(value) ? floatText(value as number) : String(value).replace("Infinity", "inf").toLowerCase();
}

class MsgWriter {
  readonly files: GeneratedFile[] = [];
  readonly #names = new Map<Type, string>();
  readonly #namers = new Map<string, (text: string) => string>();

  /** @param isFlat Writes the parts of services and actions as messages of their own. */
  constructor(catalog: Catalog, fallbackPackage: string, isFlat = false) {
    const byName = new Map(catalog.messages.map((type) => [type.name, type]));
    const grouped = new Set<MessageSchema | undefined>();
    const groups = catalog.messages.flatMap(({ name }) => {
      const [, whole = "", kind = "msg"] = /^(\w+\/(srv|action)\/[A-Za-z\d]+)_(?:Request|Goal)$/.exec(name) ?? [];
      const parts = PARTS[kind as "srv"].map((suffix) => byName.get(whole + suffix));
      if (isFlat || parts.includes(undefined)) return [];
      for (const part of [...parts, ...derivedFrom(kind as "srv", whole).map(([suffix]) => byName.get(whole + suffix))])
        grouped.add(part);
      return [{ path: `${whole}.${kind}`, parts: parts as MessageSchema[] }];
    });
    const plain = catalog.messages.filter((type) => !grouped.has(type));
    for (const type of plain) {
      const owner = /^(\w+)\/(msg|srv|action)\//.exec(type.name)?.[1] ?? type.name.split(/[./]/).slice(0, -1).join("_");
      this.#claim(type, namer(true)(snakeCase(owner || fallbackPackage)), shortName(type.name));
    }
    const [recursive] = catalog.recursive;
    if (recursive) throw unsupported(recursive, "contains a message that contains itself");
    for (const type of plain) this.#write(`${this.#names.get(type)?.replace("/", "/msg/")}.msg`, [type]);
    for (const { path, parts } of groups) this.#write(path, parts);
  }

  /** As `pkg/Name`. */
  nameOf(type: MessageSchema): string {
    return this.#names.get(type) as string;
  }

  #claim(type: Type, owner: string, wanted: string): string {
    const claim = this.#namers.get(owner) ?? namer(false);
    this.#namers.set(owner, claim);
    this.#names.set(type, `${owner}/${pascalCase(claim(pascalCase(wanted)))}`);
    return this.#names.get(type) as string;
  }

  #write(path: string, parts: readonly Pick<MessageSchema, "name" | "fields" | "constants" | "description">[]): void {
    const sections = parts.map((part) =>
      [...comment("#", part.description), "", ...this.#section(path, part)].join("\n"),
    );
    // Last, where ROS does not take it for a description.
    this.files.push({ path, text: `${sections.join("\n---\n")}\n\n# ${GENERATED_NOTICE}\n` });
  }

  #section(path: string, { name, fields, constants }: Pick<MessageSchema, "name" | "fields" | "constants">): string[] {
    const [fieldName, constantName] = [namer(true), namer(true)];
    const constant = (type: Type, label: string, value: unknown) => {
      const [own, text] = [constantName(snakeCase(label)).toUpperCase(), literal(type, value)];
      return text === undefined
        ? comment("#", `${own} is ${quote(value as string)}, which a .msg file cannot say`)
        : [`${type.kind} ${own}=${text}`];
    };
    const enums = new Set<EnumType>();
    const lines = fields.flatMap((field) => {
      const own = fieldName(snakeCase(field.name));
      const spelling = this.#spell(field.type, { path, name, field, enums });
      const unusual = /\/\w+(\[.*\])?$/.test(spelling) ? undefined : unusualDefault(field);
      const fallback = unusual === undefined ? "" : literal(field.type, unusual);
      const lost = fallback === undefined ? ["# Its default cannot be said in a .msg file."] : [];
      return [...comment("#", field.description), ...lost, `${spelling} ${own} ${fallback ?? ""}`.trim()];
    });
    return [
      ...Object.entries(constants).flatMap(([label, { type, value, description }]) => [
        ...comment("#", description),
        ...constant(type, label, value),
      ]),
      ...[...enums].flatMap((type) =>
        Object.entries(type.values).flatMap(([label, number]) =>
          constant({ kind: type.base }, `${shortName(type.name)}_${label}`, number),
        ),
      ),
      ...lines,
    ];
  }

  #spell(type: Type, at: { path: string; name: string; field: Field; enums: Set<EnumType> }): string {
    const helper = (of: Type, suffix: string, fields: Field[]) => {
      const [owner = "", , file = ""] = at.path.split(/[/.]/);
      const name = this.#claim({ ...of }, owner, file + pascalCase(at.field.name) + suffix);
      this.#write(`${name.replace("/", "/msg/")}.msg`, [{ name: at.name, fields, constants: {} }]);
      return name;
    };
    const single = (of: Type) =>
      ["array", "map", "optional"].includes(of.kind)
        ? helper(of, "Item", [{ name: "value", type: of }])
        : this.#spell(of, at);
    switch (type.kind) {
      case "message": {
        const name = this.#names.get(type);
        if (name) return name;
        throw unsupported(type, "is part of a service or an action, which no field can be");
      }
      case "enum":
        at.enums.add(type);
        return type.base;
      case "array":
        return `${single(type.element)}[${type.length ?? (type.maxLength === undefined ? "" : `<=${type.maxLength}`)}]`;
      case "optional":
        return `${single(type.inner)}[<=1]`;
      case "map":
        return `${helper(type, "Entry", [
          { name: "key", type: type.key },
          { name: "value", type: type.value },
        ])}[]`;
      case "union":
        throw new PolytopicError("UNSUPPORTED_SCHEMA", `a .msg file has no unions (in ${quote(at.name)})`, {
          path: at.field.name,
        });
      default:
        return isScalar(type) ? type.kind : typeText(type);
    }
  }
}

function unsupported(type: Type, reason: string): PolytopicError {
  return new PolytopicError("UNSUPPORTED_SCHEMA", `${typeText(type)} ${reason}, so it has no .msg file`);
}

export function generateMsg(catalog: Catalog, name: string): GeneratedFile[] {
  return new MsgWriter(catalog, name).files;
}

/**
 * A message followed by those that it uses, as recordings embed it and `parseRos` reads it. A name that ROS could not
 * have is changed to one that it could. Throws `UNSUPPORTED_SCHEMA` for unions and recursion.
 */
export function toRosBundle(schema: MessageSchema): { name: string; text: string } {
  const writer = new MsgWriter(new Catalog([schema]), "polytopic", true);
  const sections = writer.files.map(({ path, text }) => ({
    name: path.replace("/msg/", "/").replace(/\.msg$/, ""),
    text: `${text.slice(0, text.lastIndexOf(`# ${GENERATED_NOTICE}`)).trim()}\n`,
  }));
  const root = writer.nameOf(schema);
  const others = sections.filter(({ name }) => name !== root).map(({ name, text }) => `MSG: ${name}\n${text}`);
  return {
    name: /^[a-z]\w*\/(msg|srv|action)\/[A-Z]\w*$/.test(schema.name) ? schema.name : root.replace("/", "/msg/"),
    text: [sections.find(({ name }) => name === root)?.text, ...others].join(`${"=".repeat(80)}\n`),
  };
}
