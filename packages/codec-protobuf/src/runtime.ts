import { malformed, Region, spend, truncated } from "@polytopic/core/emitter";
import { DELIMITED, END_GROUP, FIXED32, FIXED64, START_GROUP, VARINT } from "./layout.js";
import { unknownRuntime } from "./unknown-fields.js";

const MAX_GROUP_NESTING = 100;

/** The second result of reading a varint: where it ended, and its upper 32 bits. */
const cursor = { at: 0, high: 0 };
/** Moves 64-bit integers to and from their halves without BigInt arithmetic. */
const halves = new DataView(new ArrayBuffer(8));

function putVarint(bytes: Uint8Array, start: number, value: number): number {
  let at = start;
  let rest = value;
  for (; rest > 127; rest >>>= 7) bytes[at++] = rest | 128;
  bytes[at] = rest;
  return at + 1;
}

function putVarint64(bytes: Uint8Array, start: number, lowBits: number, highBits: number): number {
  let at = start;
  let low = lowBits;
  for (let high = highBits; high !== 0; high >>>= 7) {
    bytes[at++] = low | 128;
    low = (low >>> 7) | (high << 25);
  }
  return putVarint(bytes, at, low >>> 0);
}

/** Returns the lower 32 bits, signed. */
function getVarint(bytes: Uint8Array, start: number, end: number): number {
  let low = 0;
  let high = 0;
  for (let at = start, shift = 0; shift < 70; shift += 7) {
    if (at >= end) malformed("the payload ends within a number");
    const byte = bytes[at++] as number;
    if (shift < 32) low |= (byte & 127) << shift;
    if (shift >= 28) high |= shift === 28 ? (byte & 127) >> 4 : (byte & 127) << (shift - 32);
    if (byte < 128) {
      cursor.at = at;
      cursor.high = high;
      return low;
    }
  }
  malformed("a varint is longer than ten bytes");
}

/** For tags and lengths, which must not lose their upper bits. */
function getLength(bytes: Uint8Array, start: number, end: number): number {
  const low = getVarint(bytes, start, end) >>> 0;
  return cursor.high === 0 ? low : malformed(`a length or tag of ${low + (cursor.high >>> 0) * 2 ** 32} is impossible`);
}

/** Returns the end of the value that follows `tag`. */
function skipValue(bytes: Uint8Array, start: number, end: number, tag: number, nesting: number): number {
  if (tag < 8) malformed("a field has the number 0");
  const skip = (from: number, size: number) => (size <= end - from ? from + size : truncated(size, end - from));
  switch (tag & 7) {
    case VARINT:
      getVarint(bytes, start, end);
      return cursor.at;
    case DELIMITED: {
      const size = getLength(bytes, start, end);
      return skip(cursor.at, size);
    }
    case FIXED64:
      return skip(start, 8);
    case FIXED32:
      return skip(start, 4);
    case START_GROUP:
      groupSize(bytes, start, end, tag, nesting + 1);
      return cursor.at;
    default:
      malformed(`a field cannot start with wire type ${tag & 7}`);
  }
}

/** The bytes between a group's tags. Leaves the cursor past the second. */
function groupSize(bytes: Uint8Array, start: number, end: number, startTag: number, nesting = 1): number {
  if (nesting > MAX_GROUP_NESTING) malformed(`groups nest more than ${MAX_GROUP_NESTING} deep`);
  for (let at = start; ; ) {
    const tag = getLength(bytes, at, end);
    if (tag === startTag - START_GROUP + END_GROUP) return at - start;
    at = skipValue(bytes, cursor.at, end, tag, nesting);
  }
}

/** A copy of several ranges end to end, given as starts and ends in turn. */
function join({ bytes }: Region, ranges: readonly number[]): Uint8Array {
  const size = ranges.reduce((sum, edge, index) => (index % 2 === 0 ? sum - edge : sum + edge), 0);
  spend(size);
  const joined = new Uint8Array(size);
  for (let index = 0, at = 0; index < ranges.length; index += 2) {
    const [start, end] = [ranges[index] as number, ranges[index + 1] as number];
    if (end - start > 64) joined.set(bytes.subarray(start, end), at);
    else for (let from = start; from < end; from++) joined[at + from - start] = bytes[from] as number;
    at += end - start;
  }
  return joined;
}

type Reader = (region: Region, start: number, end: number, depth: number) => unknown;

export const runtime = {
  cursor,
  putVarint,
  putVarint64,
  getVarint,
  getLength,
  skipValue,
  groupSize,
  join,
  ...unknownRuntime,

  unzigzag: (value: bigint): bigint => (value >> 1n) ^ -(value & 1n),

  putBigVarint(bytes: Uint8Array, start: number, value: bigint): number {
    halves.setBigUint64(0, value, true);
    return putVarint64(bytes, start, halves.getInt32(0, true), halves.getInt32(4, true));
  },

  /** Writes the length of a body that was written `room` bytes after `at`, moving it if need be. Returns its end. */
  putLength(bytes: Uint8Array, at: number, room: number, size: number): number {
    const width = Math.max(1, Math.ceil((32 - Math.clz32(size)) / 7));
    if (width !== room) bytes.copyWithin(at + width, at + room, at + room + size);
    return putVarint(bytes, at, size) + size;
  },

  getFlag: (bytes: Uint8Array, start: number, end: number): number => getVarint(bytes, start, end) | cursor.high,

  getBigVarint(bytes: Uint8Array, start: number, end: number, signed: boolean): bigint {
    halves.setInt32(0, getVarint(bytes, start, end), true);
    halves.setInt32(4, cursor.high, true);
    return signed ? halves.getBigInt64(0, true) : halves.getBigUint64(0, true);
  },

  countVarints(bytes: Uint8Array, start: number, end: number): number {
    if (end > start && (bytes[end - 1] as number) > 127) malformed("the array ends within a number");
    let count = end - start;
    for (let at = start; at < end; at++) count -= (bytes[at] as number) >> 7;
    return count;
  },

  readJoined(read: Reader, region: Region, ranges: readonly number[], depth: number): unknown {
    const joined = join(region, ranges);
    return read(new Region(joined), 0, joined.length, depth);
  },

  missingField: (): never => malformed("the field is required, and the payload lacks it"),

  wrongWireType: (tag: number): never => malformed(`the field cannot be read from wire type ${tag & 7}`),

  outOfRange: (value: number, min: number, max: number): never =>
    malformed(`expected a number from ${min} to ${max}, got ${value}`),

  partialElement: (size: number, each: number): never =>
    malformed(`${size} bytes are no whole number of ${each}-byte elements`),
};
