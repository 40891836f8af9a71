import type { MessageSchema } from "@polytopic/core";
import { type CompiledSerdes, checkOptionNames, compile, evolvingConflict, type Format } from "@polytopic/core/emitter";
import { emitReader, type Mode } from "./decoder.js";
import { emitEncoder } from "./encoder.js";
import { sizes } from "./layout.js";
import { checkType, evolution } from "./rules.js";
import { runtime } from "./runtime.js";
import { NARROW } from "./spelling.js";
import type { View } from "./view.js";

export interface FlatBuffersSerdes<In, Out> extends CompiledSerdes<In, Out> {
  /** Checks every offset, length and string of a payload without building its value. Throws `DECODE_FAILED`. */
  verify(bytes: Uint8Array): void;
}

/** A format whose decoder makes these walks in turn and returns the last one's result. */
function formatFor(...walks: readonly Mode[]): Format {
  return {
    encoding: "flatbuffers",
    skew: 0,
    sizes,
    runtime,
    conflict: evolvingConflict(evolution),
    checkType,
    emitEncoder,
    earlier: [{ emitEncoder: (program, root) => emitEncoder(program, root, NARROW) }],
    emitDecoder: (program, root) =>
      `let a; ${walks.map((mode) => emitReader(program, root, mode)).join("\n")} return a;`,
  };
}

/**
 * FlatBuffers. A message is a table unless it is hinted to be a struct. Decoding always verifies. With `lazy`, a subscriber gets a view that reads
 * each field from the payload when it is asked for.
 */
export function flatbuffers<Out, In>(
  schema: MessageSchema<Out, In>,
  options: { readonly lazy: true },
): FlatBuffersSerdes<In, View<Out>>;
export function flatbuffers<Out, In>(
  schema: MessageSchema<Out, In>,
  options?: { readonly lazy?: false },
): FlatBuffersSerdes<In, Out>;
export function flatbuffers(
  schema: MessageSchema,
  options: { readonly lazy?: boolean } = {},
): FlatBuffersSerdes<unknown, unknown> {
  checkOptionNames("flatbuffers", options, ["lazy"]);
  const serdes = options.lazy ? compile(formatFor("verify", "view"), schema, true) : compile(formatFor("read"), schema);
  let verifier: CompiledSerdes<unknown, unknown> | undefined;
  const verifying = () => {
    verifier ??= compile(formatFor("verify"), schema);
    return verifier;
  };
  return {
    ...serdes,
    verify: (bytes) => void verifying().decode(bytes),
    sources: () => [...serdes.sources(), ...verifying().sources()],
  };
}
