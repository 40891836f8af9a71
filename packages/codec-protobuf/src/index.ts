import type { MessageSchema } from "@polytopic/core";
import { type CompiledSerdes, compile, evolvingConflict, type Format } from "@polytopic/core/emitter";
import { emitDecoder } from "./decoder.js";
import { emitEncoder } from "./encoder.js";
import { checkType, evolution, sizes } from "./layout.js";
import { runtime } from "./runtime.js";

export { toProto } from "./proto/generate.js";
export { loadProto, type ProtoOptions, parseProto } from "./proto/load.js";
export { fromProtobufjs, type ProtobufjsType } from "./protobufjs.js";
export { keepUnknownFields, unknownFieldsOf } from "./unknown-fields.js";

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
