import { malformed } from "@polytopic/core/emitter";

/** Where the latest read ended. */
const cursor = { at: 0 };

// Lengths are LEB128: seven bits to a byte, lowest first.
export const runtime = {
  cursor,

  putLength(bytes: Uint8Array, start: number, length: number): number {
    let [at, rest] = [start, length];
    for (; rest > 127; rest >>>= 7) bytes[at++] = rest | 128;
    bytes[at] = rest;
    return at + 1;
  },

  /** For text that was written one byte after `start`, before its length was known. Returns its end. */
  putTextLength(bytes: Uint8Array, start: number, length: number): number {
    const width = Math.ceil((32 - Math.clz32(length)) / 7);
    bytes.copyWithin(start + width, start + 1, start + 1 + length);
    return runtime.putLength(bytes, start, length) + length;
  },

  getLength(bytes: Uint8Array, start: number, end: number): number {
    let length = 0;
    for (let at = start; at < end && at < start + 10; at++) {
      const byte = bytes[at] as number;
      length += (byte & 127) * 2 ** (7 * (at - start));
      cursor.at = at + 1;
      if (byte < 128) return length;
    }
    malformed("a length is cut short or longer than ten bytes");
  },

  trailingBytes: (count: number): never => malformed(`${count} bytes follow the message; is it of another type?`),
};
