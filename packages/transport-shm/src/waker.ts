import { performance } from "node:perf_hooks";
import { Vigil } from "@polytopic/core/transport";
import { addon, type Domain, type EventSettings, type Listener } from "./addon.js";

/** So many messages with no sleep between them are a stream, whose next one is worth polling for this long. */
export const STREAM = { messages: 16, spellMs: 0.06 };

/** Turns one `arm` into one call of `wake`: by sleeping in the event loop, or by polling while messages keep coming. */
export class Waker {
  /** Counted up by whoever finds messages. */
  found = 0;
  readonly #vigil = new Vigil(STREAM.spellMs);
  readonly #listener: Listener;
  readonly #wake: () => void;
  readonly #pollMs: number;
  #state: "idle" | "sleeping" | "polling" | "closed" = "idle";
  #pollUntil = 0;

  constructor(domain: Domain, events: EventSettings, pollMs: number, wake: () => void) {
    this.#wake = wake;
    this.#pollMs = pollMs;
    // While nobody waits the notification is left unread, which spares publishers a system call for each message.
    this.#listener = new (addon().Listener)(domain, events, () =>
      this.#state === "sleeping" ? this.#fire() : this.#listener.pause(),
    );
  }

  arm(): void {
    if (this.#state !== "idle") return;
    if (this.#shouldPoll()) {
      this.#state = "polling";
      setImmediate(this.#pollAgain);
    } else {
      this.#listener.rearm();
      this.#state = "sleeping";
    }
  }

  /** Wakes a sleeper anyway, in case a publisher did not notify: a plain iceoryx2 program, or one that was killed. */
  nudge(): void {
    if (this.#state === "sleeping") this.#fire();
  }

  close(): void {
    this.#state = "closed";
    this.#listener.close();
  }

  #shouldPoll(): boolean {
    const { found } = this;
    this.found = 0;
    if (this.#pollMs === 0) return this.#vigil.shouldPoll(found > 0, found >= STREAM.messages);
    const now = performance.now();
    if (found > 0) this.#pollUntil = now + this.#pollMs;
    return now < this.#pollUntil;
  }

  readonly #pollAgain = (): void => {
    if (this.#state === "polling") this.#fire();
  };

  #fire(): void {
    this.#state = "idle";
    this.#wake();
  }
}
