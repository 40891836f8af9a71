export interface Spread {
  readonly mean: number;
  readonly min: number;
  readonly max: number;
  readonly deviation: number;
}

function spreadOf(numbers: readonly number[]): Spread {
  const mean = numbers.reduce((sum, number) => sum + number, 0) / numbers.length;
  return {
    mean,
    min: numbers.reduce((least, number) => Math.min(least, number)),
    max: numbers.reduce((most, number) => Math.max(most, number)),
    deviation: Math.sqrt(numbers.reduce((sum, number) => sum + (number - mean) ** 2, 0) / numbers.length),
  };
}

export interface Measurement {
  readonly hertz: number;
  readonly bytesPerSecond: number;
  /** In seconds. */
  readonly interval: Spread;
  readonly size: Spread;
  readonly window: number;
}

/** The arrival times and sizes of a topic's latest messages. */
export class MessageWindow {
  readonly #capacity: number;
  readonly #seconds: number[] = [];
  readonly #sizes: number[] = [];
  #count = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Of all that were ever added. */
  get count(): number {
    return this.#count;
  }

  add(seconds: number, size: number): void {
    const at = this.#count++ % this.#capacity;
    this.#seconds[at] = seconds;
    this.#sizes[at] = size;
  }

  /** `undefined` until there are two, with some time between them. */
  measure(): Measurement | undefined {
    const times = this.#seconds.toSorted((one, other) => one - other);
    if (times.length < 2 || times[0] === times.at(-1)) return undefined;
    const interval = spreadOf(times.slice(1).map((time, index) => time - (times[index] as number)));
    const size = spreadOf(this.#sizes);
    return {
      hertz: 1 / interval.mean,
      bytesPerSecond: size.mean / interval.mean,
      interval,
      size,
      window: times.length,
    };
  }
}
