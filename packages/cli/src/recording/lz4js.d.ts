declare module "lz4js" {
  const lz4: {
    compress(bytes: Uint8Array): Uint8Array;
    decompressBlock(frame: Uint8Array, output: Uint8Array, at: number, length: number, outputAt: number): number;
  };
  export default lz4;
}
