import { checkOptionNames, describe, PolytopicError } from "../errors.js";

export interface WaitOptions {
  /** Gives up with `TIMEOUT` after this long. Default: never. */
  readonly timeoutMs?: number | undefined;
  /** Gives up with `ABORTED` when this fires. */
  readonly signal?: AbortSignal | undefined;
}

export const WAIT_OPTIONS = ["timeoutMs", "signal"];
const MAX_TIMER_MS = 2 ** 31 - 1;

export function checkTimeout(timeoutMs: unknown, topic?: string): void {
  if (timeoutMs === undefined || (typeof timeoutMs === "number" && timeoutMs >= 0)) return;
  throw new PolytopicError("INVALID_ARGUMENT", `timeoutMs must be 0 or more, got ${describe(timeoutMs)}`, { topic });
}

/** Throws for a wrong option, and for a signal that has already fired. */
export function checkWaitOptions(options: WaitOptions, topic: string, known: readonly string[] = WAIT_OPTIONS): void {
  checkOptionNames("this call", options, known, topic);
  checkTimeout(options.timeoutMs, topic);
  if (options.signal !== undefined && typeof options.signal?.addEventListener !== "function") {
    throw new PolytopicError("INVALID_ARGUMENT", `signal must be an AbortSignal, got ${describe(options.signal)}`, {
      topic,
    });
  }
  if (options.signal?.aborted) throw aborted(options.signal, topic);
}

function aborted(signal: AbortSignal, topic: string): PolytopicError {
  return new PolytopicError("ABORTED", "the wait was aborted", { topic, cause: signal.reason });
}

export interface Waiter<Want, Result> {
  readonly want: Want;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** Calls that are waiting, oldest first. Each leaves the line when it is settled, times out or is aborted. */
export class Waiters<Want, Result> implements Iterable<Waiter<Want, Result>> {
  readonly #line = new Set<Waiter<Want, Result>>();
  readonly #topic: string;
  readonly #awaited: (want: Want) => string;

  /** @param awaited Completes the sentence "waited so long for …". */
  constructor(topic: string, awaited: (want: Want) => string) {
    this.#topic = topic;
    this.#awaited = awaited;
  }

  get size(): number {
    return this.#line.size;
  }

  [Symbol.iterator](): Iterator<Waiter<Want, Result>> {
    return this.#line.values();
  }

  /** Waits for `outcome`, which goes on by itself if the wait is given up. */
  follow(outcome: Promise<Result>, want: Want, options: WaitOptions): Promise<Result> {
    return this.add(want, options, (waiter) => outcome.then(waiter.resolve, waiter.reject));
  }

  add(
    want: Want,
    { timeoutMs, signal }: WaitOptions = {},
    joined?: (waiter: Waiter<Want, Result>) => void,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      let timer: ReturnType<typeof setTimeout> | undefined;
      const abort = signal && (() => waiter.reject(aborted(signal, this.#topic)));
      const leave = () => {
        this.#line.delete(waiter);
        if (timer !== undefined) clearTimeout(timer);
        if (abort) signal.removeEventListener("abort", abort);
      };
      const waiter: Waiter<Want, Result> = {
        want,
        resolve(result) {
          leave();
          resolve(result);
        },
        reject(error) {
          leave();
          reject(error);
        },
      };
      this.#line.add(waiter);
      joined?.(waiter);
      if (abort) signal.addEventListener("abort", abort);
      if (timeoutMs === undefined || timeoutMs > MAX_TIMER_MS) return;
      timer = setTimeout(() => {
        const reason = `waited ${timeoutMs} ms for ${this.#awaited(want)}`;
        waiter.reject(new PolytopicError("TIMEOUT", reason, { topic: this.#topic }));
      }, timeoutMs);
    });
  }

  /** Ends every wait with `CLOSED`. */
  close(): void {
    for (const waiter of this.#line) {
      const reason = `closed while waiting for ${this.#awaited(waiter.want)}`;
      waiter.reject(new PolytopicError("CLOSED", reason, { topic: this.#topic }));
    }
  }
}

/** Waits, for no longer than `deadline` on the monotonic clock, until `done` holds. For shutting down. */
export async function until(done: () => boolean, deadline: number): Promise<void> {
  while (!done() && performance.now() < deadline) await new Promise((resolve) => setTimeout(resolve, 1));
}
