declare module "lz4js" {
  const lz4: {
    compress(bytes: Uint8Array): Uint8Array;
    /** Returns how many bytes it wrote, or would have if `target` is too short. */
    decompressFrame(frame: Uint8Array, target: Uint8Array): number;
  };
  export default lz4;
}
