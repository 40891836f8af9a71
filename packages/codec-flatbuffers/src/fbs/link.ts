import { conform, type EnumType, type Hints, type MessageSchema, type ScalarType, type Type, t } from "@polytopic/core";
import { isScalar, type Members, type Problems, placeText, quote, suggestion, traitsOf } from "@polytopic/core/loading";
import { isInline, isStruct } from "../layout.js";
import {
  type Attributes,
  type Declaration,
  type FbsFile,
  type Member,
  placeOf,
  type TypeSyntax,
  type Word,
} from "./parse.js";
import { integerIn, scalarIn, scalarTypes } from "./values.js";

/** Those of flatc. Any other must be declared, so that a misspelt `required` is noticed. */
const KNOWN_ATTRIBUTE =
  /^(bit_flags|deprecated|flexbuffer|force_align|hash|id|idempotent|key|nested_flatbuffer|original_order|private|required|shared|streaming|(cpp|csharp|native|swift)_\w+)$/;

function fullName({ namespace, name }: Declaration): string {
  return namespace ? `${namespace}.${name.text}` : name.text;
}

/** Turns the declarations of some files into schemas. */
export class Linker {
  readonly declarations = new Map<string, Declaration>();
  readonly #problems: Problems;
  readonly #scalars = scalarTypes();
  readonly #attributes: Set<string>;
  readonly #identifiers = new Map<Declaration, string>();
  readonly #types = new Map<Declaration, Type | undefined>();
  readonly #labels = new Map<Declaration, Map<string, bigint>>();

