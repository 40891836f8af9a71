import { type MessageSchema, type SchemaSet, t } from "@polytopic/core";
import {
  finishLoading,
  type Located,
  type Members,
  type Problems,
  placeText,
  quote,
  schemaSet,
  suggestion,
} from "@polytopic/core/loading";
import type { MessageDraft, Reference } from "./draft.js";
import { builtInDrafts, spellingsOf } from "./ros/interfaces.js";

/** Gives the definitions of the file that has a type, if it knows of one. */
export type Search = (name: string) => readonly MessageDraft[];

const ROS_1_TYPES: Readonly<Record<string, string>> = {
  time: "builtin_interfaces/Time",
  duration: "builtin_interfaces/Duration",
  Header: "std_msgs/Header",
};

/** Links drafts into schemas, and asks for those that they refer to as it goes. */
export class Library {
  readonly #problems: Problems;
  readonly #search: Search;
  readonly #drafts = new Map<string, MessageDraft>();
  readonly #schemas = new Map<string, MessageSchema>();

  constructor(problems: Problems, search: Search = () => []) {
    this.#problems = problems;
    this.#search = search;
  }

  finish(listed: readonly MessageDraft[]): SchemaSet {
    for (const draft of listed) {
      const earlier = this.#drafts.get(draft.name);
      if (!earlier) this.#drafts.set(draft.name, draft);
      else if (draft.text === undefined || draft.text !== earlier.text)
        this.#problems.add(draft.place, `${draft.name} is also defined at ${placeText(earlier.place)}`);
    }
    const schemas = this.#link([...this.#drafts.values()]);
    return schemaSet(schemas, this.#schemas, (name) => {
      const draft = this.#find(spellingsOf(name));
      this.#problems.throwIfAny();
      return draft && (this.#schemas.get(draft.name) ?? this.#link([draft])[0]);
    });
  }

  #find(candidates: readonly string[]): MessageDraft | undefined {
    const known = () => candidates.map((name) => this.#drafts.get(name)).find(Boolean);
    for (const search of [this.#search, (name: string) => builtInDrafts(name, this.#problems)]) {
      for (const name of candidates) {
        if (known()) return known();
        const before = this.#problems.count;
        const found = search(name);
        // A broken file is not kept, so that asking for it again reports it again.
        if (this.#problems.count > before) return found.find((draft) => draft.name === name);
        for (const draft of found) if (!this.#drafts.has(draft.name)) this.#drafts.set(draft.name, draft);
      }
    }
    return known();
  }

  #unknown({ text, place, builtIn }: Reference): undefined {
    const remedy = Object.hasOwn(ROS_1_TYPES, text)
      ? `; in ROS 2 it is ${quote(ROS_1_TYPES[text] as string)}`
      : suggestion(text, [...(text.includes("/") ? [] : builtIn), ...this.#drafts.keys()]);
    const elsewhere = text.includes("/") ? "; name its package's folder in include (-I) or AMENT_PREFIX_PATH" : "";
    return this.#problems.add(place, `unknown type ${quote(text)}${elsewhere}${remedy}`);
  }

  /** Nothing is kept unless all of it is sound. */
  #link(roots: readonly MessageDraft[]): MessageSchema[] {
    const fresh = new Map<
      string,
      Located & { readonly draft: MessageDraft; readonly members: [string, Members[string]][] }
    >();
    const schemaOf = (draft: MessageDraft): MessageSchema | undefined =>
      this.#schemas.get(draft.name) ??
      fresh.get(draft.name)?.schema ??
      this.#problems.attempt(draft.place, () => {
        const members: [string, Members[string]][] = [];
        const options = { description: draft.description, constants: Object.fromEntries(draft.constants ?? []) };
        const schema = t.message(draft.name, () => Object.fromEntries(members), options);
        const placeOf = (name?: string) => draft.fields.find((field) => field.name === name)?.place ?? draft.place;
        fresh.set(draft.name, { schema, placeOf, draft, members });
        return schema;
      });
    const schemas = roots.flatMap((draft) => schemaOf(draft) ?? []);
    for (const { draft, members } of fresh.values()) {
      const names = new Set<string>();
      for (const { name, place, reference, build } of draft.fields) {
        if (names.size === names.add(name).size)
          this.#problems.add(place, `the field ${quote(name)} is declared twice`);
        const target = reference && (this.#find(reference.candidates) ?? this.#unknown(reference));
        const referenced = target && schemaOf(target);
        const member =
          reference && !referenced
            ? undefined
            : this.#problems.attempt(place, () => build(referenced as MessageSchema));
        if (member) members.push([name, member]);
      }
    }
    finishLoading(fresh.values(), this.#problems);
    for (const [name, { schema }] of fresh) this.#schemas.set(name, schema);
    return schemas;
  }
}
