import { isBlank } from "../bytes/blank.js";
import type { Region } from "../bytes/region.js";
import { utf8Encoder, utf8Length } from "../bytes/utf8.js";
import { isDetached, isList, isRecord, type TypedArray } from "../schema/scalars.js";

/** Past this length the engine's encoder beats a loop. */
const SHORT_TEXT = 48;

/** Ends an encoding at a wrong value. It says nothing more, since `conform` is asked next. */
export function refuse(): never {
  throw new TypeError("the value changed while it was being encoded");
}

function putUtf8(region: Region, start: number, text: unknown): number {
  if (typeof text !== "string") refuse();
  const { bytes } = region;
  const { length } = text;
  if (length <= SHORT_TEXT) {
    let units = 0;
    for (let index = 0; index < length; index++) {
      const unit = text.charCodeAt(index);
      units |= unit;
      bytes[start + index] = unit;
    }
    if (units < 0x80) return start + length;
  }
  if (!text.isWellFormed()) refuse();
  const room = region.subarray(start, Math.min(bytes.length, start + length * 3));
  const { read, written } = utf8Encoder.encodeInto(text, room);
  if (read < length) throw new RangeError("the text does not fit");
  return start + written;
}

/** What generated encoders call. */
export const writeRuntime = {
  /** Stands for a message that was left out. */
  NOTHING: Object.freeze({}),
  refuse,
  isDetached,
  isList,
  isRecord,
  putUtf8,

  textLength: (text: unknown): number => (typeof text === "string" ? text.length : 0),

  maxUtf8Size(text: unknown): number {
    if (typeof text !== "string") return 0;
    return text.length <= 1024 ? text.length * 3 : utf8Length(text);
  },

  widen: (value: unknown): bigint => (Number.isSafeInteger(value) ? BigInt(value as number) : refuse()),

  overflowsFloat32: (value: number): boolean => Number.isFinite(value) && !Number.isFinite(Math.fround(value)),

  putBytes(bytes: Uint8Array, start: number, source: Uint8Array): void {
    if (source.length < 4096 || !isBlank(source.buffer)) bytes.set(source, start);
  },

  putNumbers(bytes: Uint8Array, start: number, source: TypedArray): void {
    const { buffer } = source;
    if (!isBlank(buffer)) bytes.set(new Uint8Array(buffer, source.byteOffset, source.byteLength), start);
  },

  recordToMap: (value: unknown): Map<string, unknown> => (isRecord(value) ? new Map(Object.entries(value)) : refuse()),

  /** `1` and `1n` are two keys of a Map and would be one on the wire. */
  checkWideKeys(map: Map<unknown, unknown>): void {
    for (const key of map.keys()) if (Number.isSafeInteger(key) && map.has(BigInt(key as number))) refuse();
  },

  checkUnion(value: object): void {
    for (const key in value) if (key !== "case" && key !== "value") refuse();
  },
};
