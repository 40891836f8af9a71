import { Queue } from "@polytopic/core/transport";

export interface LaneSettings<Item> {
  readonly windowMs: number;
  /** How many items may wait for partners. */
  readonly capacity: number;
  /** Gets each item that will be in no set. */
  unmatched(item: Item): void;
}

interface Timed<Item> {
  readonly item: Item;
  readonly timeMs: number;
}

interface Lane<Item> extends LaneSettings<Item> {
  readonly queue: Queue<Timed<Item>>;
  latestMs: number;
}

/** Gathers one item from each lane into a set, in which none is older than the newest by more than its lane's window. */
export class Synchronizer<Item> {
  readonly #lanes: readonly Lane<Item>[];

  constructor(lanes: readonly LaneSettings<Item>[]) {
    this.#lanes = lanes.map((lane) => ({ ...lane, queue: new Queue(), latestMs: Number.NEGATIVE_INFINITY }));
  }

  add(index: number, item: Item, timeMs: number): void {
    const lane = this.#lanes[index] as Lane<Item>;
    // Time went back, as when a recording loops. What waits from before would outdate everything to come.
    if (timeMs < lane.latestMs) this.#dropLaterThan(lane, timeMs);
    lane.latestMs = timeMs;
    lane.queue.push({ item, timeMs });
    if (lane.queue.size > lane.capacity) this.#drop(lane);
  }

  /** The oldest set there is, in the order of the lanes. */
  match(): Item[] | undefined {
    const headMs = ({ queue }: Lane<Item>) => (queue.peek() as Timed<Item>).timeMs;
    while (this.#lanes.every(({ queue }) => queue.size > 0)) {
      const newestMs = Math.max(...this.#lanes.map(headMs));
      const outdated = this.#lanes.find((lane) => newestMs - headMs(lane) > lane.windowMs);
      if (!outdated) return this.#lanes.map((lane) => this.#takeNearest(lane, newestMs));
      this.#drop(outdated);
    }
    return undefined;
  }

  #takeNearest({ queue, unmatched }: Lane<Item>, newestMs: number): Item {
    let chosen = queue.shift() as Timed<Item>;
    for (let next = queue.peek(); next && next.timeMs <= newestMs && next.timeMs > chosen.timeMs; next = queue.peek()) {
      unmatched(chosen.item);
      chosen = queue.shift() as Timed<Item>;
    }
    return chosen.item;
  }

  #drop({ queue, unmatched }: Lane<Item>): void {
    unmatched((queue.shift() as Timed<Item>).item);
  }

  #dropLaterThan({ queue, unmatched }: Lane<Item>, timeMs: number): void {
    for (let left = queue.size; left > 0; left--) {
      const timed = queue.shift() as Timed<Item>;
      if (timed.timeMs > timeMs) unmatched(timed.item);
      else queue.push(timed);
    }
  }
}
