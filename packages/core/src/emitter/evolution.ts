import { quote } from "../errors.js";
import { defaultOf } from "../schema/defaults.js";
import type { EnumType, Field, MessageSchema, ScalarType, Type } from "../schema/model.js";
import { isByteArray, isScalar } from "../schema/scalars.js";
import { findConflict, type PairRule, typesDiffer, variantTags } from "../schema/shape.js";

/** A field with the number that stands for it on the wire. */
interface NumberedField {
  readonly number: number;
  readonly field: Field;
  /** For a variant, its union's name. */
  readonly union?: string | undefined;
  /** Set if the number is not the field's first, in a format where one can take two. */
  readonly continued?: boolean;
}

export type Numbered = readonly NumberedField[];

/** What differs between the formats that find fields by number. */
export interface EvolutionRules {
  numbered(type: MessageSchema): Numbered;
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
    findConflict(writer, reader, (written, read, descend) => {
      const members = (sent: Numbered, expected: Numbered) => membersConflict(rules, sent, expected, descend);
      if (written.kind === "message" && read.kind === "message")
        return members(rules.numbered(written), rules.numbered(read));
      if (written.kind === "union" && read.kind === "union")
        return members(tagged(written.variants), tagged(read.variants));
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
  for (const { number, field, union, continued } of expected) {
    const name = quote(field.name);
    const moved = continued ? undefined : byName.get(`${union} ${field.name}`);
    if (moved !== undefined && moved !== number)
      return `${name} has id ${moved} for the publisher and ${number} for the subscriber`;
    const source = byNumber.get(number);
    if (!source) continue;
    // What a publisher can set together must not meet in one union, where only the last would be kept.
    if (!unions.has(union)) unions.set(union, source.union);
    if (
      source.continued !== continued ||
      (source.union === undefined) !== (union === undefined) ||
      unions.get(union) !== source.union
    ) {
      return `id ${number}, ${name} for the subscriber, does not belong to the same union on both sides`;
    }
    const [sentDefault, expectedDefault] = [leafDefault(source.field), leafDefault(field)];
    if (union === undefined && sentDefault !== undefined) {
      if (expectedDefault !== undefined && sentDefault !== expectedDefault)
        return `${name} has another default for the publisher than for the subscriber`;
      if (rules.omitsZeros && field.type.kind === "optional" && source.field.default === undefined) {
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

function tagged(variants: readonly Field[]): Numbered {
  return variantTags(variants).map((number, index) => ({ number, field: variants[index] as Field, union: "" }));
}

function isText(type: Type): boolean {
  return type.kind === "string" || type.kind === "wstring";
}

/** Making a field optional changes nothing on the wire, except for containers, which a format may have to box. */
function withoutOptional(type: Type): Type {
  return type.kind === "optional" && type.inner.kind !== "array" && type.inner.kind !== "map" ? type.inner : type;
}

/** Writers may omit a value that equals its default, so both sides must mean the same by an absent field. */
function leafDefault(field: Field): string | undefined {
  if (isText(field.type)) return defaultOf(field) as string;
  if (!isScalar(field.type)) return undefined;
  const value = defaultOf(field);
  return String(typeof value === "boolean" ? Number(value) : value);
}
