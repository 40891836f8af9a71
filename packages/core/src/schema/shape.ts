import { formatPath, type PathStep, quote } from "../errors.js";
import type { Field, MessageSchema, Type } from "./model.js";
import { isByteArray } from "./scalars.js";

/** A type as error messages spell it. */
export function typeText(type: Type): string {
  switch (type.kind) {
    case "string":
    case "wstring":
      return type.maxLength === undefined ? type.kind : `${type.kind}<=${type.maxLength}`;
    case "array":
      return `${typeText(type.element)}[${type.length ?? (type.maxLength === undefined ? "" : `<=${type.maxLength}`)}]`;
    case "map":
      return `map<${typeText(type.key)}, ${typeText(type.value)}>`;
    case "optional":
      return `optional<${typeText(type.inner)}>`;
    case "enum":
    case "message":
      return quote(type.name).slice(1, -1);
    default:
      return type.kind;
  }
}

/** The types directly inside a type that is not a message. */
export function partsOf(type: Type): readonly Type[] {
  if (type.kind === "array") return [type.element];
  if (type.kind === "map") return [type.key, type.value];
  if (type.kind === "optional") return [type.inner];
  return type.kind === "union" ? type.variants.map((variant) => variant.type) : [];
}

/** The numbers that stand for a union's variants, in order. Zero stands for none. */
export function variantTags(variants: readonly Field[]): number[] {
  let tag = 0;
  return variants.map(({ id }) => {
    tag = id ?? tag + 1;
    return tag;
  });
}

/** Compares one pair of types. It returns what is wrong, and calls `descend` for the pairs inside them. */
export type PairRule = (
  written: Type,
  read: Type,
  descend: (written: Type, read: Type, step?: PathStep) => void,
) => string | undefined;

/** Applies a rule to two schemas side by side, each pair of types once, and says where it first fails. */
export function findConflict(writer: MessageSchema, reader: MessageSchema, rule: PairRule): string | undefined {
  interface Pair {
    readonly written: Type;
    readonly read: Type;
    readonly parent?: Pair;
    readonly step?: PathStep | undefined;
  }
  const seen = new Map<Type, Set<Type>>();
  const pairs: Pair[] = [{ written: writer, read: reader }];
  for (const pair of pairs) {
    const partners = seen.get(pair.written) ?? new Set();
    if (pair.written === pair.read || partners.has(pair.read)) continue;
    seen.set(pair.written, partners.add(pair.read));
    const conflict = rule(pair.written, pair.read, (written, read, step) => {
      pairs.push({ written, read, parent: pair, step });
    });
    if (conflict === undefined) continue;
    const path: PathStep[] = [];
    for (let at: Pair | undefined = pair; at; at = at.parent) if (at.step !== undefined) path.unshift(at.step);
    return path.length > 0 ? `at field ${formatPath(path)}, ${conflict}` : conflict;
  }
  return undefined;
}

export function typesDiffer(written: Type, read: Type): string {
  return `the publisher has ${typeText(written)} and the subscriber ${typeText(read)}`;
}

/** The strictest rule: the same fields in the same order, with the same names, types and bounds. */
export const sameShape: PairRule = (written, read, descend) => {
  if (written.kind === "message" && read.kind === "message") return sameMembers(written.fields, read.fields, descend);
  if (written.kind === "union" && read.kind === "union") {
    const renumbered = String(variantTags(written.variants)) !== String(variantTags(read.variants));
    return (
      sameMembers(written.variants, read.variants, descend) ?? (renumbered ? "the variants' ids differ" : undefined)
    );
  }
  if (written.kind !== read.kind || ownTraits(written) !== ownTraits(read)) return typesDiffer(written, read);
  if (isByteArray(written) && isByteArray(read)) return undefined;
  const readParts = partsOf(read);
  for (const [index, part] of partsOf(written).entries()) descend(part, readParts[index] as Type);
  return undefined;
};

function ownTraits(type: Type): string {
  if (type.kind === "enum") return `${type.base} ${JSON.stringify(Object.entries(type.values).sort())}`;
  if (type.kind === "array") return `${type.length} ${type.maxLength}`;
  return type.kind === "string" || type.kind === "wstring" ? String(type.maxLength) : "";
}

function sameMembers(written: readonly Field[], read: readonly Field[], descend: Parameters<PairRule>[2]) {
  for (let index = 0; index < Math.max(written.length, read.length); index++) {
    const [ours, theirs] = [written[index], read[index]];
    if (!ours || !theirs || ours.name !== theirs.name) {
      const [sent, expected] = [ours, theirs].map((field) => (field ? quote(field.name) : "nothing"));
      return `the publisher has ${sent} in place ${index + 1} and the subscriber ${expected}`;
    }
    descend(ours.type, theirs.type, ours.name);
  }
  return undefined;
}
