import { PolytopicError } from "@polytopic/core";
import { messageOf } from "@polytopic/core/transport";
import { loadLz4 } from "./lz4.js";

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
  lz4: loadLz4,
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
