import { allocateRegion, MAX_POOLED_BYTES, pool } from "../bytes/pool.js";
import type { Region } from "../bytes/region.js";
import { utf8Decoder } from "../bytes/utf8.js";
import { formatPath, messageOf, type PathStep, PolytopicError } from "../errors.js";
import { ALLOWANCE_BASE, ALLOWANCE_PER_BYTE, MAX_NESTING, OVER_ALLOWANCE } from "../schema/limits.js";
import type { TypedArray, TypedArrayClass } from "../schema/scalars.js";

/** A decoder's failure on its way out, gathering its path. It is no Error, so that throwing takes no stack trace. */
class Malformed {
  readonly reason: string;
  readonly path: PathStep[] = [];

  constructor(reason: string) {
    this.reason = reason;
  }
}

export function malformed(reason: string): never {
  throw new Malformed(reason);
}

export function truncated(needed: number, left: number): never {
  malformed(needed >= 0 && left >= 0 ? `needs ${needed} bytes where ${left} are left` : "the payload ends too early");
}

/** Turns whatever a decoder threw into our error. */
export function decodeError(error: unknown): PolytopicError {
  if (error instanceof Malformed) {
    return new PolytopicError("DECODE_FAILED", error.reason, { path: formatPath(error.path.reverse()) });
  }
  return error instanceof PolytopicError
    ? error
    : new PolytopicError("DECODE_FAILED", messageOf(error), { cause: error });
}

// Decoding calls no code of the user's, so one counter serves all codecs.
const allowance = new Float64Array(1);

/** Sets how many values and bytes the next payload may expand to. */
function allow(payloadSize: number, footprint: number): void {
  allowance[0] = ALLOWANCE_BASE + footprint + payloadSize * ALLOWANCE_PER_BYTE;
}

export function spend(amount: number): void {
  const left = (allowance[0] as number) - amount;
  allowance[0] = left;
  if (left < 0) malformed(OVER_ALLOWANCE);
}

/** One argument list for each short length: a single `fromCharCode` call is much faster than a TextDecoder. */
const unitLists = Array.from({ length: 49 }, (_, length) => Array.from({ length }, () => 0));

function getUtf8(region: Region, start: number, size: number): string {
  if (size < unitLists.length) {
    const { bytes } = region;
    const units = unitLists[size] as number[];
    let seen = 0;
    for (let index = 0; index < size; index++) {
      const unit = bytes[start + index] as number;
      seen |= unit;
      units[index] = unit;
    }
    if (seen < 0x80) return String.fromCharCode.apply(null, units);
  }
  try {
    return utf8Decoder.decode(region.subarray(start, start + size));
  } catch {
    malformed("the text is not valid UTF-8");
  }
}

function overBound(count: number, bound: number): never {
  malformed(`expected a length of at most ${bound}, got ${count}`);
}

/** What generated decoders call. */
export const readRuntime = {
  malformed,
  truncated,
  overBound,
  decodeError,
  allow,
  spend,
  getUtf8,

  within(error: unknown, step: PathStep | undefined): unknown {
    if (error instanceof Malformed && step !== undefined) error.path.push(step);
    return error;
  },

  tooDeep: (): never => malformed(`messages nest more than ${MAX_NESTING} deep`),

  wrongLength: (count: number, length: number): never => malformed(`expected ${length} elements, got ${count}`),

  boundText: (text: string, bound: number): string => (text.length > bound ? overBound(text.length, bound) : text),

  toBool: (byte: number): boolean => (byte > 1 ? malformed(`expected a bool (0 or 1), got ${byte}`) : byte === 1),

  /** For numbers that cannot be viewed where they lie: out of alignment, or big-endian. */
  copyNumbers(
    Class: TypedArrayClass,
    size: number,
    from: Region,
    start: number,
    count: number,
    littleEndian: boolean,
  ): TypedArray {
    const byteLength = count * size;
    const pooled = byteLength <= MAX_POOLED_BYTES;
    const at = pooled ? pool.claim(byteLength, 0) : 0;
    const to = pooled ? pool.region : allocateRegion(byteLength);
    if (!littleEndian) {
      for (let index = 0; index < byteLength; index++)
        to.bytes[at + index] = from.bytes[start + (index ^ (size - 1))] as number;
    } else if (byteLength <= 256 && size >= 4) {
      for (let index = 0; index < byteLength; index += 4)
        to.view.setInt32(at + index, from.view.getInt32(start + index, true), true);
    } else {
      to.bytes.set(from.subarray(start, start + byteLength), at);
    }
    return new Class(to.buffer, at, count);
  },
};
