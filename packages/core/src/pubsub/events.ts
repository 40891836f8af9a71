import { checkChoice, describe, messageOf, PolytopicError } from "../errors.js";

export type Listener<Event> = (event: Event) => unknown;

const REPRINT_AFTER_MS = 10_000;

/** Listeners for named events. One that throws is reported and does not keep the event from the others. */
export class Emitter<Events> {
  readonly #listeners = new Map<keyof Events, Set<Listener<never>>>();
  readonly #names: readonly (keyof Events & string)[];

  constructor(names: readonly (keyof Events & string)[]) {
    this.#names = names;
  }

  /** Returns the function that removes the listener. */
  on<Name extends keyof Events & string>(name: Name, listener: Listener<Events[Name]>): () => void {
    checkChoice("the event", name, this.#names);
    checkCallback("a listener", listener);
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  /** Returns whether anyone was listening. */
  emit<Name extends keyof Events>(name: Name, event: Events[Name], failed: (error: unknown) => void): boolean {
    const listeners = [...(this.#listeners.get(name) ?? [])] as Listener<Events[Name]>[];
    for (const listener of listeners) {
      try {
        const result = listener(event);
        if (result instanceof Promise) result.catch(failed);
      } catch (error) {
        failed(error);
      }
    }
    return listeners.length > 0;
  }
}

export function checkCallback(what: string, callback: unknown): void {
  if (typeof callback === "function") return;
  throw new PolytopicError("INVALID_ARGUMENT", `${what} must be a function, got ${describe(callback)}`);
}

export function callbackFailed(what: string, cause: unknown, topic?: string): PolytopicError {
  return new PolytopicError("CALLBACK_FAILED", `${what} threw: ${messageOf(cause)}`, { topic, cause });
}

/** Prints the warnings that nobody listens for, without letting a repeated one flood the console. */
export class WarningPrinter {
  readonly #printed = new Map<string, { at: number; skipped: number }>();

  print(warning: PolytopicError): void {
    const kind = `${warning.code} ${warning.topic}`;
    const last = this.#printed.get(kind);
    const now = performance.now();
    if (last && now - last.at < REPRINT_AFTER_MS) {
      last.skipped++;
      return;
    }
    this.#printed.set(kind, { at: now, skipped: 0 });
    const repeats = last?.skipped ? ` (and ${last.skipped} more like it)` : "";
    const stack = warning.code === "CALLBACK_FAILED" && warning.cause instanceof Error ? [warning.cause] : [];
    console.warn("%s", `polytopic: ${warning.code}: ${warning.message}${repeats}`, ...stack);
  }
}
