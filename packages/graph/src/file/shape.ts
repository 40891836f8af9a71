import { readFileSync } from "node:fs";
import { t } from "@polytopic/core";
import { describe, type Place, quote } from "@polytopic/core/loading";
import { scalarFrom, type Tree } from "@polytopic/schema/tree";
import { alternatives } from "../refusal.js";

// The JSON Schema that editors use also drives our own reading, so the two cannot drift apart. A general validator
// would not do: we need lines, near misses, and text that stays text where YAML would see a number.

interface Shape {
  readonly $ref?: string;
  readonly anyOf?: readonly [text: Shape, mapping: Shape];
  readonly type?: string | readonly string[];
  readonly properties?: Readonly<Record<string, Shape>>;
  readonly additionalProperties?: Shape | false;
  readonly required?: readonly string[];
  readonly items?: Shape;
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly enum?: readonly string[];
  readonly pattern?: string;
  readonly patternErrorMessage?: string;
  readonly minLength?: number;
  readonly minimum?: number;
  readonly maximum?: number;
  readonly definitions?: Readonly<Record<string, Shape>>;
}

const GRAPH: Shape = JSON.parse(readFileSync(new URL("../../graph.schema.json", import.meta.url), "utf8"));

export type Complain = (place: Place, reason: string) => undefined;

const places = new WeakMap<object, { readonly own: Place; readonly keys: Map<string, Place> }>();

/** Where a mapping that `readShaped` gave stands, or one of its keys. */
export function placeOf<Holder extends object>(holder: Holder, key?: keyof Holder & string): Place {
  const { own, keys } = places.get(holder) as { own: Place; keys: Map<string, Place> };
  return keys.get(key ?? "") ?? own;
}

/** Whether the key was written, even with a value that was refused. */
export function wasWritten<Holder extends object>(holder: Holder, key: keyof Holder & string): boolean {
  return places.get(holder)?.keys.has(key) ?? false;
}

export function kindOf({ text, items }: Tree): string {
  return text === undefined ? (items ? "a list" : "a mapping") : text === "" ? "nothing" : describe(text);
}

/** The values of a graph file. What does not fit is complained of and left out. */
export function readShaped(root: Tree, complain: Complain): unknown {
  const read = (tree: Tree, shape: Shape, title: string): unknown => {
    if (shape.$ref) return read(tree, GRAPH.definitions?.[shape.$ref.split("/").at(-1) ?? ""] as Shape, title);
    if (shape.anyOf) return read(tree, shape.anyOf[tree.entries ? 1 : 0], title);
    const [type, orNull] = [shape.type ?? []].flat();
    const isEmpty = orNull !== undefined && tree.isNull;
    const expected = (what: string) => complain(tree.place, `${title} must be ${what}, got ${kindOf(tree)}`);
    if (type === "object") return tree.entries || isEmpty ? readMapping(tree, shape, title) : expected("a mapping");
    if (type === "array") {
      const items = tree.items ?? (isEmpty ? [] : expected('a list, with "- " before each item'));
      const { minItems = 0, maxItems = Number.POSITIVE_INFINITY } = shape;
      if (items && (items.length < minItems || items.length > maxItems))
        return complain(tree.place, `${title} must have ${minItems} to ${maxItems} items, got ${items.length}`);
      return items?.flatMap((item) => read(item, shape.items as Shape, `an item of ${title}`) ?? []);
    }
    const { text } = tree;
    if (type === "boolean")
      return /^(true|false)$/i.test(text ?? "") ? /^t/i.test(text ?? "") : expected("true or false");
    if (type === "integer") {
      const { minimum = 0, maximum = 0 } = shape;
      const number = scalarFrom(t.int32, text ?? "");
      const fits = typeof number === "number" && number >= minimum && number <= maximum;
      return fits ? number : expected(`a whole number from ${minimum} to ${maximum}`);
    }
    if (text === undefined || text.length < (shape.minLength ?? 0)) return expected("some text");
    if (shape.enum && !shape.enum.includes(text)) return expected(`one of ${shape.enum.join(", ")}`);
    if (!shape.pattern || new RegExp(shape.pattern, "u").test(text)) return text;
    return complain(tree.place, `${shape.patternErrorMessage}; ${title} is ${kindOf(tree)}`);
  };

  const readMapping = (tree: Tree, shape: Shape, title: string): unknown => {
    const { properties = {}, additionalProperties, required = [] } = shape;
    // Only the node knows what its parameters are.
    if (additionalProperties === undefined) return tree.entries && tree;
    const known = Object.keys(properties);
    const keys = new Map<string, Place>();
    const values = new Map<string, unknown>();
    for (const { key, place, value } of tree.entries ?? []) {
      const inner = known.includes(key) ? properties[key] : additionalProperties;
      const remedy = () => alternatives(key, known, "it takes");
      if (keys.has(key)) complain(place, `${quote(key)} is given twice, first on line ${keys.get(key)?.line}`);
      else if (!inner) complain(place, `${title} has no key ${describe(key)}${remedy()}`);
      else values.set(key, read(value, inner, known.includes(key) ? key : describe(key)));
      if (!keys.has(key)) keys.set(key, place);
    }
    for (const key of required) if (!keys.has(key)) complain(tree.place, `${title} needs ${quote(key)}`);
    // An object would put keys that look like numbers first.
    const mapping = additionalProperties ? values : Object.fromEntries(values);
    places.set(mapping, { own: tree.place, keys });
    return mapping;
  };

  return read(root, GRAPH, "a graph");
}
