import { PolytopicError, quote } from "../errors.js";
import { defaultOf } from "../schema/defaults.js";
import type { EnumType, Field, MessageSchema, ScalarType, Type, UnionType } from "../schema/model.js";
import { isByteArray, isScalar } from "../schema/scalars.js";
import { findConflict, type PairRule, typesDiffer } from "../schema/shape.js";

/** A field with the number that stands for it on the wire. */
interface NumberedField {
  readonly number: number;
  readonly field: Field;
  /** For a variant, its union's name. */
  readonly union?: string | undefined;
  /** Set if the number is not the field's first, in a format where one can take two. */
  readonly continued?: boolean;
  /** Any choice of layout that both sides must share, in words. */
  readonly form?: string | undefined;
  /** Whether a reader refuses a payload without it, and whether a writer never leaves it out. */
  readonly required?: boolean;
  readonly certain?: boolean;
  /** What other programs take an optional field to be when it is absent. */
  readonly assumed?: unknown;
}

export type Numbered = readonly NumberedField[];

/** What differs between the formats that find fields by number. */
export interface EvolutionRules {
  numbered(type: MessageSchema): Numbered;
  variants(type: UnionType): Numbered;
  /** As `Format.checkType`. A peer's schema has not been through that. */
  checkType(type: Type): void;
  /** Any choice of layout for a type that both sides must share, in words. */
  formOf(type: Type): string | undefined;
  rootConflict?(writer: MessageSchema, reader: MessageSchema): string | undefined;
  /** Whether a zero is left out, so that an optional field would read it as absent. */
  readonly omitsZeros: boolean;
  /** Whether every value written as one scalar reads back the same as the other. */
  readsScalar(written: ScalarType | EnumType, read: ScalarType | EnumType): boolean;
}

/**
 * Makes a `Serdes.conflict` under which fields may be added, removed and renamed, but keep their number, type and
 * default. A name that moved to another number is a conflict too: its data would land in the wrong field.
 */
export function evolvingConflict(
  rules: EvolutionRules,
): (writer: MessageSchema, reader: MessageSchema) => string | undefined {
  return (writer, reader) =>
    rules.rootConflict?.(writer, reader) ??
    findConflict(writer, reader, (written, read, descend) => {
      const fault =
        refusal(rules, written) ?? refusal(rules, read) ?? formsDiffer(rules.formOf(written), rules.formOf(read));
      if (fault) return fault;
      const members = (sent: Numbered, expected: Numbered) => membersConflict(rules, sent, expected, descend);
      if (written.kind === "message" && read.kind === "message")
        return members(rules.numbered(written), rules.numbered(read));
      if (written.kind === "union" && read.kind === "union")
        return members(rules.variants(written), rules.variants(read));
      if (isScalar(written) && isScalar(read))
        return rules.readsScalar(written, read) ? renumberedLabel(written, read) : typesDiffer(written, read);
      if (written.kind === "array" && read.kind === "array") {
        const lengthFits = read.length === undefined || read.length === written.length;
        if (!lengthFits || isByteArray(written) !== isByteArray(read)) return typesDiffer(written, read);
        descend(written.element, read.element);
      } else if (written.kind === "map" && read.kind === "map") {
        descend(written.key, read.key);
        descend(written.value, read.value);
      } else if (written.kind === "optional" && read.kind === "optional") {
        descend(written.inner, read.inner);
      } else if (!isText(written) || !isText(read)) {
        return typesDiffer(written, read);
      }
      return undefined;
    });
}

function refusal(rules: EvolutionRules, type: Type): string | undefined {
  try {
    rules.checkType(type);
    return undefined;
  } catch (error) {
    if (error instanceof PolytopicError) return error.message;
    throw error;
  }
}

function formsDiffer(sent = "plain", expected = "plain"): string | undefined {
  return sent === expected ? undefined : `it is ${sent} for the publisher and ${expected} for the subscriber`;
}

function membersConflict(
  rules: EvolutionRules,
  sent: Numbered,
  expected: Numbered,
  descend: Parameters<PairRule>[2],
): string | undefined {
  const byNumber = new Map(sent.map((member) => [member.number, member]));
  const byName = new Map(
    sent.filter(({ continued }) => !continued).map(({ number, field, union }) => [`${union} ${field.name}`, number]),
  );
  const unions = new Map<string | undefined, string | undefined>();
  for (const member of expected) {
    const { number, field, union, continued } = member;
    const name = quote(field.name);
    const moved = continued ? undefined : byName.get(`${union} ${field.name}`);
    if (moved !== undefined && moved !== number)
      return `${name} has id ${moved} for the publisher and ${number} for the subscriber`;
    const source = byNumber.get(number);
    if (member.required && !source?.certain)
      return `the subscriber requires ${name}, which the publisher can leave out`;
    if (!source) continue;
    const otherForm = formsDiffer(source.form, member.form);
    if (otherForm) return `${name} is laid out differently: ${otherForm}`;
    // What a publisher can set together must not meet in one union, where only the last would be kept.
    if (!unions.has(union)) unions.set(union, source.union);
    if (
      source.continued !== continued ||
      (source.union === undefined) !== (union === undefined) ||
      unions.get(union) !== source.union
    ) {
      return `id ${number}, ${name} for the subscriber, does not belong to the same union on both sides`;
    }
    const [sentDefault, expectedDefault] = [leafDefault(source), leafDefault(member)];
    if (union === undefined && sentDefault !== undefined) {
      if (expectedDefault !== undefined && sentDefault !== expectedDefault)
        return `${name} has another default for the publisher than for the subscriber`;
      if (
        rules.omitsZeros &&
        field.type.kind === "optional" &&
        source.field.type.kind !== "optional" &&
        !source.certain
      ) {
        return `${name} is optional only for the subscriber, which would take a zero for no value`;
      }
    }
    // An optional variant is boxed, unlike an optional field.
    const onTheWire = (type: Type) => (union === undefined ? withoutOptional(type) : type);
    descend(onTheWire(source.field.type), onTheWire(field.type), field.name);
  }
  return undefined;
}

function renumberedLabel(written: Type, read: Type): string | undefined {
  if (written.kind !== "enum" || read.kind !== "enum") return undefined;
  const label = Object.keys(read.values).find(
    (name) => Object.hasOwn(written.values, name) && written.values[name] !== read.values[name],
  );
  return (
    label &&
    `${quote(label)} is ${written.values[label]} for the publisher and ${read.values[label]} for the subscriber`
  );
}

function isText(type: Type): boolean {
  return type.kind === "string" || type.kind === "wstring";
}

/** Making a field optional changes nothing on the wire, except for containers, which a format may have to box. */
function withoutOptional(type: Type): Type {
  return type.kind === "optional" && type.inner.kind !== "array" && type.inner.kind !== "map" ? type.inner : type;
}

/** Writers may omit a value that equals its default, so both sides must mean the same by an absent field. */
function leafDefault({ field, assumed }: NumberedField): string | undefined {
  const value = isText(field.type) || isScalar(field.type) ? defaultOf(field) : assumed;
  return value === undefined ? undefined : String(typeof value === "boolean" ? Number(value) : value);
}
