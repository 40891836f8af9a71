/** Bytes with their `DataView`. Making a view costs more than coding a small message, so it is made once and kept. */
export class Region {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  /** `bytes.buffer` and `bytes.byteOffset`, whose getters are slow. */
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;

  constructor(bytes: Uint8Array) {
    this.buffer = bytes.buffer;
    this.byteOffset = bytes.byteOffset;
    this.bytes = bytes;
    this.view = new DataView(this.buffer, this.byteOffset, bytes.length);
  }

  /** A view, not a copy. */
  subarray(start: number, end: number): Uint8Array {
    return new Uint8Array(this.buffer, this.byteOffset + start, end - start);
  }
}

/** The bytes from `start` up to `end` of a region. */
export interface Span {
  readonly region: Region;
  readonly start: number;
  readonly end: number;
}

/** Empties every view of a buffer, and returns the memory under a new one. */
export function detach(buffer: ArrayBufferLike): ArrayBuffer {
  return structuredClone(buffer, { transfer: [buffer as ArrayBuffer] }) as ArrayBuffer;
}
