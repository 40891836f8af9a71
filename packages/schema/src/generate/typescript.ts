import type { Constant, EnumType, Field, MessageSchema, Type } from "@polytopic/core";
import {
  type Catalog,
  comment,
  type Definition,
  fingerprint,
  GENERATED_NOTICE,
  type GeneratedFile,
  isScalar,
  literal,
  quote,
  Scope,
  shortName,
  traitsOf,
  typedArrayOf,
  usedBy,
} from "@polytopic/core/loading";
import { fileOf, indented } from "./common.js";

/** A compiled codec. */
export type Precompiler = (schema: MessageSchema) => { sources(): readonly string[] };

const RESERVED = `any arguments as await bigint boolean break case catch class const continue debugger default delete do else
enum eval export extends false finally for function if implements import in infer instanceof interface keyof let never new null number
object package private protected public readonly return static string super switch symbol this throw true try type typeof undefined unique unknown
var void while with yield t codecs withPrecompiled Constant MessageSchema Array ReadonlyArray Map ReadonlyMap Readonly Record NaN Infinity
exports require Int8Array Uint8Array Int16Array Uint16Array Int32Array Uint32Array BigInt64Array BigUint64Array Float32Array Float64Array`;
const PURE = "/* @__PURE__ */";

/** Only a computed key makes `__proto__` an ordinary property. */
function key(name: string): string {
  return name === "__proto__" ? `[${quote(name)}]` : /^[A-Za-z_$][\w$]*$/.test(name) ? name : quote(name);
}

function doc(description: string | undefined): string[] {
  const lines = comment(" *", description);
  return lines.length > 1 ? ["/**", ...lines, " */"] : lines.map((line) => `/*${line.slice(1)} */`);
}

/** Source for an object of the options that are set, or `undefined` if none is. */
function options(given: Readonly<Record<string, string | false | undefined>>): string | undefined {
  const set = Object.entries(given).filter(([, source]) => source);
  return set.length > 0 ? `{ ${set.map(([name, source]) => `${name}: ${source}`).join(", ")} }` : undefined;
}

function notes({ description, hints }: Pick<Field, "description" | "hints">) {
  return { description: description !== undefined && quote(description), hints: hints && JSON.stringify(hints) };
}

function call(name: string, ...args: (string | undefined)[]): string {
  return `t.${name}(${args.filter(Boolean).join(", ")})`;
}

function valueLiteral(value: unknown): string {
  return literal(ArrayBuffer.isView(value) ? Array.from(value as Uint8Array) : value);
}

class TypeScriptWriter {
  readonly nameOf: (type: Definition) => string;
  readonly #inputNames: Map<Type, string>;
  readonly #scope = new Scope(RESERVED.split(/\s/));

  constructor(catalog: Catalog) {
    const scope = this.#scope;
    this.nameOf = catalog.name(scope);
    this.#inputNames = new Map(catalog.messages.map((type) => [type, scope.claim(`${this.nameOf(type)}Input`)]));
  }

  enum(type: EnumType): string[] {
    const name = this.nameOf(type);
    const values = `{ ${Object.entries(type.values)
      .map(([label, number]) => `${key(label)}: ${number}`)
      .join(", ")} }`;
    const settings = options({ base: quote(type.base), open: type.open && "true", ...notes(type) });
    return [
      ...doc(type.description),
      `export const ${name} = ${PURE} ${call("enum", quote(type.name), values, settings)};`,
      `export type ${name} = ${type.open ? "number" : [...new Set(Object.values(type.values))].join(" | ")};`,
    ];
  }

