import type { Region } from "../bytes/region.js";
import { describe, PolytopicError } from "../errors.js";
import type { MessageSchema, Schema } from "../schema/model.js";

/** Turns values into one wire format and back. The first four members are all that a custom codec needs. */
export interface Serdes<In, Out = In> {
  /** `"cdr"`, `"protobuf"`, `"flatbuffers"`, `"json"`, or a name of your own. */
  readonly encoding: string;
  readonly schema: Schema;
  encode(value: In): Uint8Array;
  /** Arrays in the result may be views of `bytes`. */
  decode(bytes: Uint8Array): Out;

  /** Set when `encode` refuses wrong values itself. Otherwise publishers check values against a structured schema. */
  readonly validates?: boolean;
  /**
   * Why payloads written with one schema cannot be read with another, or `undefined` if they can. Without it, two
   * structured schemas must have exactly the same shape.
   */
  conflict?(writer: MessageSchema, reader: MessageSchema): string | undefined;

  /** Fast path: a size that `encodeInto` will not exceed for this value. */
  maxSize?(value: In): number;
  /** Fast path: writes the bytes that `encode` gives, at `start` of memory that is not zeroed. Returns their end. */
  encodeInto?(value: In, region: Region, start: number): number;
  /** Fast path: `decode` for part of a region. */
  decodeFrom?(region: Region, start: number, end: number): Out;
  /** Payloads are placed this many bytes past a multiple of 8, so that their arrays can be views. Default: 0. */
  readonly skew?: number;
}

/** Makes a Serdes for any message schema. */
export type Codec = <Out, In>(schema: MessageSchema<Out, In>) => Serdes<In, Out>;

export function checkSerdes(serdes: Serdes<never, unknown>, topic: string): void {
  const fault = findFault(serdes);
  if (fault) throw new PolytopicError("INVALID_ARGUMENT", fault, { topic });
}

function findFault(serdes: Serdes<never, unknown>): string | undefined {
  if (typeof serdes?.encode !== "function" || typeof serdes.decode !== "function") {
    const got = (serdes as { kind?: unknown } | undefined)?.kind === "message" ? "the schema alone" : describe(serdes);
    return `expected a Serdes with encode and decode, such as json(schema), got ${got}`;
  }
  if (typeof serdes.encoding !== "string" || serdes.encoding === "") {
    return `a Serdes needs the name of its encoding, got ${describe(serdes.encoding)}`;
  }
  if (!["message", "named", "opaque"].includes(serdes.schema?.kind)) {
    return `a Serdes needs a schema from t.message, t.named or t.opaque, got ${describe(serdes.schema)}`;
  }
  if (!serdes.maxSize !== !serdes.encodeInto) return "a Serdes needs both maxSize and encodeInto, or neither";
  return [undefined, 0, 1, 2, 3, 4, 5, 6, 7].includes(serdes.skew) ? undefined : "a Serdes' skew must be from 0 to 7";
}

export function checkBytes(bytes: unknown, code: "INVALID_VALUE" | "INVALID_ARGUMENT" | "ENCODE_FAILED"): Uint8Array {
  // The tag also recognises arrays made in another realm, such as a test runner's sandbox.
  if (bytes instanceof Uint8Array || Object.prototype.toString.call(bytes) === "[object Uint8Array]") {
    return bytes as Uint8Array;
  }
  throw new PolytopicError(code, `expected a Uint8Array, got ${describe(bytes)}`);
}
