import { PolytopicError } from "@polytopic/core";
import { suggestion } from "@polytopic/core/loading";

export function refuse(reason: string): never {
  throw new PolytopicError("INVALID_ARGUMENT", reason);
}

/** For the end of a message about an unknown name: the nearest known one, or else all of them after `lead`. */
export function alternatives(given: string, known: readonly string[], lead: string): string {
  return suggestion(given, known) || `; ${lead} ${known.join(", ") || "none"}`;
}
