import { PolytopicError } from "@polytopic/core";
import { messageOf } from "@polytopic/core/transport";

export type Algorithm = "zstd" | "lz4" | "gzip";

/** Reads and writes the standard frame of its algorithm. */
export interface Compressor {
  compress(bytes: Uint8Array, level: number): Uint8Array;
  /** `undefined` if the result would be far over `limit`. It never allocates much more than that. */
  expand(bytes: Uint8Array, limit: number): Uint8Array | undefined;
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The size that a zstd frame declares, which its decoder then holds it to. */
function zstdContentSize(frame: Uint8Array): number | undefined {
  const view = viewOf(frame);
  if (view.getUint32(0, true) !== 0xfd2f_b528) throw new Error("it is no zstd frame");
  const descriptor = view.getUint8(4);
  const isOneSegment = (descriptor & 0x20) !== 0;
  const at = (isOneSegment ? 5 : 6) + ([0, 1, 2, 4][descriptor & 3] as number);
  const readers = [
    () => (isOneSegment ? view.getUint8(at) : undefined),
    () => view.getUint16(at, true) + 256,
    () => view.getUint32(at, true),
    () => Number(view.getBigUint64(at, true)),
  ];
  return readers[descriptor >> 6]?.();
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
  const view = viewOf(frame);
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

const LOADERS: Readonly<Record<Algorithm, () => Promise<Compressor>>> = {
  async zstd() {
    const zstd = await (await import("@hpcc-js/wasm-zstd")).Zstd.load();
    return {
      compress: (bytes, level) => zstd.compress(bytes, level),
      expand(bytes, limit) {
        const size = zstdContentSize(bytes);
        if (size === undefined) throw new Error("the frame does not declare its size");
        return size > limit ? undefined : zstd.decompress(bytes);
      },
    };
  },
  async lz4() {
    const { default: lz4 } = await import("lz4js");
    return {
      compress: (bytes) => lz4.compress(bytes),
      expand(bytes, limit) {
        const blocks = lz4Blocks(bytes);
        const capacity = blocks.reduce((sum, block) => sum + block.capacity, 0);
        if (capacity > limit + 2 ** 22) return undefined;
        const whole = new Uint8Array(capacity);
        let filled = 0;
        for (const { start, size, isStored, capacity } of blocks) {
          if (isStored) whole.set(bytes.subarray(start, start + size), filled);
          const end = isStored ? filled + size : lz4.decompressBlock(bytes, whole, start, size, filled);
          if (!(end <= filled + capacity)) throw new Error("a block is damaged");
          filled = end;
        }
        return whole.slice(0, filled);
      },
    };
  },
  async gzip() {
    const { Gunzip, gzipSync } = await import("fflate");
    return {
      compress: (bytes, level) => gzipSync(bytes, { level: level as 1, mtime: 0 }),
      expand(bytes, limit) {
        // The trailer's size is only a claim, so the stream is read in steps that can each grow by 4 MiB at most.
        const size = viewOf(bytes).getUint32(bytes.length - 4, true);
        if (size > limit || size > bytes.length * 1032) return undefined;
        const whole = new Uint8Array(size);
        let filled = 0;
        const stream = new Gunzip((piece) => {
          if (filled + piece.length > size) throw new Error("it holds more than its trailer says");
          whole.set(piece, filled);
          filled += piece.length;
        });
        for (let at = 0; at < bytes.length; at += 4096)
          stream.push(bytes.subarray(at, at + 4096), at + 4096 >= bytes.length);
        if (filled < size) throw new Error("it holds less than its trailer says");
        return whole;
      },
    };
  },
};

const loaded = new Map<Algorithm, Compressor>();

export function loadedCompressor(algorithm: Algorithm): Compressor | undefined {
  return loaded.get(algorithm);
}

/** A library is fetched only when a topic first needs it. */
export async function loadCompressor(algorithm: Algorithm): Promise<Compressor> {
  try {
    const compressor = loaded.get(algorithm) ?? (await LOADERS[algorithm]());
    loaded.set(algorithm, compressor);
    return compressor;
  } catch (cause) {
    throw new PolytopicError("UNAVAILABLE", `the library for ${algorithm} does not load: ${messageOf(cause)}`, {
      cause,
    });
  }
}

export function expand(algorithm: Algorithm, bytes: Uint8Array, limit: number): Uint8Array {
  let expanded: Uint8Array | undefined;
  try {
    const compressor = loaded.get(algorithm);
    if (!compressor) throw new Error("its library is not loaded");
    expanded = compressor.expand(bytes, limit);
  } catch (cause) {
    throw new PolytopicError(
      "DECODE_FAILED",
      `a message could not be expanded with ${algorithm}: ${messageOf(cause)}`,
      { cause },
    );
  }
  if (expanded && expanded.length <= limit) return expanded;
  throw new PolytopicError(
    "MESSAGE_TOO_LARGE",
    `a compressed message expands to over the limit of ${limit} (maxMessageBytes)`,
  );
}
