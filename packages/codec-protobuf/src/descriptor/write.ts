import type { EnumType, Field, MapType, MessageSchema, Type } from "@polytopic/core";
import { Catalog, type Definition, isByteArray, isScalar, pascalCase, Scope, usedBy } from "@polytopic/core/loading";
import { hasHint, heldBy, isPacked, isSingle, recordOf, type Slot } from "../layout.js";
import {
  checkedSyntax,
  declaredDefault,
  declaredValues,
  folded,
  isDeclaredAsEnum,
  numberText,
  quoted,
  scalarName,
} from "../proto/generate.js";
import {
  descriptorSetCodec,
  type EnumDraft,
  FIELD_TYPES,
  type FieldDraft,
  type MessageDraft,
  OPTIONAL,
  REPEATED,
  REQUIRED,
} from "./model.js";

// Unlike a generated .proto file, a descriptor set keeps each type in its own package: viewers know types by full name.

/** A package or a message: something that names are declared in. */
class Holder {
  readonly scope = new Scope();
  readonly enums: EnumDraft[] = [];
  readonly nested: MessageDraft[] = [];
  readonly children = new Map<string, Holder>();
  /** With a leading dot, as references have it. */
  readonly fullName: string;
  draft: MessageDraft = {};

  constructor(fullName: string) {
    this.fullName = fullName;
  }

  addMessage(wanted: string): Holder {
    const name = this.scope.claim(wanted);
    const child = new Holder(`${this.fullName}.${name}`);
    child.draft = { name, nested_type: child.nested, enum_type: child.enums };
    this.nested.push(child.draft);
    return child;
  }

  /** The message of that name in it, which stays empty if it is there only to hold others. */
  child(part: string): Holder {
    const child = this.children.get(part) ?? this.addMessage(part);
    this.children.set(part, child);
    return child;
  }
}

interface Address {
  readonly packageName: string;
  readonly path: readonly string[];
}

/** The package is the leading parts that are lower-case words and name no type. */
function addressOf({ name }: Definition, typeNames: ReadonlySet<string>): Address {
  const parts = name.split(/[./]/);
  const isPackage = (part: string, index: number) =>
    index < parts.length - 1 && /^[a-z]\w*$/.test(part) && !typeNames.has(parts.slice(0, index + 1).join("."));
  const end = parts.findIndex((part, index) => !isPackage(part, index));
  return { packageName: parts.slice(0, end).join("."), path: parts.slice(end) };
}

/** Each package after those that it uses, with those. `undefined` if some use one another, which files cannot. */
function inImportOrder(addresses: ReadonlyMap<Definition, Address>): Map<string, string[]> | undefined {
  const uses = new Map<string, Set<string>>();
  for (const [type, { packageName }] of addresses) {
    const used = uses.get(packageName) ?? new Set();
    for (const other of usedBy(type)) used.add((addresses.get(other) as Address).packageName);
    used.delete(packageName);
    uses.set(packageName, used);
  }
  const ordered = new Map<string, string[]>();
  for (let before = -1; before < ordered.size; ) {
    before = ordered.size;
    for (const [name, used] of uses) if ([...used].every((one) => ordered.has(one))) ordered.set(name, [...used]);
  }
  return ordered.size === uses.size ? ordered : undefined;
}

class DescriptorWriter {
  readonly #isProto3: boolean;
  readonly #imports: Map<string, string[]>;
  readonly #packages = new Map<string, Holder>();
  readonly #names = new Map<Type, string>();
  readonly #labels = new Map<Type, Map<number, string>>();

  constructor(root: MessageSchema) {
    const catalog = new Catalog([root]);
    // Not every reader knows editions, and proto2 can describe the same bytes.
    this.#isProto3 = checkedSyntax(catalog) === "proto3";
    const typeNames = new Set(catalog.types.map(({ name }) => name.replaceAll("/", ".")));
    const addresses = new Map(catalog.types.map((type) => [type, addressOf(type, typeNames)]));
    const { packageName: home } = addresses.get(root) as Address;
    const imports = inImportOrder(addresses);
    this.#imports = imports ?? new Map([[home, []]]);
    for (const name of this.#imports.keys()) this.#packages.set(name, new Holder(name && `.${name}`));
    const messages = new Map<Holder, MessageSchema>();
    // The root goes first, so that it keeps its name.
    for (const type of new Set([root, ...catalog.types])) {
      const { packageName, path } = addresses.get(type) as Address;
      const file = this.#packages.get(imports ? packageName : home) as Holder;
      const parent = path.slice(0, -1).reduce((holder, part) => holder.child(part), file);
      const own = path.at(-1) as string;
      if (type.kind === "enum") {
        this.#declareEnum(parent, own, type);
      } else {
        const holder = messages.has(parent.child(own)) ? parent.addMessage(own) : parent.child(own);
        messages.set(holder, type);
        this.#names.set(type, holder.fullName);
      }
    }
    for (const [holder, type] of messages) this.#fill(holder, type);
  }

  nameOf(type: MessageSchema): string {
    return (this.#names.get(type) as string).slice(1);
  }

  encode(): Uint8Array {
    const fileName = (packageName: string) => `${packageName.replaceAll(".", "/") || "_"}.proto`;
    const file = Array.from(this.#packages, ([name, { nested, enums }]) => ({
      name: fileName(name),
      package: name || undefined,
      dependency: this.#imports.get(name)?.map(fileName),
      message_type: nested,
      enum_type: enums,
      syntax: this.#isProto3 ? "proto3" : undefined,
    }));
    return descriptorSetCodec().encode({ file });
  }