  constructor(files: readonly FbsFile[], problems: Problems) {
    this.#problems = problems;
    this.#attributes = new Set(files.flatMap((file) => file.attributes));
    for (const declaration of files.flatMap((file) => file.declarations)) {
      const earlier = this.declarations.get(fullName(declaration));
      if (earlier)
        this.#refuse(
          declaration.name,
          `${fullName(declaration)} is also defined at ${placeText(placeOf(earlier.name))}`,
        );
      else this.declarations.set(fullName(declaration), declaration);
    }
    for (const { root, identifier } of files) {
      const table = root && this.#find(root.name, root.namespace);
      if (table && table.kind !== "table") this.#refuse(root.name, "the root type must be a table");
      else if (identifier && !/^[ -~]{4}$/.test(identifier.text))
        this.#refuse(identifier, "a file identifier is four ASCII characters");
      else if (table && identifier) this.#identifiers.set(table, identifier.text);
    }
  }

  /** An enum of 64 bits is just its integer type. */
  typeOf(declaration: Declaration): Type | undefined {
    if (!this.#types.has(declaration)) {
      const { kind, name, attributes, members } = declaration;
      for (const own of [attributes, ...members.map((member) => member.attributes)]) this.#checkAttributes(own);
      const names = new Set<string>();
      for (const member of members)
        if (names.size === names.add(member.name.text).size)
          this.#refuse(member.name, `${quote(member.name.text)} is used twice`);
      // Set first, for a union that names itself.
      this.#types.set(declaration, undefined);
      const build = () =>
        kind === "enum"
          ? this.#enum(declaration)
          : kind === "union"
            ? this.#union(declaration)
            : this.#message(declaration);
      this.#types.set(declaration, this.#attempt(name, build));
    }
    return this.#types.get(declaration);
  }

  #refuse(word: Word, reason: string): undefined {
    return this.#problems.add(placeOf(word), reason);
  }

  #attempt<Result>(word: Word, build: () => Result): Result | undefined {
    return this.#problems.attempt(() => placeOf(word), build);
  }

  #checkAttributes(attributes: Attributes): void {
    for (const [name, word] of attributes) {
      if (name === "offset64" || name === "vector64") this.#refuse(word, "64-bit offsets are not supported");
      else if (!KNOWN_ATTRIBUTE.test(name) && !this.#attributes.has(name))
        this.#refuse(
          word,
          `the attribute ${quote(name)} is not declared${suggestion(name, ["required", "deprecated", "bit_flags", "force_align", ...this.#attributes])}`,
        );
    }
  }

  #lookUp(name: string, namespace: string): Declaration | undefined {
    const scope = namespace ? namespace.split(".") : [];
    for (let depth = scope.length; depth >= 0; depth--) {
      const found = this.declarations.get([...scope.slice(0, depth), name].join("."));
      if (found) return found;
    }
    return undefined;
  }

  #find(word: Word, namespace: string): Declaration | undefined {
    const nearest = () => suggestion(word.text, ["string", ...this.#scalars.keys(), ...this.declarations.keys()]);
    return this.#lookUp(word.text, namespace) ?? this.#refuse(word, `unknown type ${quote(word.text)}${nearest()}`);
  }

  #resolve(word: Word, namespace: string): { type: Type | undefined; declaration?: Declaration | undefined } {
    const builtIn = word.text === "string" ? t.string : this.#scalars.get(word.text);
    const declaration = builtIn ? undefined : this.#find(word, namespace);
    return { type: builtIn ?? (declaration && this.typeOf(declaration)), declaration };
  }

  #integer(word: Word | undefined): bigint | undefined {
    return word && (integerIn(word.text) ?? this.#refuse(word, `expected a whole number, got ${quote(word.text)}`));
  }

  #alignment(attributes: Attributes): Hints {
    const align = this.#integer(attributes.get("force_align"));
    return align === undefined ? {} : { "flatbuffers.align": Number(align) };
  }

  #enum(declaration: Declaration): EnumType | ScalarType | undefined {
    const { members, attributes, doc } = declaration;
    const base = this.#scalars.get(declaration.base?.text ?? "");
    const { family, min, max } = traitsOf(base ?? t.bool);
    if (!base || family === "bool" || family === "float")
      return this.#refuse(declaration.base as Word, "an enum's type must be an integer");
    const isFlags = attributes.has("bit_flags");
    const labels = new Map<string, bigint>();
    let number = -1n;
    for (const { name, value } of members) {
      number = this.#integer(value) ?? number + 1n;
      const stored = !isFlags ? number : number >= 0n && number < 64n ? 1n << number : max + 1n;
      if (stored >= min && stored <= max) labels.set(name.text, stored);
      else this.#refuse(value ?? name, `${isFlags ? "bit " : ""}${number} does not fit in ${declaration.base?.text}`);
    }
    this.#labels.set(declaration, labels);
    if (family === "bigint") return base;
    const values = Object.fromEntries(Array.from(labels, ([label, stored]) => [label, Number(stored)]));
    return t.enum(fullName(declaration), labels.size > 0 ? values : { NONE: 0 }, {
      base: base.kind as "int8",
      open: isFlags,
      description: doc,
    });
  }

  #union({ members, namespace, base, name }: Declaration): Type | undefined {
    if (base && !["ubyte", "uint8"].includes(base.text)) return this.#refuse(base, "a union's tag can only be a ubyte");
    let tag = 0n;
    const variants = members.flatMap((member) => {
      tag = this.#integer(member.value) ?? tag + 1n;
      const word = member.type?.name ?? member.name;
      const kind = word.text === "string" ? "string" : this.#find(word, namespace)?.kind;
      if (kind === "enum" || kind === "union" || member.type?.isVector)
        this.#refuse(word, "a union holds only tables, structs and strings");
      else if (tag < 1n || tag > 255n) this.#refuse(member.value ?? member.name, "a union's tags are from 1 to 255");
      else if (kind) {
        const hints: Hints = { "flatbuffers.tag": Number(tag), ...(kind === "string" && { "flatbuffers.bare": true }) };
        const type = this.#resolve(word, namespace).type;
        return type
          ? [[member.name.text.replaceAll(".", "_"), t.field(type, { hints, description: member.name.doc })] as const]
          : [];
      }
      return [];
    });
    if (members.length === 0) return this.#refuse(name, "a union needs at least one variant");
    return variants.length > 0 ? t.union(Object.fromEntries(variants)) : undefined;
  }

  #message(declaration: Declaration): MessageSchema {
    const identifier = this.#identifiers.get(declaration);
    const hints: Hints =
      declaration.kind === "struct"
        ? { "flatbuffers.struct": true, ...this.#alignment(declaration.attributes) }
        : { ...(identifier !== undefined && { "flatbuffers.identifier": identifier }) };
    const constants = declaration.members.flatMap(({ type }) => {
      const target = type && this.#lookUp(type.name.text, declaration.namespace);
      const wide = target?.kind === "enum" ? this.typeOf(target) : undefined;
      if (!target || !wide || wide.kind === "enum") return [];
      return Array.from(this.#labels.get(target) ?? [], ([label, value]) => [
        `${target.name.text}_${label}`,
        t.constant(wide as typeof t.int64, value),
      ]);
    });
    const options = { hints, description: declaration.doc, constants: Object.fromEntries(constants) };
    return t.message(fullName(declaration), () => this.#fields(declaration), options);
  }

  #fields(owner: Declaration): Members {
    const hasIds = owner.kind === "table" && owner.members.some(({ attributes }) => attributes.has("id"));
    const owners = new Map<number, Word>();
    let [next, isWhole] = [0, true];
    const fields = owner.members.flatMap((member) => {
      const { name, attributes } = member;
      const { type: held, declaration } = this.#resolve((member.type as TypeSyntax).name, owner.namespace);
      if (hasIds && !attributes.has("id")) this.#refuse(name, "either every field of a table has an id, or none has");
      // The id of a union is that of its value, and its tag has the one before.
      const width = declaration?.kind === "union" ? 2 : 1;
      const last = Number((hasIds ? this.#integer(attributes.get("id")) : undefined) ?? next + width - 1);
      next = last + 1;
      isWhole &&= held !== undefined;
      for (let id = next - width; id < next && id < 2 ** 15; id++) {
        if (id < 0 || owners.has(id))
          this.#refuse(
            name,
            id < 0
              ? "the id is too low; a union also takes the one before its own"
              : `id ${id} is already that of ${quote(owners.get(id)?.text ?? "")}`,
          );
        owners.set(id, name);
      }
      if (attributes.has("deprecated") && owner.kind === "struct")
        this.#refuse(name, "a struct's field cannot be deprecated");
      if (!held || attributes.has("deprecated") || next - width < 0) return [];
      const hints: Hints = owner.kind === "struct" ? {} : { "flatbuffers.id": next - width + 1 };
      const field = this.#attempt(member.value ?? name, () => this.#field(owner, member, held, declaration, hints));
      return field ? [[name.text, field] as const] : [];
    });
    const gap = Array.from(owners.keys(), (_, index) => index).find((id) => !owners.has(id));
    if (gap !== undefined && isWhole)
      this.#refuse(owner.name, `no field has id ${gap}; keep a removed field and mark it deprecated`);
    return Object.fromEntries(fields);
  }

  #field(
    owner: Declaration,
    member: Member,
    held: Type,
    declaration: Declaration | undefined,
    hints: Hints,
  ): Members[string] | undefined {
    const { name, value, attributes } = member;
    const { isVector, length } = member.type as TypeSyntax;
    const description = name.doc;
    if (owner.kind === "struct") {
      if ((!isScalar(held) && !isStruct(held)) || (isVector && !length))
        return this.#refuse(name, "a struct holds only numbers, structs and fixed arrays of those");
      if (value && (!isScalar(held) || this.#default(member, held, declaration) !== undefined))
        return this.#refuse(value, "a struct's field takes no default");
      return t.field(length ? t.array(held, { length: Number(this.#integer(length) ?? 1) }) : held, { description });
    }
    if (length) return this.#refuse(length, "an array of fixed length can stand only in a struct");
    const isNumber = isScalar(held) && !isVector;
    if (isNumber && attributes.has("required")) return this.#refuse(name, "a number cannot be required");
    const isRequired = attributes.has("required") || (attributes.has("key") && held.kind === "string");
    const options = { description, hints: isRequired ? { ...hints, "flatbuffers.required": true } : hints };
    const isNull = value?.text === "null" && !value.isString;
    if (isNumber && !isNull) return t.field(held, { ...options, default: this.#default(member, held, declaration) });
    if (value?.isString && held.kind === "string" && !isVector)
      return t.field(held, { ...options, default: value.text || undefined });
    if (value && !isNull && !(isVector && value.text === "[]"))
      return this.#refuse(value, "this field cannot have that default");
    // To align a vector of offsets changes nothing for a reader.
    const alignment = isInline(held) ? this.#alignment(attributes) : {};
    const vectorHints = held.kind === "union" ? { "flatbuffers.parallel": true } : alignment;
    const type = isVector ? t.hinted(t.array(held), vectorHints) : held;
    // An absent vector reads as empty, except where an empty one would be a broken buffer.
    const isNested = attributes.has("nested_flatbuffer") || attributes.has("flexbuffer");
    const isPlain = isRequired || type.kind === "union" || (isVector && !isNested);
    return t.field(isPlain ? type : t.optional(type), options);
  }

  #default({ name, value }: Member, type: ScalarType | EnumType, declaration: Declaration | undefined): unknown {
    const labels = declaration && this.#labels.get(declaration);
    const named = value?.text.split(" ").map((label) => labels?.get(label.replace(/^.*\./, "")));
    const text = named?.every((bits) => bits !== undefined)
      ? String(named.reduce((all, bits) => all | bits))
      : value?.text;
    if (text === undefined && type.kind === "enum" && !type.open && !Object.values(type.values).includes(0))
      return this.#refuse(name, `${type.name} has no value 0, so this field needs a default`);
    const fallback =
      text === undefined ? undefined : conform(type, scalarIn(type.kind === "enum" ? t[type.base] : type, text));
    return Object.is(fallback, 0) || fallback === 0n || fallback === false ? undefined : fallback;
  }
}
