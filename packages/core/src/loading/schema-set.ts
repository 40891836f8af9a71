import { describe, PolytopicError, quote } from "../errors.js";
import { t } from "../schema/builder.js";
import type { ActionSchema, EnumType, MessageSchema, ServiceSchema } from "../schema/model.js";
import { shortName, suggestion } from "./suggestion.js";

type Untyped = Record<string, unknown>;
type Loaded = MessageSchema<Untyped, Untyped>;

/** What a loader gives. Iterating yields the messages of the files that were asked for; `get` also has their imports. */
export interface SchemaSet extends Iterable<MessageSchema> {
  readonly names: readonly string[];
  readonly enums: readonly EnumType[];
  /** By full name, or by the last part of one if no other shares it. Throws `INVALID_ARGUMENT` with the nearest name. */
  get<Out = Untyped, In = Partial<Out>>(name: string): MessageSchema<Out, In>;
  has(name: string): boolean;
  /** From the messages `<name>_Request` and `<name>_Response`. */
  service(name: string): ServiceSchema<Loaded, Loaded>;
  /** From the messages `<name>_Goal`, `<name>_Result` and `<name>_Feedback`. */
  action(name: string): ActionSchema<Loaded, Loaded, Loaded>;
}

/**
 * @param known Every message by its full name, imports included.
 * @param fetch Tries other spellings of a name, and places that have not been read yet.
 */
export function schemaSet(
  listed: readonly (MessageSchema | EnumType)[],
  known: ReadonlyMap<string, MessageSchema>,
  fetch: (name: string) => MessageSchema | undefined = () => undefined,
): SchemaSet {
  const sorted = listed.toSorted((one, other) => (one.name < other.name ? -1 : 1));
  const messages = sorted.filter((type) => type.kind === "message");
  const candidates = (name: string): MessageSchema[] => {
    const exact = typeof name === "string" && (known.get(name) ?? fetch(name));
    return exact ? [exact] : [...known.values()].filter((schema) => shortName(schema.name) === name);
  };
  const set: SchemaSet = {
    service(name) {
      const request = set.get(`${name}_Request`);
      return t.service(request.name.replace(/_Request$/, ""), { request, response: set.get(`${name}_Response`) });
    },
    action(name) {
      const [goal, result, feedback] = [
        set.get(`${name}_Goal`),
        set.get(`${name}_Result`),
        set.get(`${name}_Feedback`),
      ];
      return t.action(goal.name.replace(/_Goal$/, ""), { goal, result, feedback });
    },
    names: messages.map(({ name }) => name),
    enums: sorted.filter((type) => type.kind === "enum"),
    has: (name) => candidates(name).length === 1,
    get(name) {
      const found = candidates(name);
      if (found.length === 1) return found[0] as never;
      const wanted = String(name);
      const parts = [...known.keys()].filter((other) => other.startsWith(`${wanted}_`));
      const choices = (found.length > 0 ? found.map((schema) => schema.name) : parts)
        .slice(0, 12)
        .map(quote)
        .join(", ");
      const remedy = choices ? `; take one of ${choices}` : suggestion(wanted, known.keys());
      const given = typeof name === "string" ? quote(name) : describe(name);
      throw new PolytopicError(
        "INVALID_ARGUMENT",
        `there is ${found.length > 1 ? "more than one" : "no"} message ${given}${remedy}`,
      );
    },
    [Symbol.iterator]: () => messages[Symbol.iterator](),
  };
  return set;
}
