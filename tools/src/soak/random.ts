import { createHash } from "node:crypto";

/** The same `length` bytes for the same seed. */
export function noise(seed: string, length: number): Buffer {
  return createHash("shake128", { outputLength: length }).update(seed).digest();
}

/** Choices that a seed repeats. */
export class Random {
  readonly #seed: string;
  #block: Buffer = Buffer.alloc(0);
  #blocks = 0;
  #at = 0;

  constructor(seed: string) {
    this.#seed = seed;
  }

  /** A whole number from 0 to `limit` − 1. */
  below(limit: number): number {
    if (this.#at === this.#block.length) [this.#block, this.#at] = [noise(`${this.#seed} ${this.#blocks++}`, 4096), 0];
    this.#at += 4;
    return Math.floor((this.#block.readUInt32LE(this.#at - 4) / 2 ** 32) * limit);
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)] as Item;
  }
}
