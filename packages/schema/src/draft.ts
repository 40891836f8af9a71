import type { Constant, MessageSchema } from "@polytopic/core";
import type { Members, Place } from "@polytopic/core/loading";

/** A use of another message, which may not have been read yet. */
export interface Reference {
  readonly text: string;
  readonly place: Place;
  /** The full names that it can mean, the likeliest first. */
  readonly candidates: readonly string[];
  /** The language's own type names, in case it is a misspelling of one. */
  readonly builtIn: Iterable<string>;
}

export interface FieldDraft {
  readonly name: string;
  readonly place: Place;
  readonly reference?: Reference | undefined;
  /** Gets what `reference` names. It may throw our error. */
  build(referenced: MessageSchema): Members[string];
}

export interface MessageDraft {
  readonly name: string;
  readonly place: Place;
  readonly description?: string | undefined;
  readonly fields: readonly FieldDraft[];
  readonly constants?: ReadonlyMap<string, Constant>;
  /** For a definition that may be met twice, as in a workspace and its install folder: equal text is no clash. */
  readonly text?: string;
}
