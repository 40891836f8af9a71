import { checkOptionNames, PolytopicError } from "../errors.js";
import type { Schema } from "../schema/model.js";
import { isDetached } from "../schema/scalars.js";
import { checkBytes, type Serdes } from "./serdes.js";

export const RAW_ENCODING = "raw";

export interface RawOptions {
  /** The format that the bytes are already in. Default: `"raw"`, with which a subscriber hears every format. */
  readonly encoding?: string;
  /** The type that the bytes hold. Default: `t.opaque`. */
  readonly schema?: Schema;
}

/** Payloads as they are. */
export function raw(options: RawOptions = {}): Serdes<Uint8Array> {
  checkOptionNames("raw", options, ["encoding", "schema"]);
  return {
    encoding: options.encoding ?? RAW_ENCODING,
    schema: options.schema ?? { kind: "opaque" },
    validates: true,
    encode(bytes) {
      if (!isDetached(checkBytes(bytes, "INVALID_VALUE"))) return bytes;
      throw new PolytopicError("INVALID_VALUE", "expected bytes, got an array that was released or transferred");
    },
    decode: (bytes) => bytes,
  };
}
