import { MAX_POOLED_BYTES, ownRegion, pool } from "../bytes/pool.js";
import { Region, type Span } from "../bytes/region.js";
import { PolytopicError } from "../errors.js";
import { coerce, conform } from "../schema/conform.js";
import { MAX_PAYLOAD_BYTES } from "../schema/limits.js";
import { tooLarge } from "../serdes/oversize.js";
import { checkBytes } from "../serdes/serdes.js";
import type { Topic } from "./topic.js";

/** Applies a topic's validation level and size limit to its Serdes. */
export class Encoder<In> {
  readonly skew: number;
  readonly #topic: Topic<In, unknown>;
  readonly #warn: (warning: PolytopicError) => void;

  constructor(topic: Topic<In, unknown>, warn: (warning: PolytopicError) => void) {
    this.skew = topic.serdes.skew ?? 0;
    this.#topic = topic;
    this.#warn = warn;
  }

  /** Runs `write` on the value, or on the nearest valid one if it is wrong and the topic allows that. */
  validated<Result, Extra>(value: In, write: (value: In, extra: Extra) => Result, extra: Extra): Result {
    const { serdes, validation } = this.#topic;
    const { schema } = serdes;
    if (schema.kind !== "message") return write(value, extra);
    if (!serdes.validates) {
      if (validation === "error") conform(schema, value);
      else if (validation === "warn") this.#tolerating(() => conform(schema, value));
      return write(value, extra);
    }
    if (validation === "error") return write(value, extra);
    try {
      return write(value, extra);
    } catch (error) {
      // A fault at no field means that the value is no message at all, and nothing is near it.
      if (!isInvalidValue(error) || error.path === undefined) throw error;
      if (validation === "warn") this.#warn(error);
      return write(coerce(schema, value) as In, extra);
    }
  }

  #tolerating(check: () => void): void {
    try {
      check();
    } catch (error) {
      if (!isInvalidValue(error)) throw error;
      this.#warn(error);
    }
  }

  /** The room that the fast path needs, or `undefined` if the Serdes has none. */
  measure(value: In): number | undefined {
    const bound = this.#topic.serdes.maxSize?.(value);
    // A bound can be several times the real size, which alone is held against the limit. Far past it, save the work.
    if (bound !== undefined && bound > Math.min(MAX_PAYLOAD_BYTES, this.#topic.maxMessageBytes * 32 + 2 ** 20)) {
      throw tooLarge(this.#topic.serdes.schema, value, `about ${bound}`, this.#topic.maxMessageBytes);
    }
    return bound;
  }

  /** Writes into room of the size that `measure` gave, and returns the payload's end. */
  write(value: In, region: Region, start: number, bound: number): number {
    const end = this.#topic.serdes.encodeInto?.(value, region, start);
    if (end === undefined || !(end >= start && end <= start + bound)) {
      throw new PolytopicError("ENCODE_FAILED", `encodeInto wrote outside the ${bound} bytes that maxSize asked for`);
    }
    this.checkSize(end - start, value);
    return end;
  }

  /** Encodes into memory that is not the transport's. With `keep`, nothing that the caller holds can change it later. */
  encode(value: In, bound: number | undefined, keep: boolean): Span {
    if (bound === undefined) {
      const bytes = checkBytes(this.#topic.serdes.encode(value), "ENCODE_FAILED");
      this.checkSize(bytes.length, value);
      return keep || bytes.length === 0
        ? pool.copy(bytes, this.skew)
        : { region: new Region(bytes), start: 0, end: bytes.length };
    }
    const pooled = bound <= MAX_POOLED_BYTES;
    const start = pooled ? pool.claim(bound, this.skew) : this.skew;
    const region = pooled ? pool.region : ownRegion(bound, this.skew);
    const end = this.write(value, region, start, bound);
    pool.trim(region, start + bound, end);
    return { region, start, end };
  }

  checkSize(size: number, value?: In): void {
    const { serdes, maxMessageBytes } = this.#topic;
    if (size > maxMessageBytes) throw tooLarge(serdes.schema, value, size, maxMessageBytes);
  }
}

function isInvalidValue(error: unknown): error is PolytopicError {
  return error instanceof PolytopicError && error.code === "INVALID_VALUE";
}
