import type { TopicInfo } from "@polytopic/core";

/** Enough for the widest sparkline. */
const MAX_SAMPLES = 60;
/** A topic that nobody announces stays in the table for this many silent samples. */
const SILENT_SAMPLES = 10;

export interface TrafficRow {
  readonly name: string;
  readonly type: string | undefined;
  readonly encodings: readonly string[];
  readonly hertz: number;
  readonly bytesPerSecond: number;
  readonly messages: number;
  readonly drops: number;
  /** Its latest rates, the oldest first. */
  readonly history: readonly number[];
}

class Counter {
  messages = 0;
  bytes = 0;
  drops = 0;
  encoding = "";
  readonly history: number[] = [];
  readonly sampled = { messages: 0, bytes: 0 };
}

/** Counts the traffic of many topics, and turns it into rates whenever it is sampled. */
export class Traffic {
  readonly #counters = new Map<string, Counter>();
  #sampledAt = performance.now();

  add(topic: string, size: number, encoding: string): void {
    const counter = this.#counterOf(topic);
    counter.messages++;
    counter.bytes += size;
    counter.encoding = encoding;
  }

  drop(topic: string, count: number): void {
    this.#counterOf(topic).drops += count;
  }

  /** Makes the next sample count from now. */
  restart(): void {
    this.#sampledAt = performance.now();
    for (const { messages, bytes, sampled } of this.#counters.values()) Object.assign(sampled, { messages, bytes });
  }

  /** The rates since the last sample, of the topics that are listed and of any others that were heard lately. */
  sample(listed: readonly TopicInfo[]): TrafficRow[] {
    const now = performance.now();
    const seconds = (now - this.#sampledAt) / 1000;
    this.#sampledAt = now;
    const infos = new Map(listed.map((info) => [info.name, info]));
    for (const name of infos.keys()) this.#counterOf(name);
    return [...this.#counters].flatMap(([name, { messages, bytes, drops, encoding, history, sampled }]) => {
      const [hertz, bytesPerSecond] = [(messages - sampled.messages) / seconds, (bytes - sampled.bytes) / seconds];
      Object.assign(sampled, { messages, bytes });
      if (history.push(hertz) > MAX_SAMPLES) history.shift();
      const info = infos.get(name);
      if (!info && !history.slice(-SILENT_SAMPLES).some(Boolean) && this.#counters.delete(name)) return [];
      const published = info?.publishers.flatMap(({ formats }) => formats.map((format) => format.encoding)) ?? [];
      const encodings = published.length > 0 ? [...new Set(published)] : [encoding].filter(Boolean);
      return [{ name, type: info?.type, encodings, hertz, bytesPerSecond, messages, drops, history: [...history] }];
    });
  }

  #counterOf(topic: string): Counter {
    const counter = this.#counters.get(topic) ?? new Counter();
    this.#counters.set(topic, counter);
    return counter;
  }
}
