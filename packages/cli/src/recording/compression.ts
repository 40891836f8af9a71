import { Zstd } from "@hpcc-js/wasm-zstd";
import { loadLz4 } from "@polytopic/transport-zenoh/lz4";

/** Over what the largest message needs. A chunk that claims more is taken to be damaged. */
export const MAX_CHUNK_BYTES = 2 ** 30 + 2 ** 24;
/** Speed matters most to a recorder. */
const ZSTD_LEVEL = 1;

export type Algorithm = "zstd" | "lz4";

export function isZstd(bytes: Uint8Array): boolean {
  return bytes[0] === 0x28 && bytes[1] === 0xb5 && bytes[2] === 0x2f && bytes[3] === 0xfd;
}

export async function compressorFor(algorithm: Algorithm): Promise<(bytes: Uint8Array) => Uint8Array> {
  if (algorithm === "lz4") return (await loadLz4()).compress;
  const zstd = await Zstd.load();
  return (bytes) => zstd.compress(bytes, ZSTD_LEVEL);
}

/** For the chunks of an MCAP file, by the names that it has for them. */
export async function chunkExpanders(): Promise<Record<Algorithm, (bytes: Uint8Array, size: bigint) => Uint8Array>> {
  const [zstd, lz4] = await Promise.all([Zstd.load(), loadLz4()]);
  const checked =
    (expand: (bytes: Uint8Array, size: number) => Uint8Array | undefined) => (bytes: Uint8Array, size: bigint) => {
      if (size > MAX_CHUNK_BYTES) throw new Error(`it claims ${size} bytes, over the limit of ${MAX_CHUNK_BYTES}`);
      const expanded = expand(bytes, Number(size));
      if (expanded?.length !== Number(size)) throw new Error(`it does not expand to the ${size} bytes that it claims`);
      return expanded;
    };
  return {
    lz4: checked(lz4.expand),
    // As a stream, since writers that compress so leave the size out of the frame.
    zstd: checked((bytes, size) => {
      zstd.reset();
      return zstd.decompressChunk(bytes, size);
    }),
  };
}
