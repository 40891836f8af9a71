import { type Codec, type Field, type MessageSchema, PolytopicError, type Type, t } from "@polytopic/core";
import { literal, partsOf, quote, shapeConflict, shortName, typeText } from "@polytopic/core/loading";

export interface FormatVerdict {
  /** Whether old and new endpoints match in both directions. */
  readonly safe: boolean;
  readonly reasons: readonly string[];
}

export interface TypeDiff {
  readonly name: string;
  /** What differs in the type's own fields and constants. It is empty if only a type within it does. */
  readonly changes: readonly string[];
  readonly formats: Readonly<Record<string, FormatVerdict>>;
}

function spelling(type: Type): string {
  const hints = (subject: Type | Field) =>
    "hints" in subject && subject.hints ? ` ${JSON.stringify(subject.hints)}` : "";
  if (type.kind === "enum") return `${typeText(type)} ${JSON.stringify(type.values)}`;
  if (type.kind === "union")
    return `union { ${type.variants.map((variant) => `${variant.name}: ${fieldSpelling(variant)}`).join(", ")} }`;
  if (type.kind === "message") return typeText(type);
  const unusual = partsOf(type).filter((part) => spelling(part) !== typeText(part));
  return typeText(type) + hints(type) + unusual.map((part) => ` of ${spelling(part)}`).join("");
}

function fieldSpelling(field: Field): string {
  const options = Object.entries({ id: field.id, default: field.default, ...field.hints }).filter(
    ([, value]) => value !== undefined,
  );
  const listed = options.map(([name, value]) => `${name.replace(/^.*\./, "")} ${literal(value)}`).join(", ");
  return spelling(field.type) + (listed ? ` (${listed})` : "");
}

function constantChanges(old: MessageSchema, current: MessageSchema): string[] {
  const [before, after] = [old, current].map(
    ({ constants }) =>
      new Map(
        Object.entries(constants).map(([name, { type, value }]) => [name, `${typeText(type)} ${literal(value)}`]),
      ),
  ) as [Map<string, string>, Map<string, string>];
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const [was, is, subject] = [before.get(name), after.get(name), `the constant ${quote(name)}`];
    if (was === is) return [];
    return was && is
      ? `changed ${subject} from ${was} to ${is}`
      : `${was ? "removed" : "added"} ${subject}: ${was ?? is}`;
  });
}

/** Two of one name, as from a .proto and a .fbs file, could be paired with the wrong partner. */
function byName(schemas: Iterable<MessageSchema>): Map<string, MessageSchema> {
  const named = new Map<string, MessageSchema>();
  for (const schema of schemas) {
    if ((named.get(schema.name) ?? schema) !== schema)
      throw new PolytopicError(
        "INVALID_ARGUMENT",
        `two types are called ${quote(schema.name)}; compare one kind of file at a time`,
      );
    named.set(schema.name, schema);
  }
  return named;
}

function changesBetween(old: MessageSchema, current: MessageSchema): string[] {
  const [before, after] = [old, current].map(
    ({ fields }) => new Map(fields.map((field) => [field.name, fieldSpelling(field)])),
  ) as [Map<string, string>, Map<string, string>];
  const order = (own: Map<string, string>, other: Map<string, string>) =>
    JSON.stringify([...own.keys()].filter((name) => other.has(name)));
  return [
    ...[...before].flatMap(([name, was]) => (after.has(name) ? [] : [`removed ${quote(name)}: ${was}`])),
    ...[...after].flatMap(([name, is]) => {
      const was = before.get(name);
      return was === is
        ? []
        : [was === undefined ? `added ${quote(name)}: ${is}` : `changed ${quote(name)} from ${was} to ${is}`];
    }),
    ...(order(before, after) === order(after, before) ? [] : ["the fields are in another order"]),
    ...constantChanges(old, current),
  ];
}

/**
 * Judges each type that differs, for each of `codecs`, by the rules on which endpoints match. A type that has only moved
 * to another package is compared with its old self.
 */
export function diffSchemas(
  old: Iterable<MessageSchema>,
  current: Iterable<MessageSchema>,
  codecs: Readonly<Record<string, Codec>>,
): TypeDiff[] {
  const formats = Object.entries(codecs).map(([name, codec]) => [name, codec(t.message("Any", {}))] as const);
  const judged = (
    name: string,
    changes: string[],
    reasonsIn: (format: (typeof formats)[number][1]) => string[],
  ): TypeDiff => ({
    name,
    changes,
    formats: Object.fromEntries(
      formats
        .map(([format, rules]) => [format, reasonsIn(rules)] as const)
        .map(([format, reasons]) => [format, { safe: reasons.length === 0, reasons }]),
    ),
  });
  const unpaired = byName(current);
  const take = (schema: MessageSchema | undefined) => (schema && unpaired.delete(schema.name) ? schema : undefined);
  const pairs = Array.from(byName(old).values(), (before) => ({ before, after: take(unpaired.get(before.name)) }));
  const diffs = pairs.map(({ before, after: namesake }) => {
    const moved = namesake
      ? []
      : [...unpaired.values()].filter(({ name }) => shortName(name) === shortName(before.name));
    const after = namesake ?? take(moved.length === 1 ? moved[0] : undefined);
    if (!after) return judged(before.name, ["removed"], () => ["the type is gone"]);
    const renamed = namesake ? [] : [`it is now called ${quote(after.name)}`];
    return judged(before.name, [...renamed, ...changesBetween(before, after)], (rules) => {
      const [forward, backward] = [shapeConflict(rules, after, before), shapeConflict(rules, before, after)];
      return [
        ...renamed.map(() => "endpoints whose types have different names never match"),
        ...(forward ? [`new publisher, old subscriber: ${forward}`] : []),
        ...(backward ? [`old publisher, new subscriber: ${backward}`] : []),
      ];
    });
  });
  const differing = diffs.filter(
    ({ changes, formats }) => changes.length > 0 || Object.values(formats).some(({ safe }) => !safe),
  );
  return [...differing, ...Array.from(unpaired.keys(), (name) => judged(name, ["added"], () => []))];
}
