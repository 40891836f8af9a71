import { PolytopicError } from "../errors.js";
import { MAX_CONTAINER_NESTING, MAX_FIELDS, MAX_FOOTPRINT, MAX_NESTING } from "./limits.js";
import type { MessageSchema, Type } from "./model.js";
import { partsOf, typeText } from "./shape.js";

const surveys = new WeakMap<MessageSchema, readonly Type[]>();

/**
 * Every type in a schema, once each and the schema first. This is where limits on a whole schema are checked, since
 * a recursive one is not complete until it is first used.
 */
export function surveySchema(root: MessageSchema): readonly Type[] {
  const known = surveys.get(root);
  if (known) return known;
  const types = new Set<Type>([root]);
  let members = 0;
  const add = (owner: MessageSchema, type: Type, nesting: number): void => {
    if (nesting > MAX_CONTAINER_NESTING) refuse(owner, `nests containers more than ${MAX_CONTAINER_NESTING} deep`);
    types.add(type);
    if (type.kind === "union") count(type.variants.length);
    for (const part of partsOf(type)) add(owner, part, nesting + 1);
  };
  const count = (more: number): void => {
    members += more;
    if (members > MAX_FIELDS) refuse(root, `has more than ${MAX_FIELDS} fields in all`);
  };
  for (const type of types) {
    if (type.kind !== "message") continue;
    count(type.fields.length);
    for (const field of type.fields) add(type, field.type, 0);
  }
  for (const type of types) checkFootprint(type);
  const survey = [...types];
  surveys.set(root, survey);
  return survey;
}

interface Extent {
  readonly values: number;
  readonly nesting: number;
}

const extents = new WeakMap<MessageSchema, Extent>();

/** How many values a type's zero is made of. */
export function footprintOf(type: Type): number {
  return extentOf(type, []).values;
}

export function checkFootprint(type: Type): number {
  const values = footprintOf(type);
  return values > MAX_FOOTPRINT ? refuse(type, `holds more than ${MAX_FOOTPRINT} values even when empty`) : values;
}

function extentOf(type: Type, enclosing: readonly MessageSchema[]): Extent {
  if (type.kind === "array" && type.length !== undefined) {
    const element = extentOf(type.element, enclosing);
    return { values: 1 + type.length * element.values, nesting: element.nesting };
  }
  if (type.kind !== "message") return { values: 1, nesting: 0 };
  if (enclosing.includes(type)) {
    refuse(type, "contains itself, so it has no finite value; make the field optional or a variable-length array");
  }
  let extent = extents.get(type);
  if (enclosing.length + (extent?.nesting ?? 1) > MAX_NESTING) {
    refuse(enclosing[0] ?? type, `nests messages more than ${MAX_NESTING} deep`);
  }
  if (!extent) {
    const inside = [...enclosing, type];
    const fields = type.fields.map((field) => extentOf(field.type, inside));
    extent = {
      values: fields.reduce((sum, field) => sum + field.values, 1),
      nesting: 1 + fields.reduce((deepest, field) => Math.max(deepest, field.nesting), 0),
    };
    extents.set(type, extent);
  }
  return extent;
}

function refuse(type: Type, reason: string): never {
  throw new PolytopicError("INVALID_SCHEMA", `${typeText(type)} ${reason}`);
}
