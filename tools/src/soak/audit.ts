import type { Actor } from "./actor.js";
import { bytesIn, descriptorsOf, growthIn, MEBIBYTE, memoryOf, type Reading } from "./gauges.js";
import { imbalanceOf, type LedgerRules } from "./ledger.js";
import type { Status } from "./roles/index.js";
import type { Stage } from "./stage.js";
import type { Way } from "./ways.js";

type Books = Status["subscribed"][string];

export async function booksOf(subscriber: Actor, topic: string): Promise<Books> {
  return (await subscriber.ask("status")).subscribed[topic] as Books;
}

/** Waits for a subscriber to account for all that was sent, and throws unless it has done so exactly. */
export async function balance(
  stage: Stage,
  subscriber: Actor,
  topic: string,
  sent: number,
  rules: LedgerRules,
): Promise<Books> {
  await stage.until(`${subscriber.name} has received or reported lost all ${sent} messages of ${topic}`, async () => {
    const { messages, drops } = await booksOf(subscriber, topic);
    return messages + drops >= sent;
  });
  const books = await booksOf(subscriber, topic);
  const imbalance = imbalanceOf(books, sent, rules);
  if (imbalance) throw new Error(`${subscriber.name}, topic ${topic}: ${imbalance}`);
  return books;
}

/** The resources of the processes that stay up, over time. */
export class Meter {
  readonly #readings: Reading[] = [];
  readonly #way: Way;
  readonly #actors: readonly Actor[];

  constructor(way: Way, actors: readonly Actor[]) {
    this.#way = way;
    this.#actors = way.router ? [...actors, way.router] : actors;
  }

  async read(): Promise<void> {
    const reading: Record<string, number> = {};
    for (const actor of this.#actors) {
      reading[`${actor.name}: heap`] = await actor.ask("heapBytes");
      reading[`${actor.name}: memory`] = memoryOf(actor.pid);
      reading[`${actor.name}: descriptors`] = descriptorsOf(actor.pid);
    }
    const segments = this.#way.domain?.segments() ?? [];
    this.#readings.push({ ...reading, "/dev/shm: segments": segments.length, "/dev/shm: bytes": bytesIn(segments) });
  }

  /**
   * @param queuedBytes What full queues hold. They may first be full at any time, and allocators keep that much.
   * @param inFlux How many descriptors or segments a reading may find just before they are cleared away.
   */
  assertFlat(queuedBytes: number, inFlux = 0): void {
    const slacks: Reading = { heap: 2 * MEBIBYTE, memory: 32 * MEBIBYTE + queuedBytes, bytes: queuedBytes };
    const growth = growthIn(this.#readings, (name) => slacks[name.split(": ")[1] as string] ?? inFlux);
    if (growth.length > 0) throw new Error(growth.join("\n"));
  }
}
