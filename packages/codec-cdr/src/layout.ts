import type { Type } from "@polytopic/core";
import { isScalar, type SizeModel, traitsOf } from "@polytopic/core/emitter";

/** The encapsulation header. Alignment is counted from its end. */
export const HEADER_BYTES = 4;

/** A count or a union's tag, with the most padding that it can need. */
const PADDED_COUNT = 7;

function paddingBefore(type: Type): number {
  return isScalar(type) ? traitsOf(type).size - 1 : 0;
}

export const sizes: SizeModel = {
  preamble: HEADER_BYTES,
  wideUnit: 4,
  scalar: (type) => traitsOf(type).size,
  own(type) {
    if (type.kind === "message") return type.fields.reduce((sum, field) => sum + paddingBefore(field.type), 1);
    // Room for a string's NUL, or for the padding before a first number.
    return PADDED_COUNT + 7;
  },
  item: (type) => (type.kind === "map" ? paddingBefore(type.key) + paddingBefore(type.value) : 0),
};

/** Tracks what is known of `p` within one generated function, so that most alignment costs nothing at run time. */
export class Alignment {
  #known = 1;

  /** Whether a value of this size may need padding first. Afterwards `p` is taken to be just past that value. */
  mayNeedPadding(size: number): boolean {
    const needed = this.#known < size;
    this.#known = size;
    return needed;
  }

  forget(): void {
    this.#known = 1;
  }
}
