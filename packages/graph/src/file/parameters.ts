import { conform, type Field, type MessageSchema, type Type } from "@polytopic/core";
import { describe, isScalar, messageOf, typeText } from "@polytopic/core/loading";
import { scalarFrom, type Tree } from "@polytopic/schema/tree";
import { alternatives } from "../refusal.js";
import { type Complain, kindOf } from "./shape.js";

/** Reads YAML by the types of a schema, so that 007 stays text for a string and 2⁶³ whole for an integer. */
export function readParameters(tree: Tree, schema: MessageSchema, complain: Complain): object {
  const members = ({ entries = [] }: Tree, fields: readonly Field[], path: string): [string, unknown][] => {
    const names = fields.map(({ name }) => name);
    return entries.flatMap(({ key, place, value }, index): [string, unknown][] => {
      const field = fields[names.indexOf(key)];
      const remedy = () => alternatives(key, names, "there are");
      if (!field) return complain(place, `there is no parameter ${describe(path + key)}${remedy()}`) ?? [];
      if (entries.findIndex((entry) => entry.key === key) < index)
        return complain(place, `parameter ${describe(path + key)} is given twice`) ?? [];
      return [[key, read(value, field.type, path + key)]];
    });
  };

  const convert = (at: Tree, type: Type, path: string): unknown => {
    const { text, items, entries } = at;
    if (type.kind === "optional") return at.isNull ? undefined : convert(at, type.inner, path);
    if (type.kind === "array" && items)
      return items.map((item, index) => read(item, type.element, `${path}[${index}]`));
    if (type.kind === "message" && entries) return Object.fromEntries(members(at, type.fields, `${path}.`));
    if (type.kind === "union" && entries?.length === 1)
      return members(at, type.variants, `${path}.`).map(([name, value]) => ({ case: name, value }))[0];
    if (type.kind === "map" && entries)
      return new Map(
        entries.map(({ key, value }) => [scalarFrom(type.key, key), read(value, type.value, `${path}.${key}`)]),
      );
    if (text !== undefined && type.kind === "enum")
      return Object.hasOwn(type.values, text) ? type.values[text] : scalarFrom({ kind: type.base }, text);
    if (text !== undefined && (isScalar(type) || type.kind === "string" || type.kind === "wstring"))
      return scalarFrom(type, text);
    throw new Error(`expected ${typeText(type)}, got ${kindOf(at)}`);
  };

  let faults = 0;
  const read = (at: Tree, type: Type, path: string): unknown => {
    const before = faults;
    try {
      const value = convert(at, type, path);
      // A fault within has been told at its own line.
      return faults === before ? conform(type, value) : undefined;
    } catch (error) {
      faults++;
      return complain(at.place, `parameter ${describe(path)}: ${messageOf(error)}`);
    }
  };

  return Object.fromEntries(members(tree, schema.fields, ""));
}
