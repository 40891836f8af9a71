import { type MessageSchema, PolytopicError, type Type } from "@polytopic/core";
import {
  formatPath,
  fromJsonValue,
  isScalar,
  messageOf,
  type PathStep,
  quote,
  suggestion,
  traitsOf,
  typeText,
  yamlReadings,
} from "@polytopic/core/loading";
import { parseDocument, visit } from "yaml";

/** A number that JSON.parse might round. It may also match within a string, which only costs time. */
const LONG_INTEGER = /[[:,]\s*-?\d{16,}\s*[,\]}]/;
const MAX_DEPTH = 2000;

/** A YAML scalar without quotes. What it means depends on its field: `1.10` may be a number or a version. */
class Plain {
  readonly value: unknown;
  readonly text: string;

  constructor(value: unknown, text: string) {
    this.value = value;
    this.text = text;
  }
}

/** `undefined` unless it is JSON. */
export function parsedAsJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Reads YAML or JSON into a tree for `valueFor`. JSON.parse goes first, being many times faster. */
export function parseTree(text: string): unknown {
  const json = /^\s*[[{]/.test(text) && !LONG_INTEGER.test(text) ? parsedAsJson(text) : undefined;
  return json ?? parseYaml(text);
}

export function parseYaml(text: string): unknown {
  const [{ document }, rival] = yamlReadings(text, (spaced) =>
    parseDocument(spaced, { intAsBigInt: true, stringKeys: true, logLevel: "error" }),
  );
  try {
    if (rival) throw new Error("tabs and spaces are mixed, so what nests in what depends on a tab's width");
    if (document.errors[0]) throw new Error(document.errors[0].message.replace(/:\n.*/s, ""));
    visit(document, {
      Scalar(key, scalar) {
        if (key !== "key" && scalar.type === "PLAIN") scalar.value = new Plain(scalar.value, scalar.source ?? "");
      },
    });
    return document.toJS();
  } catch (cause) {
    throw new PolytopicError("INVALID_VALUE", `the value is neither YAML nor JSON: ${messageOf(cause)}`, { cause });
  }
}

/** The tree as YAML itself would have it. */
export function untyped(tree: unknown): unknown {
  return Array.isArray(tree) ? tree.map(untyped) : tree instanceof Plain ? tree.value : tree;
}

function refusal(path: readonly PathStep[], reason: string): PolytopicError {
  return new PolytopicError("INVALID_VALUE", reason, { path: formatPath(path) });
}

function leaf(type: Type, tree: unknown, path: readonly PathStep[]): unknown {
  const { value, text } = tree instanceof Plain ? tree : { value: tree, text: undefined };
  // A key with nothing after it is as good as left out. A null is no zero: it is what JSON.stringify makes of NaN.
  if (text === "") return undefined;
  if (type.kind === "enum" && typeof value === "string") {
    if (Object.hasOwn(type.values, value)) return type.values[value];
    throw refusal(path, `${typeText(type)} has no value ${quote(value)}${suggestion(value, Object.keys(type.values))}`);
  }
  // Text and bytes take what was written, whatever it looks like.
  if (!isScalar(type)) return value !== null && type.kind !== "message" ? (text ?? value) : value;
  const { family } = traitsOf(type);
  if (typeof value !== "bigint" || family === "bigint") return value;
  return family === "float" && text === "-0" ? -0 : Number(value);
}

function isObject(tree: unknown): tree is Record<string, unknown> {
  return typeof tree === "object" && tree !== null && Object.getPrototypeOf(tree) === Object.prototype;
}

function message(type: MessageSchema, tree: Record<string, unknown>, path: readonly PathStep[]): unknown {
  const entries = Object.entries(tree).map(([name, item]) => {
    const field = type.fields.find((one) => one.name === name);
    if (field) return [name, fit(field.type, item, [...path, name])];
    const names = type.fields.map((one) => one.name);
    const hint = /^[^:]+:\S/.test(name) ? "; YAML needs a space after a colon" : suggestion(name, names);
    throw refusal(
      path,
      `${typeText(type)} has no field ${quote(name)}${hint || `; it has ${names.map(quote).join(", ") || "none"}`}`,
    );
  });
  return Object.fromEntries(entries);
}

/** Gives the form that `fromJsonValue` takes. What does not fit is left for the codec, which names the fault. */
function fit(type: Type, tree: unknown, path: readonly PathStep[]): unknown {
  if (path.length > MAX_DEPTH) throw refusal(path, "the value nests too deep");
  if (type.kind === "optional") return fit(type.inner, tree, path);
  if (type.kind === "array" && Array.isArray(tree))
    return tree.map((item, index) => (typeof item === "number" ? item : fit(type.element, item, [...path, index])));
  if (!isObject(tree)) return Array.isArray(tree) ? tree : leaf(type, tree, path);
  if (type.kind === "message") return message(type, tree, path);
  if (type.kind === "map")
    return Object.fromEntries(Object.entries(tree).map(([key, item]) => [key, fit(type.value, item, [...path, key])]));
  if (type.kind !== "union") return tree;
  const chosen = leaf({ kind: "string" }, tree.case, path);
  const variant = type.variants.find(({ name }) => name === chosen);
  return { ...tree, case: chosen, value: variant && fit(variant.type, tree.value, [...path, variant.name]) };
}

/** A value for a codec. It takes what `json()` writes, and also an enum's names and whole numbers of any size. */
export function valueFor(type: Type, tree: unknown): unknown {
  return fromJsonValue(type, fit(type, tree, []) ?? (type.kind === "message" ? {} : undefined));
}
