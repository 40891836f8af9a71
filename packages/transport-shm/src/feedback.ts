import type { PolytopicError } from "@polytopic/core";
import { addon, type Reader, type Send, type Take, type Writer } from "./addon.js";
import { isPassing, translate } from "./failures.js";
import { Header } from "./header.js";
import { feedbackEvents, feedbackService } from "./layout.js";
import type { Session } from "./session.js";
import { Waker } from "./waker.js";

// iceoryx2 can only spin or drop when a subscriber is full, so lossless delivery counts acknowledgements instead.

const NO_BYTES = new Uint8Array(0);
const unsent = new Set<Acknowledger>();
let flushScheduled = false;

function flushAll(): void {
  flushScheduled = false;
  for (const acknowledger of unsent) acknowledger.flush();
}

/** A subscriber's line to one publisher. */
export class Acknowledger {
  readonly #open: () => Writer;
  readonly #header = new Header();
  readonly #batch: number;
  readonly #warn: (warning: PolytopicError) => void;
  #writer: Writer | undefined;
  #send: Send | undefined;
  #sent = 0;
  #latest = 0;

  /** @param window How many unacknowledged messages stop the publisher. */
  constructor(
    session: Session,
    subscriber: string,
    publisher: string,
    window: number,
    warn: (warning: PolytopicError) => void,
  ) {
    const { domain, settings } = session;
    const [data, events] = [feedbackService(publisher, settings), feedbackEvents(publisher, settings)];
    this.#open = () => new (addon().Writer)(domain, data, events, subscriber, 1, this.#header.bytes);
    this.#batch = Math.ceil(window / 2);
    this.#warn = warn;
  }

  /** Sends at once every half window, which keeps the publisher going, and otherwise when the event loop next turns. */
  acknowledge(sequence: number): void {
    if (sequence <= this.#latest) return;
    const wasSettled = this.#latest === this.#sent;
    this.#latest = sequence;
    if (sequence - this.#sent >= this.#batch) {
      this.flush();
    } else if (wasSettled) {
      unsent.add(this);
      if (!flushScheduled) setImmediate(flushAll);
      flushScheduled = true;
    }
  }

  /** After a failure, the next tick calls this again. */
  flush(): void {
    unsent.delete(this);
    if (this.#latest === this.#sent) return;
    try {
      this.#writer ??= this.#open();
      this.#send ??= this.#writer.sender();
      this.#header.write(0, 0, 0, { sequence: this.#latest, timestamp: 0n });
      if (this.#send(NO_BYTES, 0, 0, 0, undefined, 0) > 0) this.#sent = this.#latest;
    } catch (error) {
      if (!isPassing(error)) this.#warn(translate(error));
    }
  }

  close(): void {
    unsent.delete(this);
    this.#sent = this.#latest;
    this.#writer?.close();
  }
}

/** Where a publisher hears from its subscribers. */
export class FeedbackInbox {
  readonly waker: Waker;
  readonly #reader: Reader;
  readonly #take: Take;
  readonly #header = new Header();
  #subscribers = new Map<string, string>();

  constructor({ domain, settings }: Session, publisher: string, wake: () => void) {
    this.#reader = new (addon().Reader)(domain, feedbackService(publisher, settings), publisher, 1, this.#header.bytes);
    try {
      this.#take = this.#reader.taker();
      this.waker = new Waker(domain, feedbackEvents(publisher, settings), settings.pollMs, wake);
    } catch (error) {
      this.#reader.close();
      throw error;
    }
  }

  poll(acknowledged: (subscriber: string, sequence: number) => void): void {
    // A subscriber in this very thread cannot wait for the event loop either.
    for (const acknowledger of unsent) acknowledger.flush();
    const header = this.#header;
    for (let length = this.#take(NO_BYTES, 0, 0); length >= 0; length = this.#take(NO_BYTES, 0, 0)) {
      this.waker.busy = true;
      if (!this.#subscribers.has(header.origin))
        this.#subscribers = new Map(this.#reader.publishers().map(({ id, name }) => [id, name]));
      const subscriber = this.#subscribers.get(header.origin);
      if (subscriber && !header.fault(length)) acknowledged(subscriber, header.sequence);
    }
  }

  close(): void {
    this.waker.close();
    this.#reader.close();
  }
}
