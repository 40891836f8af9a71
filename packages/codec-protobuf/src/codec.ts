import type { MessageSchema } from "@polytopic/core";
import { type CompiledSerdes, compile, evolvingConflict, type Format } from "@polytopic/core/emitter";
import { emitDecoder } from "./decoder.js";
import { emitEncoder } from "./encoder.js";
import { checkType, evolution, sizes } from "./layout.js";
import { runtime } from "./runtime.js";

const format: Format = {
  encoding: "protobuf",
  skew: 0,
  sizes,
  runtime,
  conflict: evolvingConflict(evolution),
  checkType,
  emitEncoder,
  emitDecoder,
};

/** Protocol Buffers. Fields are numbered from 1 in order, unless they have an `id`. */
export function protobuf<Out, In>(schema: MessageSchema<Out, In>): CompiledSerdes<In, Out> {
  return compile(format, schema);
}
