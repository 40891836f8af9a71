import { describe, formatPath, PolytopicError, quote } from "../errors.js";
import type { Field, Hints, Type } from "../schema/model.js";
import { typeText } from "../schema/shape.js";

/** For each hint that can stand in a place, whether a value is right. */
export type HintRules = Readonly<Record<string, (value: Hints[string]) => boolean>>;

/** Refuses the hints for `format` that it does not know there, since ignoring one would change the bytes. */
export function checkHints(format: string, owner: Type, subject: Type | Field, rules: HintRules): void {
  for (const [key, value] of Object.entries(("hints" in subject && subject.hints) || {})) {
    const [prefix, name = ""] = key.split(".");
    if (prefix !== format || (Object.hasOwn(rules, name) && rules[name]?.(value))) continue;
    throw new PolytopicError(
      "UNSUPPORTED_SCHEMA",
      `${typeText(owner)} cannot have the hint ${quote(key)}: ${describe(value)}`,
      {
        path: "kind" in subject ? undefined : formatPath([subject.name]),
      },
    );
  }
}