  message(type: MessageSchema, isPrecompiled: boolean): string[] {
    const [name, input] = [this.nameOf(type), this.#inputNames.get(type)];
    const members = (line: (field: Field) => string) =>
      indented(
        type.fields.flatMap((field) => [...doc(field.description), line(field)]),
        "  ",
      );
    const constants = Object.entries(type.constants);
    const constantTypes = constants.map(
      ([label, constant]) => `readonly ${key(label)}: Constant<${this.#value(constant.type, false)}>`,
    );
    const declared =
      constants.length > 0 &&
      `{ ${constants.map(([label, constant]) => `${key(label)}: ${PURE} ${this.#constant(constant)}`).join(", ")} }`;
    const fields = [
      "() => ({",
      ...indented(
        type.fields.map((field) => `${key(field.name)}: ${this.#member(field)},`),
        "  ",
      ),
      "})",
    ].join("\n");
    const schema = `${PURE} ${call("message", quote(type.name), fields, options({ constants: declared, ...notes(type) }))}`;
    return [
      ...doc(type.description),
      `export interface ${name} {`,
      ...members((field) => `${key(field.name)}: ${this.#value(field.type, false)};`),
      "}",
      `/** What may be published as {@link ${name}}. */`,
      `export interface ${input} {`,
      ...(type.fields.length === 0 ? ["  readonly [name: string]: never;"] : []),
      ...members(
        (field) =>
          `readonly ${key(field.name)}?: ${this.#value(field.type, true).replace(/ \| undefined$/, "")} | undefined;`,
      ),
      "}",
      ...doc(type.description),
      `export const ${name}: MessageSchema<${name}, ${input}${declared ? `, { ${constantTypes.join("; ")} }` : ""}> = ${isPrecompiled ? `${PURE} withPrecompiled(${schema}, codecs.for${name})` : schema};`,
    ];
  }

  /** The services and actions of ROS's files whose parts are all among these messages. */
  composites(messages: readonly MessageSchema[]): string[][] {
    const byName = new Map(messages.map((type) => [type.name, type]));
    return messages.flatMap(({ name }) => {
      const [, whole, isService] = /^(.+\/(?:(srv)\/[^/]+(?=_Request$)|action\/[^/]+(?=_Goal$)))/.exec(name) ?? [];
      const roles = isService ? ["Request", "Response"] : ["Goal", "Result", "Feedback"];
      const parts = roles.flatMap((role) => byName.get(`${whole}_${role}`) ?? []);
      if (whole === undefined || parts.length < roles.length) return [];
      const members = parts.map((part, index) => `${roles[index]?.toLowerCase()}: ${this.nameOf(part)}`);
      const source = call(isService ? "service" : "action", quote(whole), `{ ${members.join(", ")} }`);
      return [[`export const ${this.#scope.claim(shortName(whole))} = ${PURE} ${source};`]];
    });
  }

  #constant({ type, value, description }: Constant): string {
    return call("constant", this.#type(type), literal(value), options(notes({ description })));
  }

  #member(field: Field): string {
    const settings = options({
      default: field.default !== undefined && valueLiteral(field.default),
      id: field.id?.toString(),
      ...notes(field),
    });
    return settings ? call("field", this.#type(field.type), settings) : this.#type(field.type);
  }

  #type(type: Type): string {
    const hinted = (source: string) =>
      "hints" in type && type.hints ? call("hinted", source, JSON.stringify(type.hints)) : source;
    switch (type.kind) {
      case "message":
      case "enum":
        return this.nameOf(type);
      case "string":
      case "wstring":
        return type.maxLength === undefined
          ? `t.${type.kind}`
          : call(type.kind === "string" ? "boundedString" : "boundedWstring", String(type.maxLength));
      case "array":
        return hinted(
          call(
            "array",
            this.#type(type.element),
            options({ length: type.length?.toString(), maxLength: type.maxLength?.toString() }),
          ),
        );
      case "map":
        return call("map", this.#type(type.key), this.#type(type.value));
      case "optional":
        return call("optional", this.#type(type.inner));
      case "union":
        return call(
          "union",
          `{ ${type.variants.map((variant) => `${key(variant.name)}: ${this.#member(variant)}`).join(", ")} }`,
        );
      default:
        return hinted(`t.${type.kind}`);
    }
  }

  /** The TypeScript type of what subscribers get, or of what publishers may give. */
  #value(type: Type, isInput: boolean): string {
    const of = (part: Type) => this.#value(part, isInput);
    const [absent, modifier] = isInput ? ["null | undefined", "readonly "] : ["undefined", ""];
    switch (type.kind) {
      case "message":
        return isInput ? (this.#inputNames.get(type) as string) : this.nameOf(type);
      case "enum":
        return this.nameOf(type);
      case "array": {
        const typed = typedArrayOf(isInput ? { kind: "array", element: type.element } : type);
        if (!isInput) return typed ? `${typed.accessor}Array` : `Array<${of(type.element)}>`;
        return `ReadonlyArray<${of(type.element)}>${typed ? ` | ${typed.accessor}Array` : ""}`;
      }
      case "map": {
        const record = isInput && !isScalar(type.key) ? ` | Readonly<Record<string, ${of(type.value)}>>` : "";
        return `${isInput ? "ReadonlyMap" : "Map"}<${of(type.key)}, ${of(type.value)}>${record}`;
      }
      case "optional":
        return `${of(type.inner)} | ${absent}`;
      case "union":
        return [
          ...type.variants.map(
            (variant) => `{ ${modifier}case: ${quote(variant.name)}; ${modifier}value: ${of(variant.type)} }`,
          ),
          absent,
        ].join(" | ");
      default:
        if (!isScalar(type)) return "string";
        return { bool: "boolean", integer: "number", float: "number", bigint: isInput ? "bigint | number" : "bigint" }[
          traitsOf(type).family
        ];
    }
  }
}

export interface TypeScriptOptions {
  readonly precompile: readonly Precompiler[];
  readonly moduleOf: (type: Definition) => string | undefined;
}

export function generateTypeScript(
  catalog: Catalog,
  name: string,
  { precompile, moduleOf }: TypeScriptOptions,
): GeneratedFile[] {
  const writer = new TypeScriptWriter(catalog);
  const own = catalog.types.filter((type) => moduleOf(type) === undefined);
  const messages = own.filter((type) => type.kind === "message");
  const isPrecompiled = precompile.length > 0 && messages.length > 0;
  const imported = [
    messages.some((type) => Object.keys(type.constants).length > 0) && "type Constant",
    messages.length > 0 && "type MessageSchema",
    "t",
    isPrecompiled && "withPrecompiled",
  ];
  const head = [`// ${GENERATED_NOTICE}`, `import { ${imported.filter(Boolean).join(", ")} } from "@polytopic/core";`];
  if (isPrecompiled) head.push(`import * as codecs from "./${name}.codecs.js";`);
  for (const type of new Set(messages.flatMap(usedBy))) {
    const [local, exported, from] = [writer.nameOf(type), shortName(type.name), moduleOf(type)];
    const named = (suffix: string) =>
      local === exported ? local + suffix : `${exported}${suffix} as ${local}${suffix}`;
    if (from)
      head.push(
        `import { ${named("")}${type.kind === "message" ? `, type ${named("Input")}` : ""} } from ${quote(from)};`,
      );
  }
  const blocks = own.map((type) => (type.kind === "enum" ? writer.enum(type) : writer.message(type, isPrecompiled)));
  const files = [{ path: `${name}.ts`, text: fileOf([head, ...blocks, ...writer.composites(messages)]) }];
  if (!isPrecompiled) return files;
  const codecs = messages.map((type) => [
    `export const for${writer.nameOf(type)}: Record<string, (runtime: never) => unknown> = {`,
    ...Array.from(
      new Set(precompile.flatMap((codec) => codec(type).sources())),
      (source) => `"${fingerprint(source)}"(runtime) {\n${source}\n},`,
    ),
    "};",
  ]);
  return [
    ...files,
    { path: `${name}.codecs.ts`, text: fileOf([[`// ${GENERATED_NOTICE}`, "// @ts-nocheck"], ...codecs]) },
  ];
}
