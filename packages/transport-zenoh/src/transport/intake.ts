import type { PolytopicError } from "@polytopic/core";
import { Pool, Queue, Region, type Span } from "@polytopic/core/transport";
import type { Incoming } from "../session/driver.js";
import { type Algorithm, expand, loadCompressor, loadedCompressor } from "./compression.js";
import { algorithmIn } from "./keys.js";

/** While a library loads. What comes beyond it is lost, and shows as a gap. */
const MAX_HELD_BYTES = 2 ** 28;

const aligned = new Pool();

/** Keeps a subscriber's arrivals in order while a compression library loads, and expands them. */
export class Intake {
  readonly #take: (incoming: Incoming) => void;
  readonly #warn: (warning: PolytopicError) => void;
  readonly #tried = new Set<Algorithm>();
  #held: Queue<Incoming> | undefined;
  #heldBytes = 0;
  #lastEncoding = "";
  #lastAlgorithm: Algorithm | undefined;

  constructor(take: (incoming: Incoming) => void, warn: (warning: PolytopicError) => void) {
    this.#take = take;
    this.#warn = warn;
  }

  accept(incoming: Incoming): void {
    const algorithm = this.#algorithmOf(incoming);
    if (!this.#held && algorithm && !loadedCompressor(algorithm) && !this.#tried.has(algorithm))
      void this.#load(algorithm);
    if (!this.#held) {
      this.#take(incoming);
    } else if (this.#heldBytes < MAX_HELD_BYTES) {
      this.#heldBytes += incoming.end - incoming.start + 256;
      this.#held.push(incoming);
    }
  }

  /** The payload as it was encoded. Throws if it cannot be expanded within `limit`. */
  payloadOf(incoming: Incoming, limit: number, skew: number): Span {
    const algorithm = this.#algorithmOf(incoming);
    if (!algorithm) return incoming;
    const bytes = expand(algorithm, incoming.region.subarray(incoming.start, incoming.end), limit);
    return skew === 0 ? { region: new Region(bytes), start: 0, end: bytes.length } : aligned.copy(bytes, skew);
  }

  #algorithmOf({ encoding }: Incoming): Algorithm | undefined {
    if (encoding !== this.#lastEncoding) [this.#lastEncoding, this.#lastAlgorithm] = [encoding, algorithmIn(encoding)];
    return this.#lastAlgorithm;
  }

  async #load(algorithm: Algorithm): Promise<void> {
    const held = new Queue<Incoming>();
    this.#held = held;
    this.#tried.add(algorithm);
    await loadCompressor(algorithm).catch(this.#warn);
    [this.#held, this.#heldBytes] = [undefined, 0];
    for (const incoming of held) this.accept(incoming);
  }
}
