import type { MessageSchema } from "@polytopic/core";
import { type CompiledSerdes, compile, type Format } from "@polytopic/core/emitter";
import { emitDecoder } from "./decoder.js";
import { emitEncoder } from "./encoder.js";
import { HEADER_BYTES, sizes } from "./layout.js";
import { runtime } from "./runtime.js";

// The skew puts the body on a multiple of 8, so that arrays of float64 can be views.
const format: Format = { encoding: "cdr", skew: HEADER_BYTES, sizes, runtime, emitEncoder, emitDecoder };

/** Plain CDR as ROS 2 writes it. Writes little-endian and reads both byte orders. */
export function cdr<Out, In>(schema: MessageSchema<Out, In>): CompiledSerdes<In, Out> {
  return compile(format, schema);
}
