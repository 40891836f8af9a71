import { performance } from "node:perf_hooks";
import { addon, type Domain, type EventSettings, type Listener } from "./addon.js";

/** Turns one `arm` into one call of `wake`: by sleeping in the event loop, or by polling while messages keep coming. */
export class Waker {
  /** Set by whoever finds a message. It renews the time for polling. */
  busy = false;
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
    if (this.#pollMs > 0 && this.#shouldPoll()) {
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
    const now = performance.now();
    if (this.busy) this.#pollUntil = now + this.#pollMs;
    this.busy = false;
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
