declare module "lz4js" {
  const lz4: {
    compress(bytes: Uint8Array): Uint8Array;
    /** Returns where in `target` it stopped, or would have if `target` is too short. */
    decompressBlock(source: Uint8Array, target: Uint8Array, start: number, size: number, targetStart: number): number;
  };
  export default lz4;
}
