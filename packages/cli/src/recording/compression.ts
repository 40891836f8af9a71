import { Zstd } from "@hpcc-js/wasm-zstd";
import lz4 from "lz4js";

/** Over what the largest message needs. A chunk that claims more is taken to be damaged. */
export const MAX_CHUNK_BYTES = 2 ** 30 + 2 ** 24;
/** Speed matters most to a recorder. */
const ZSTD_LEVEL = 1;

/** Half of the 4 MiB that lz4js declares as a frame's largest block. */
const LZ4_PIECE_BYTES = 2 ** 21;
const [LZ4_HEAD_BYTES, LZ4_END_BYTES] = [7, 4];

export type Algorithm = "zstd" | "lz4";

export function isZstd(bytes: Uint8Array): boolean {
  return bytes[0] === 0x28 && bytes[1] === 0xb5 && bytes[2] === 0x2f && bytes[3] === 0xfd;
}

/** lz4js's own frame reader does not know checksums of blocks, and it is not told the size that a chunk declares. */
function expandLz4(bytes: Uint8Array, size: number): Uint8Array {
  const frame = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (frame.readUInt32LE(0) !== 0x184d_2204) throw new Error("it is no LZ4 frame");
  const [hasSize, hasChecksums] = [frame.readUInt8(4) & 0x08, frame.readUInt8(4) & 0x10];
  const output = new Uint8Array(size);
  let [at, filled] = [hasSize ? 15 : 7, 0];
  for (let head = frame.readInt32LE(at); head !== 0 && filled <= size; head = frame.readInt32LE(at)) {
    const length = head & 0x7fff_ffff;
    if (at + length > frame.length) throw new Error("an LZ4 block is cut short");
    filled =
      head < 0
        ? filled + frame.copy(output, filled, at + 4, at + 4 + length)
        : lz4.decompressBlock(frame, output, at + 4, length, filled);
    at += length + (hasChecksums ? 8 : 4);
  }
  return filled === size ? output : output.subarray(0, 0);
}

/**
 * lz4js can put a match nearer to a block's end than the format allows, and the reference decoder refuses that in a block
 * of the largest size. So the frame is joined from smaller ones.
 */
function compressLz4(bytes: Uint8Array): Uint8Array {
  const parts: Uint8Array[] = [];
  for (let at = 0; at === 0 || at < bytes.length; at += LZ4_PIECE_BYTES) {
    const frame = lz4.compress(bytes.subarray(at, at + LZ4_PIECE_BYTES));
    parts.push(frame.subarray(at === 0 ? 0 : LZ4_HEAD_BYTES, -LZ4_END_BYTES));
  }
  return Buffer.concat([...parts, new Uint8Array(LZ4_END_BYTES)]);
}

export async function compressorFor(algorithm: Algorithm): Promise<(bytes: Uint8Array) => Uint8Array> {
  if (algorithm === "lz4") return compressLz4;
  const zstd = await Zstd.load();
  return (bytes) => zstd.compress(bytes, ZSTD_LEVEL);
}

/** For the chunks of an MCAP file, by the names that it has for them. */
export async function chunkExpanders(): Promise<Record<Algorithm, (bytes: Uint8Array, size: bigint) => Uint8Array>> {
  const zstd = await Zstd.load();
  const checked = (expand: (bytes: Uint8Array, size: number) => Uint8Array) => (bytes: Uint8Array, size: bigint) => {
    if (size > MAX_CHUNK_BYTES) throw new Error(`it claims ${size} bytes, over the limit of ${MAX_CHUNK_BYTES}`);
    const expanded = expand(bytes, Number(size));
    if (expanded.length !== Number(size)) throw new Error(`it does not expand to the ${size} bytes that it claims`);
    return expanded;
  };
  return {
    lz4: checked(expandLz4),
    // As a stream, since writers that compress so leave the size out of the frame.
    zstd: checked((bytes, size) => {
      zstd.reset();
      return zstd.decompressChunk(bytes, size);
    }),
  };
}
