import { nextTurn } from "../pubsub/time.js";

/** As an acknowledgement to a closing publisher: the subscriber has everything that it will get. */
export const ALL_TAKEN = Number.MAX_SAFE_INTEGER;

const unsent = new Set<Acknowledgements>();
let flushScheduled = false;

/** Gathers one subscriber's acknowledgements to one publisher, for a transport on which each has a cost. */
export class Acknowledgements {
  readonly #batch: number;
  readonly #send: (sequence: number) => boolean;
  #sent = 0;
  #latest = 0;

  /**
   * @param window How many unacknowledged messages stop the publisher.
   * @param send Returns false if it should be tried again, which the next `flush` does.
   */
  constructor(window: number, send: (sequence: number) => boolean) {
    this.#batch = Math.ceil(window / 2);
    this.#send = send;
  }

  /** For a publisher that is out of room, since a subscriber in its own thread cannot wait for the event loop either. */
  static flushAll(): void {
    for (const acknowledgements of unsent) acknowledgements.flush();
  }

  /** Sends at once every half window, which keeps the publisher going, and otherwise when the event loop next turns. */
  add(sequence: number): void {
    if (sequence <= this.#latest) return;
    const wasSettled = this.#latest === this.#sent;
    this.#latest = sequence;
    if (sequence - this.#sent >= this.#batch) {
      this.flush();
    } else if (wasSettled) {
      unsent.add(this);
      if (flushScheduled) return;
      flushScheduled = true;
      void nextTurn().then(() => {
        flushScheduled = false;
        Acknowledgements.flushAll();
      });
    }
  }

  flush(): void {
    unsent.delete(this);
    if (this.#latest !== this.#sent && this.#send(this.#latest)) this.#sent = this.#latest;
  }

  /** The publisher has not heard the latest, so send it again. */
  repeat(): void {
    if (this.#latest > 0) this.#send(this.#latest);
  }

  close(): void {
    unsent.delete(this);
    this.#sent = this.#latest;
  }
}
