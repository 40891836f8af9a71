import { type Field, type MessageSchema, PolytopicError, type Type } from "@polytopic/core";
import {
  checkHints,
  type EvolutionRules,
  formatPath,
  type HintRules,
  isScalar,
  quote,
  traitsOf,
  typeText,
} from "@polytopic/core/emitter";
import {
  hasHint,
  identifierOf,
  isInline,
  isStruct,
  MAX_ALIGN,
  parallelUnion,
  structOf,
  tableOf,
  tagsOf,
} from "./layout.js";

// Which schemas FlatBuffers can express, and which pairs of them can talk.

const isCount = (value: unknown): value is number => Number.isInteger(value) && (value as number) >= 1;
const isAlignment = (value: unknown) => isCount(value) && value <= MAX_ALIGN && (value & (value - 1)) === 0;

function typeHintRules(type: Type): HintRules {
  if (type.kind === "array")
    return {
      align: (value) => isAlignment(value) && isInline(type.element),
      parallel: () => parallelUnion(type) !== undefined,
    };
  if (isStruct(type)) return { struct: () => true, align: isAlignment };
  return type.kind === "message"
    ? { identifier: (value) => typeof value === "string" && /^[ -~]{4}$/.test(value) }
    : {};
}

function memberHintRules(owner: Type, { type }: Field): HintRules {
  if (owner.kind === "union") return { tag: isCount, bare: (value) => value === true && type.kind === "string" };
  if (isStruct(owner)) return {};
  return { id: isCount, required: (value) => value === true && !isScalar(type) && type.kind !== "optional" };
}

export function checkType(type: Type): void {
  const refuse = (reason: string, name?: string): never => {
    const path = name === undefined ? undefined : formatPath([name]);
    throw new PolytopicError("UNSUPPORTED_SCHEMA", `${reason} (in ${typeText(type)})`, { path });
  };
  checkHints("flatbuffers", type, type, typeHintRules(type));
  const members = type.kind === "message" ? type.fields : type.kind === "union" ? type.variants : [];
  for (const member of members) checkHints("flatbuffers", type, member, memberHintRules(type, member));
  const taken = new Set<number>();
  if (type.kind === "union") {
    for (const [index, tag] of tagsOf(type).entries()) {
      if (tag > 255) refuse("the id of a FlatBuffers variant is at most 255", members[index]?.name);
      if (taken.size === taken.add(tag).size) refuse(`id ${tag} is already taken`, members[index]?.name);
    }
  }
  if (type.kind !== "message") return;
  if (isStruct(type)) {
    if (members.length === 0) refuse("a struct needs a field");
    for (const { name, type } of members)
      if (!isInline(type.kind === "array" && type.length !== undefined ? type.element : type))
        refuse("a struct holds only numbers, structs and fixed arrays of those", name);
  }
  const table = tableOf(type);
  for (const { field, entry, tagOffset } of table.slots) {
    for (const own of tagOffset ? [entry, entry + 1] : [entry]) {
      if (taken.has(own)) refuse(`id ${own + 1} is already taken; in FlatBuffers a union takes two`, field.name);
      if (own >= 32_765) refuse("the id of a FlatBuffers field is at most 32765", field.name);
      taken.add(own);
    }
  }
  if (table.size > 0xffff) refuse("the fields of a FlatBuffers table take at most 65535 bytes in line");
}

function structForm(type: MessageSchema): string {
  const { size, offsets } = structOf(type);
  return `a struct of ${size} bytes with fields at ${offsets.join(", ")}`;
}

export const evolution: EvolutionRules = {
  numbered(type: MessageSchema) {
    if (isStruct(type)) return type.fields.map((field, index) => ({ number: index + 1, field }));
    return tableOf(type).slots.flatMap(({ entry, field, tagOffset }) => {
      const required = hasHint(field, "required");
      // We write every vector, but other programs that share a .fbs file need not.
      const certain =
        required || (field.type.kind !== "optional" && field.type.kind !== "union" && !field.hints?.["flatbuffers.id"]);
      return [
        { number: entry + 1, field, required, certain },
        ...(tagOffset ? [{ number: entry + 2, field, continued: true }] : []),
      ];
    });
  },
  variants: (type) =>
    tagsOf(type).map((number, index) => {
      const field = type.variants[index] as Field;
      return { number, field, union: "", form: hasHint(field, "bare") ? "not boxed" : undefined };
    }),
  checkType,
  formOf(type) {
    if (isStruct(type)) return structForm(type);
    return parallelUnion(type) && "a vector of unions";
  },
  rootConflict(writer, reader) {
    const [sent, expected] = [identifierOf(writer), identifierOf(reader)];
    if (sent === undefined || expected === undefined || sent === expected) return undefined;
    return `the file identifier is ${quote(sent)} for the publisher and ${quote(expected)} for the subscriber`;
  },
  omitsZeros: false,
  readsScalar: (written, read) => traitsOf(written) === traitsOf(read),
};
