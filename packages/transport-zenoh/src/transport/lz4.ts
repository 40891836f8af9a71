// LZ4 frames around lz4js's blocks. It is an entry only for Polytopic's own recordings, and may change in any release.

/** Half of the 4 MiB that lz4js declares as a frame's largest block. */
const PIECE_BYTES = 2 ** 21;
const [HEAD_BYTES, END_BYTES] = [7, 4];

export interface Lz4 {
  compress(bytes: Uint8Array): Uint8Array;
  /** `undefined` if the result would be over `limit`. */
  expand(frame: Uint8Array, limit: number): Uint8Array | undefined;
}

interface Lz4Block {
  readonly start: number;
  readonly size: number;
  readonly isStored: boolean;
  /** The most that it can expand to. */
  readonly capacity: number;
}

/** The library's own frame reader checks no bounds and misplaces block checksums, so it is given whole blocks only. */
function lz4Blocks(frame: Uint8Array): Lz4Block[] {
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  if (view.getUint32(0, true) !== 0x184d_2204) throw new Error("it is no LZ4 frame");
  const flags = view.getUint8(4);
  if (flags >> 6 !== 1 || flags & 1) throw new Error("the frame has another version, or needs a dictionary");
  const blockBytes = 2 ** (8 + 2 * ((view.getUint8(5) >> 4) & 7));
  const blocks: Lz4Block[] = [];
  for (let at = 7 + (flags & 0x08); ; ) {
    const word = view.getUint32(at, true);
    if (word === 0) return blocks;
    const size = word & 0x7fff_ffff;
    const isStored = word !== size;
    blocks.push({ start: at + 4, size, isStored, capacity: isStored ? size : Math.min(blockBytes, size * 255) });
    at += 4 + size + (flags & 0x10 ? 4 : 0);
  }
}

export async function loadLz4(): Promise<Lz4> {
  const { default: lz4 } = await import("lz4js");
  return {
    // lz4js can put a match nearer to a block's end than the format allows, and the reference decoder refuses that in a
    // block of the largest size. So the frame is joined from smaller ones.
    compress(bytes) {
      const parts: Uint8Array[] = [];
      for (let at = 0; at === 0 || at < bytes.length; at += PIECE_BYTES)
        parts.push(lz4.compress(bytes.subarray(at, at + PIECE_BYTES)).subarray(at === 0 ? 0 : HEAD_BYTES, -END_BYTES));
      const frame = new Uint8Array(parts.reduce((size, part) => size + part.length, END_BYTES));
      let at = 0;
      for (const part of parts) {
        frame.set(part, at);
        at += part.length;
      }
      return frame;
    },
    expand(frame, limit) {
      const blocks = lz4Blocks(frame);
      const whole = new Uint8Array(
        Math.min(
          limit,
          blocks.reduce((sum, block) => sum + block.capacity, 0),
        ),
      );
      let filled = 0;
      for (const { start, size, isStored, capacity } of blocks) {
        const end = isStored ? filled + size : lz4.decompressBlock(frame, whole, start, size, filled);
        if (!(end <= filled + capacity)) throw new Error("a block is damaged");
        if (end > limit) return undefined;
        if (isStored) whole.set(frame.subarray(start, start + size), filled);
        filled = end;
      }
      return filled === whole.length ? whole : whole.slice(0, filled);
    },
  };
}