  /** Labels are declared beside their enum, not in it. */
  #declareEnum(parent: Holder, wanted: string, type: EnumType): void {
    const name = parent.scope.claim(wanted);
    const value = declaredValues(type).map(([label, number]) => ({ name: parent.scope.claim(label), number }));
    const labels = new Map(value.toReversed().map((one) => [one.number, one.name]));
    parent.enums.push({ name, value, options: labels.size < value.length ? { allow_alias: true } : undefined });
    this.#labels.set(type, labels);
    this.#names.set(type, `${parent.fullName}.${name}`);
  }

  #fill(holder: Holder, type: Type): void {
    const { fields, slots } = recordOf(type);
    const inJson = new Scope([], folded);
    const claim = (name: string) => holder.scope.claim(inJson.claim(name));
    const unions = fields.filter((field) => field.type.kind === "union");
    const drafts = slots.map((slot) => ({
      ...this.#field(holder, claim((slot.variant ?? slot.field).name), slot),
      oneof_index: slot.variant && unions.indexOf(slot.field),
    }));
    const oneofs = unions.map(({ name }) => ({ name: claim(name) }));
    // An optional field of proto3 is the one member of a oneof of its own, after the real ones.
    for (const draft of drafts)
      if (draft.proto3_optional) draft.oneof_index = oneofs.push({ name: `_${draft.name}` }) - 1;
    Object.assign(holder.draft, { field: drafts, oneof_decl: oneofs });
  }

  #field(holder: Holder, name: string, { number, field, variant }: Slot): FieldDraft {
    const member = variant ?? field;
    const { type } = member;
    if (type.kind === "map" && !variant) return { name, number, label: REPEATED, ...this.#entry(holder, name, type) };
    const held = variant ? type : heldBy(member);
    const common = {
      name,
      number,
      ...this.#single(holder, name, held),
      ...(hasHint(member, "group") && { type: FIELD_TYPES.indexOf("group") }),
    };
    if (!variant && type.kind === "array" && !isByteArray(type))
      return { ...common, label: REPEATED, options: isScalar(held) ? { packed: isPacked(type) } : undefined };
    const hasPresence = !variant && type.kind === "optional" && isSingle(held) && held.kind !== "message";
    return {
      ...common,
      label: hasHint(member, "required") ? REQUIRED : OPTIONAL,
      proto3_optional: (this.#isProto3 && hasPresence) || undefined,
      default_value: variant && !member.hints?.["protobuf.default"] ? undefined : this.#defaultText(member, held),
    };
  }

  #entry(holder: Holder, fieldName: string, type: MapType): FieldDraft {
    const entry = holder.addMessage(`${pascalCase(fieldName)}Entry`);
    const field = [
      { name: "key", number: 1, label: OPTIONAL, ...this.#single(holder, fieldName, type.key) },
      { name: "value", number: 2, label: OPTIONAL, ...this.#single(holder, fieldName, type.value, true) },
    ];
    Object.assign(entry.draft, { field, options: { map_entry: true } });
    return { type: FIELD_TYPES.indexOf("message"), type_name: entry.fullName };
  }

  /** A type in a place that takes one plain value. */
  #single(holder: Holder, fieldName: string, type: Type, inMap = false): FieldDraft {
    const of = (kind: string, type_name?: string) => ({ type: FIELD_TYPES.indexOf(kind), type_name });
    if (type.kind === "string" || type.kind === "wstring") return of("string");
    if (type.kind === "message") return of("message", this.#names.get(type));
    if (isScalar(type)) return isDeclaredAsEnum(type, inMap) ? of("enum", this.#names.get(type)) : of(scalarName(type));
    if (isByteArray(type)) return of("bytes");
    const box = holder.addMessage(`${pascalCase(fieldName)}Box`);
    this.#fill(box, type);
    return of("message", box.fullName);
  }

  #defaultText(member: Field, held: Type): string | undefined {
    const value = declaredDefault(member);
    if (value === undefined) return undefined;
    if (held.kind === "array") return quoted(value as string, true).slice(1, -1);
    if (!isScalar(held)) return String(value);
    return isDeclaredAsEnum(held) ? this.#labels.get(held)?.get(Number(value)) : numberText(value);
  }
}

/** A FileDescriptorSet that describes the bytes which `protobuf(schema)` writes, and the message's full name in it. */
export function toDescriptorSet(schema: MessageSchema): { name: string; bytes: Uint8Array } {
  const writer = new DescriptorWriter(schema);
  return { name: writer.nameOf(schema), bytes: writer.encode() };
}
