import { conform, PolytopicError, type Type, t } from "@polytopic/core";
import {
  describe,
  MAX_CONTAINER_NESTING,
  type Place,
  type Problems,
  quote,
  type Source,
  suggestion,
} from "@polytopic/core/loading";
import type { FieldDraft, MessageDraft } from "./draft.js";
import { scalarFrom } from "./literals.js";
import { spellingsOf } from "./ros/interfaces.js";
import { type Entry, interpretYaml, type Tree } from "./yaml-tree.js";

const BUILT_IN: ReadonlyMap<string, Type> = new Map<string, Type>([
  ..."bool string bytes int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64"
    .split(" ")
    .map((name) => [name, t[name as "bool"]] as const),
  ["float", t.float32],
  ["double", t.float64],
]);
const FIELD_OPTIONS = ["type", "description", "length", "max_length", "default", "optional", "id"];
const TYPE_NAME = /^[\p{L}_][\p{L}\p{N}_]*([./][\p{L}_][\p{L}\p{N}_]*)*$/u;
const FIELD_NAME = /^[\p{L}_][\p{L}\p{N}_-]*$/u;

function invalid(reason: string): PolytopicError {
  return new PolytopicError("INVALID_SCHEMA", reason);
}

/** A type's containers from the outside in, each an array or the key of a map, and the name within them. */
function parseType(text: string): { containers: (Type | undefined)[]; name: string } {
  const containers: (Type | undefined)[] = [];
  let rest = text.trim();
  for (;;) {
    const [, keyword, inner] = /^(array|map)\s*<(.*)>$/s.exec(rest) ?? [];
    if (inner === undefined) break;
    const [, key = "", value] = keyword === "map" ? (/^([^,]*),(.*)$/s.exec(inner) ?? []) : [];
    if (keyword === "map" && (value === undefined || !BUILT_IN.has(key.trim())))
      throw invalid(`expected map<K, V> with an integer, bool or string as K, got ${describe(rest)}`);
    if (containers.push(BUILT_IN.get(key.trim())) >= MAX_CONTAINER_NESTING)
      throw invalid(`containers nest more than ${MAX_CONTAINER_NESTING - 1} deep`);
    rest = (value ?? inner).trim();
  }
  if (!TYPE_NAME.test(rest) || rest === "array" || rest === "map")
    throw invalid(`expected a type such as int32, array<float> or map<string, Point>, got ${describe(text)}`);
  return { containers, name: rest };
}

function sized(type: Type, length: number | undefined, maxLength: number | undefined): Type {
  if (length === undefined && maxLength === undefined) return type;
  if (type.kind === "array") return t.array(type.element, { length, maxLength } as { maxLength?: number });
  if (type.kind === "string" && length === undefined) return t.boundedString(maxLength as number);
  throw invalid("length is for arrays and bytes, and max_length for those and strings");
}

function valueFrom(type: Type, tree: Tree): unknown {
  if (tree.items && type.kind === "array") return tree.items.map((item) => valueFrom(type.element, item));
  if (tree.text === undefined || ["message", "map", "optional"].includes(type.kind))
    throw invalid("only numbers, bools, strings and arrays of those take a default, and not if they are optional");
  return scalarFrom(type, tree.text);
}

class YamlReader {
  readonly #problems: Problems;

  constructor(problems: Problems) {
    this.#problems = problems;
  }

  /** An empty value, or the null that programs write for one, counts as an empty mapping. */
  entries(tree: Tree | undefined, what: string): readonly Entry[] {
    if (tree && !tree.entries && !tree.isNull)
      this.#problems.add(tree.place, `expected ${what}, as lines of "key: value"`);
    return tree?.entries ?? [];
  }

