import { type Announcement, type SubscriberEvents, timestampNow } from "@polytopic/core/transport";
import type { Incoming } from "../session/driver.js";
import type { Envelope } from "./envelope.js";
import { encodingIn } from "./keys.js";

/** A plain publisher cannot be seen to leave, so one that has been silent this long is taken to have. */
const SILENCE_MS = 10_000;
const MAX_SOURCES = 1024;
/** Long enough for announced publishers' heartbeats to show their share of an overflow. */
const SETTLING_TICKS = 4;

interface PlainSource {
  readonly id: string;
  sequence: number;
  heardAt: number;
}

/** Publishers that announce nothing. Those on one key with one encoding count as one, and are numbered here. */
export class PlainSources {
  readonly #events: SubscriberEvents;
  readonly #encodings: readonly string[];
  readonly #sources = new Map<string, PlainSource>();
  #now = performance.now();
  /** Dropped before it could be told whose they were. */
  #unattributed = 0;
  /** Dropped among the messages of announced publishers, less the gaps that those have shown. */
  #unexplained = 0;
  #settlingTicks = 0;
  /** The last one heard of those that are numbered here. */
  #latest: PlainSource | undefined;

  constructor(self: Announcement, events: SubscriberEvents) {
    this.#events = events;
    this.#encodings = self.formats.map(({ encoding }) => encoding);
  }

  overflowed(count: number): void {
    this.#unattributed += count;
  }

  /** An overflow that announced publishers may have a share in, or if negative, a gap of theirs. */
  weigh(count: number): void {
    if (count === 0) return;
    this.#unexplained += count;
    this.#settlingTicks = SETTLING_TICKS;
  }

  /** Says whose a sample is. One with our envelope keeps its own number, time and attachment. */
  identify({ key, encoding, attachment, timestamp }: Incoming, envelope: Envelope | undefined) {
    const id = `${envelope?.sender ?? "zenoh"} ${key} ${encoding}`;
    let source = this.#sources.get(id);
    if (!source) {
      if (this.#sources.size >= MAX_SOURCES)
        this.#remove([...this.#sources.values()].reduce((one, other) => (other.heardAt < one.heardAt ? other : one)));
      source = { id, sequence: 0, heardAt: 0 };
      this.#sources.set(id, source);
      this.#events.joined({
        id,
        announcement: undefined,
        topic: key,
        encoding: encodingIn(encoding, this.#encodings),
        since: envelope ? undefined : 0,
      });
    }
    source.heardAt = this.#now;
    if (!envelope) this.#latest = source;
    source.sequence += 1 + this.#unattributed;
    this.#unattributed = 0;
    const stamp = envelope ?? {
      sequence: source.sequence,
      timestamp: timestamp ?? timestampNow(),
      attachment: attachment?.slice(),
    };
    return { publisher: source.id, sequence: stamp.sequence, timestamp: stamp.timestamp, attachment: stamp.attachment };
  }

  tick(): void {
    this.#now = performance.now();
    if (this.#settlingTicks > 0 && --this.#settlingTicks === 0) this.#settle();
    if (this.#unexplained > 0) return;
    for (const source of this.#sources.values()) if (this.#now - source.heardAt > SILENCE_MS) this.#remove(source);
  }

  #settle(): void {
    if (this.#latest && this.#unexplained > 0) {
      this.#latest.sequence += this.#unexplained;
      this.#events.missed(this.#latest.id, this.#latest.sequence);
    }
    this.#unexplained = 0;
  }

  #remove({ id }: PlainSource): void {
    if (this.#latest?.id === id) this.#latest = undefined;
    this.#sources.delete(id);
    this.#events.left(id);
  }
}
