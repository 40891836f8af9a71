import type { Serdes } from "../serdes/serdes.js";
import type { ReceivedFrame, SubscriberLink } from "../transport/contract.js";
import { Queue } from "./queue.js";
import type { Overflow, Topic } from "./topic.js";

/** Untaken messages are kept for this many publishers that have left, or restarts would grow an inbox for ever. */
const MAX_DEPARTED = 256;

/** One publisher as a subscriber sees it. */
export class Source {
  readonly id: string;
  readonly topic: string;
  /** Absent if the two do not match. */
  readonly serdes: Serdes<never, unknown> | undefined;
  readonly encoding: string;
  /** Whether its sequence numbers can be trusted to rise. */
  readonly announced: boolean;
  /** Whether it waits to hear what has been taken. */
  readonly lossless: boolean;
  readonly queue = new Queue<Queued>();
  /** The last sequence number accounted for, as queued or dropped. Absent until it is known where to count from. */
  counted: number | undefined;
  started = false;
  /** Dropped since the last frame that was queued. */
  missed = 0;
  gone = false;

  constructor(facts: Pick<Source, "id" | "topic" | "serdes" | "encoding" | "announced" | "lossless">) {
    this.id = facts.id;
    this.topic = facts.topic;
    this.serdes = facts.serdes;
    this.encoding = facts.encoding;
    this.announced = facts.announced;
    this.lossless = facts.lossless;
  }
}

export interface Queued {
  readonly frame: ReceivedFrame;
  readonly source: Source;
  readonly way: { readonly link: SubscriberLink | undefined };
  readonly arrival: number;
  missed: number;
}

/** A subscriber's queues, one for each publisher, and the count of what never came out of them. */
export class Inbox {
  size = 0;
  /** Those that are present, or have left something to take. */
  sources: readonly Source[] = [];
  readonly #depth: number;
  readonly #losslessDepth: number;
  readonly #overflow: Overflow;
  readonly #dropped: (count: number) => void;
  #arrivals = 0;

  constructor({ depth, maxDepth = depth, overflow }: Topic<never, unknown>, dropped: (count: number) => void) {
    this.#depth = depth;
    this.#losslessDepth = maxDepth;
    this.#overflow = overflow;
    this.#dropped = dropped;
  }

  find(id: string): Source | undefined {
    for (const source of this.sources) if (source.id === id && !source.gone) return source;
    return undefined;
  }

  add(source: Source): void {
    this.sources = [...this.sources, source];
  }

  /** Returns false for a frame that has already come by another transport. */
  put(source: Source, frame: ReceivedFrame, way: Queued["way"]): boolean {
    const { sequence } = frame;
    if (source.started && source.announced && sequence !== 0 && sequence <= (source.counted as number)) return false;
    this.#countGap(source, sequence - 1);
    source.counted = sequence;
    source.started = true;
    const { queue } = source;
    const full = queue.size >= (source.lossless ? this.#losslessDepth : this.#depth);
    if (full && this.#overflow === "drop-newest") {
      source.missed++;
      frame.release?.();
      this.#dropped(1);
      return true;
    }
    queue.push({ frame, source, way, arrival: this.#arrivals++, missed: source.missed });
    source.missed = 0;
    if (full) {
      const oldest = queue.shift() as Queued;
      (queue.peek() as Queued).missed += oldest.missed + 1;
      oldest.frame.release?.();
      this.#dropped(1);
    } else {
      this.size++;
    }
    return true;
  }

  /** The frame that has waited longest. */
  take(): Queued | undefined {
    let oldest: Queued | undefined;
    for (const source of this.sources) {
      const head = source.queue.peek();
      if (head && (!oldest || head.arrival < oldest.arrival)) oldest = head;
    }
    if (!oldest) return undefined;
    oldest.source.queue.shift();
    this.size--;
    if (oldest.source.gone && oldest.source.queue.size === 0) this.#forgetSpent();
    return oldest;
  }

  /** Counts as dropped whatever has not come, up to `sequence`. */
  skip(source: Source, sequence: number): void {
    if (!source.serdes || source.counted === undefined || sequence <= source.counted) return;
    this.#countGap(source, sequence);
    source.counted = sequence;
    source.started = true;
  }

  remove(source: Source, lastSequence: number | undefined): void {
    if (lastSequence !== undefined) this.skip(source, lastSequence);
    source.gone = true;
    this.#forgetSpent();
  }

  #countGap(source: Source, through: number): void {
    const gap = source.counted === undefined ? 0 : through - source.counted;
    if (gap <= 0) return;
    source.missed += gap;
    this.#dropped(gap);
  }

  #forgetSpent(): void {
    const departed = this.sources.filter((source) => source.gone && source.queue.size > 0);
    for (const source of departed.slice(0, -MAX_DEPARTED)) {
      const count = source.queue.size;
      for (let item = source.queue.shift(); item; item = source.queue.shift()) item.frame.release?.();
      this.size -= count;
      this.#dropped(count);
    }
    this.sources = this.sources.filter((source) => !source.gone || source.queue.size > 0);
  }
}
