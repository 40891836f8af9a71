import { PolytopicError } from "@polytopic/core";
import { formatPath, malformed, quote, type Region } from "@polytopic/core/emitter";
import { ListView } from "./view.js";

/** Many writers leave the identifier out, so only another one is refused. */
function checkIdentifier({ bytes, view }: Region, start: number, expected: string): void {
  let isSame = true;
  for (let index = 0; index < 4; index++) isSame &&= bytes[start + 4 + index] === expected.charCodeAt(index);
  if (isSame || view.getUint32(start, true) < 8) return;
  const found = String.fromCharCode(...bytes.subarray(start + 4, start + 8));
  if (/^[ -~]{4}$/.test(found)) malformed(`expected the file identifier ${quote(expected)}, got ${quote(found)}`);
}

// Tables and lists become objects, which cost far more than the numbers and text that the core's allowance is sized
// for. Without sharing, they are visited once: a list for its bytes, and a table for 8 with the offset to it.
const VISITS = { perByte: 2, spareBytes: 2 ** 22 };
const unvisited = new Float64Array(1);

export const runtime = {
  beginWalk(payloadSize: number): void {
    unvisited[0] = VISITS.spareBytes + VISITS.perByte * payloadSize;
  },

  visit(bytes: number): void {
    const left = (unvisited[0] as number) - bytes;
    unvisited[0] = left;
    if (left < 0)
      malformed(
        "the payload expands to more than its size allows, by pointing at the same tables or lists over and over",
      );
  },

  checkIdentifier,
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

  missingField: (): never => malformed("the field is required, and the payload lacks it"),
  unevenUnions: (): never => malformed("a vector of unions has more or fewer tags than values"),

  missingUnion(name: string): never {
    throw new PolytopicError("INVALID_VALUE", `the union ${formatPath([name])} is required, and has no value`);
  },

  released(): never {
    throw new PolytopicError("RELEASED", "this view's message was released; copy what you need before release()");
  },
};
