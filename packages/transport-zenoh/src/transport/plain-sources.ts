import { type Announcement, type SubscriberEvents, timestampNow } from "@polytopic/core/transport";
import type { Incoming } from "../session/driver.js";
import type { Envelope } from "./envelope.js";
import { encodingIn } from "./keys.js";

/** A plain publisher cannot be seen to leave, so one that has been silent this long is taken to have. */
const SILENCE_MS = 10_000;
const MAX_SOURCES = 1024;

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

  constructor(self: Announcement, events: SubscriberEvents) {
    this.#events = events;
    this.#encodings = self.formats.map(({ encoding }) => encoding);
  }

  overflowed(count: number): void {
    this.#unattributed += count;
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
    for (const source of this.#sources.values()) if (this.#now - source.heardAt > SILENCE_MS) this.#remove(source);
  }

  #remove({ id }: PlainSource): void {
    this.#sources.delete(id);
    this.#events.left(id);
  }
}
