import { Queue } from "@polytopic/core/transport";
import type { Clock } from "./clock.js";
import type { TriggerListener } from "./inputs.js";
import type { TriggerRules } from "./trigger.js";

const MAX_QUEUED_EVENTS = 1024;

/** The triggers that do not come from inputs: ticks of the clock, and the events of a user's source. */
export class Events {
  readonly #pending = new Queue<{ readonly event: unknown; readonly taken?: () => void }>();
  readonly #capacity: number;
  readonly #listener: TriggerListener;
  #end: (() => unknown) | undefined;
  #isStopped = false;
  #isClosed = false;

  constructor(queues: boolean, listener: TriggerListener) {
    this.#capacity = queues ? MAX_QUEUED_EVENTS : 1;
    this.#listener = listener;
  }

  get size(): number {
    return this.#pending.size;
  }

  take(): unknown {
    const pending = this.#pending.shift();
    pending?.taken?.();
    return pending?.event;
  }

  /** Each tick is due at a multiple of the period, so lateness never adds up. */
  tick(clock: Clock, periodMs: number): void {
    const startMs = clock.now();
    const schedule = (count: number): void => {
      this.#end = clock.at(startMs + count * periodMs, () => {
        const passed = Math.max(count, Math.floor((clock.now() - startMs) / periodMs));
        const first = Math.max(count, passed - this.#capacity + 1);
        for (let tick = first; tick <= passed; tick++)
          this.#add({ event: startMs + tick * periodMs }, tick === first ? first - count : 0);
        schedule(passed + 1);
      });
    };
    schedule(1);
  }

  /** Resolves to whether the source was an iterable that came to its end. `idle` waits for the run under way. */
  async follow(
    source: NonNullable<TriggerRules["events"]>,
    context: unknown,
    idle: () => Promise<void>,
  ): Promise<boolean> {
    const result = await source(context, (event) => void (this.#isStopped || this.#add({ event }, 0)));
    if (typeof result === "function") {
      this.#end = result as () => unknown;
      if (this.#isStopped) await this.stop();
    }
    if (!(Symbol.asyncIterator in Object(result) || Symbol.iterator in Object(result))) return false;
    for await (const event of result as AsyncIterable<unknown>) {
      if (this.#isClosed) return false;
      // One that was already on its way at a stop still gets its run, if the node has not ended.
      await new Promise<void>((taken) => this.#add({ event, taken }, 0));
      await idle();
      if (this.#isStopped) return false;
    }
    return true;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    const end = this.#end;
    this.#end = undefined;
    await end?.();
  }

  /** No event gets a run from now on. Forgetting them lets an iterable's `finally` run. */
  close(): void {
    this.#isClosed = true;
    while (this.size > 0) this.take();
  }

  #add(pending: { event: unknown; taken?: () => void }, missed: number): void {
    const isFull = this.#pending.size >= this.#capacity;
    if (isFull) this.take();
    this.#pending.push(pending);
    this.#listener.triggered(missed + Number(isFull));
    this.#listener.wake();
  }
}
