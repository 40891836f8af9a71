import type { MessageSchema } from "@polytopic/core";
import { type CompiledSerdes, compile, type Format, traitsOf } from "@polytopic/core/emitter";
import { emitDecoder } from "./decoder.js";
import { emitEncoder } from "./encoder.js";
import { runtime } from "./runtime.js";

const LONGEST_LENGTH = 5;

const format: Format = {
  encoding: "zenoh",
  skew: 0,
  sizes: {
    preamble: 0,
    scalar: (type) => traitsOf(type).size,
    own: ({ kind }) => (kind === "message" ? 0 : LONGEST_LENGTH),
    item: () => 0,
  },
  runtime,
  emitEncoder,
  emitDecoder,
};

/** The format of Zenoh's `z_serialize`. A message is the tuple of its fields, so one with a single field is that value alone. */
export function zenohSerdes<Out, In>(schema: MessageSchema<Out, In>): CompiledSerdes<In, Out> {
  return compile(format, schema);
}
