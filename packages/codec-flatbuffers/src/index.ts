export { parseBinarySchema } from "./bfbs/read.js";
export { toBinarySchema } from "./bfbs/write.js";
export { type FlatBuffersSerdes, flatbuffers } from "./codec.js";
export { toFbs } from "./fbs/generate.js";
export { type FbsOptions, loadFbs, parseFbs } from "./fbs/load.js";
export { type FlatcClass, type FlatcOptions, fromFlatc, type Packable } from "./flatc.js";
export type { List, View } from "./view.js";