  options(tree: Tree | undefined, what: string, known: readonly string[]): Map<string, Tree> {
    const options = new Map<string, Tree>();
    for (const { key, place, value } of this.entries(tree, what)) {
      if (options.has(key)) this.#problems.add(place, `${quote(key)} is given twice`);
      else if (known.includes(key)) options.set(key, value);
      else
        this.#problems.add(
          place,
          `unknown key ${describe(key)}${suggestion(key, known) || `; expected ${known.join(", ")}`}`,
        );
    }
    return options;
  }

  schema({ key: name, place, value }: Entry): MessageDraft {
    if (!TYPE_NAME.test(name) || BUILT_IN.has(name))
      this.#problems.add(place, `${describe(name)} cannot be the name of a schema`);
    const options = this.options(value, "a description and fields", ["description", "fields"]);
    const ids = new Set<number>();
    const fields = this.entries(options.get("fields"), "fields").flatMap(
      (entry) => this.#problems.attempt(entry.place, () => this.#field(name, entry, ids)) ?? [],
    );
    return { name, place, fields, description: this.#option(options, "description", t.string)?.trim() || undefined };
  }

  #option<Value>(
    options: Map<string, Tree>,
    name: string,
    type: Type & { "~values"?: { out: Value } },
  ): Value | undefined {
    const tree = options.get(name);
    return (
      tree &&
      this.#problems.attempt(
        tree.place,
        () => conform(type, tree.text === undefined ? [] : scalarFrom(type, tree.text)) as Value,
      )
    );
  }

  #field(owner: string, { key, place, value }: Entry, ids: Set<number>): FieldDraft {
    const split = Math.max(key.lastIndexOf(" "), key.lastIndexOf("\t"), key.lastIndexOf(">")) + 1;
    const name = key.slice(split);
    const isShort = split === 0 && Boolean(value.text);
    const options = this.options(
      isShort ? undefined : value,
      "the field's options",
      split === 0 ? FIELD_OPTIONS : FIELD_OPTIONS.slice(1),
    );
    const typed: { readonly text?: string | undefined; readonly place: Place } | undefined =
      split > 0 ? { text: key.slice(0, split), place } : isShort ? value : options.get("type");
    if (!FIELD_NAME.test(name) || typed?.text === undefined)
      throw invalid(`expected "type name:" or "name: type", got ${describe(key)}`);
    const { containers, name: leaf } = parseType(typed.text);
    const [length, maxLength, id] = ["length", "max_length", "id"].map((option) =>
      this.#option<number>(options, option, t.uint32),
    );
    if (id !== undefined && (id === 0 || ids.size === ids.add(id).size))
      throw invalid(id === 0 ? "ids count from 1" : `id ${id} is used twice`);
    const isOptional = this.#option<boolean>(options, "optional", t.bool);
    const description = this.#option<string>(options, "description", t.string)?.trim() || undefined;
    const build = (referenced: Type) => {
      const whole = containers.reduceRight<Type>(
        (inner, key) => (key ? t.map(key as never, inner) : t.array(inner)),
        BUILT_IN.get(leaf) ?? referenced,
      );
      const present = sized(whole, length, maxLength);
      const type = isOptional ? t.optional(present) : present;
      const given = options.get("default");
      return t.field(type, {
        id,
        description,
        default: given && this.#problems.attempt(given.place, () => conform(type, valueFrom(type, given))),
      });
    };
    const candidates = [...new Set([owner.replace(/[^./]*$/, "") + leaf, ...spellingsOf(leaf)])];
    return {
      name,
      place,
      build,
      reference: BUILT_IN.has(leaf)
        ? undefined
        : { text: leaf, place: typed.place, candidates, builtIn: [...BUILT_IN.keys()] },
    };
  }
}

function draftsOf(trees: readonly Tree[], problems: Problems): MessageDraft[] {
  const reader = new YamlReader(problems);
  return trees.flatMap((tree) => {
    const schemas = reader.options(tree, '"schemas:"', ["schemas"]).get("schemas");
    return reader.entries(schemas, "schemas by name").map((entry) => reader.schema(entry));
  });
}

export function readYaml(source: Source, problems: Problems): MessageDraft[] {
  return interpretYaml(source, problems, draftsOf);
}
