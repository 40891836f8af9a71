import { quote } from "../errors.js";
import { defaultOf } from "../schema/defaults.js";
import type { EnumType, Field, MessageSchema, ScalarType, Type } from "../schema/model.js";
import { isByteArray, isScalar } from "../schema/scalars.js";
import { findConflict, typesDiffer, variantTags } from "../schema/shape.js";

/** Fields with the numbers that stand for them on the wire. */
export type Numbered = readonly { readonly number: number; readonly field: Field }[];

/** What differs between the formats that find fields by number. */
export interface EvolutionRules {
  numbered(type: MessageSchema): Numbered;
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
      const members = (sent: Numbered, expected: Numbered): string | undefined => {
        const byNumber = new Map(sent.map(({ number, field }) => [number, field]));
        const byName = new Map(sent.map(({ number, field }) => [field.name, number]));
        for (const { number, field } of expected) {
          const moved = byName.get(field.name);
          if (moved !== undefined && moved !== number) {
            return `${quote(field.name)} has id ${moved} for the publisher and ${number} for the subscriber`;
          }
          const source = byNumber.get(number);
          if (!source) continue;
          const [sentDefault, expectedDefault] = [leafDefault(source), leafDefault(field)];
          if (sentDefault !== undefined && expectedDefault !== undefined && sentDefault !== expectedDefault) {
            return `${quote(field.name)} has another default for the publisher than for the subscriber`;
          }
          descend(withoutOptional(source.type), withoutOptional(field.type), field.name);
        }
        return undefined;
      };

      if (written.kind === "message" && read.kind === "message")
        return members(rules.numbered(written), rules.numbered(read));
      if (written.kind === "union" && read.kind === "union")
        return members(tagged(written.variants), tagged(read.variants));
      if (isScalar(written) && isScalar(read))
        return rules.readsScalar(written, read) ? undefined : typesDiffer(written, read);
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

function tagged(variants: readonly Field[]): Numbered {
  return variantTags(variants).map((number, index) => ({ number, field: variants[index] as Field }));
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
