import { PolytopicError } from "@polytopic/core";
import { malformed } from "@polytopic/core/emitter";
import { ListView } from "./view.js";

export const runtime = {
  ListView,
  /** Lets Node's console show a view's fields. */
  INSPECT: Symbol.for("nodejs.util.inspect.custom"),

  isAscii(bytes: Uint8Array, start: number, size: number): boolean {
    let seen = 0;
    for (let at = start; at < start + size; at++) seen |= bytes[at] as number;
    return seen < 0x80;
  },

  badOffset: (offset: number, left: number): never =>
    malformed(`an offset of ${offset} points to no value in the ${left} bytes left`),
  badVtable: (): never => malformed("a table's vtable is malformed or lies outside the payload"),
  unterminated: (): never => malformed("a string does not end in a NUL"),
  missingVariant: (): never => malformed("the union names this variant but has no value"),

  released(): never {
    throw new PolytopicError("RELEASED", "this view's message was released; copy what you need before release()");
  },
};
