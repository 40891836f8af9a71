import type { PolytopicError } from "@polytopic/core";
import { Acknowledgements } from "@polytopic/core/transport";
import { addon, type Reader, type Send, type Take, type Writer } from "./addon.js";
import { isPassing, translate } from "./failures.js";
import { Header } from "./header.js";
import { feedbackEvents, feedbackService } from "./layout.js";
import type { Session } from "./session.js";
import { STREAM, Waker } from "./waker.js";

// iceoryx2 can only spin or drop when a subscriber is full, so lossless delivery counts acknowledgements instead.

const NO_BYTES = new Uint8Array(0);
const FAILURES_BEFORE_WARNING = 10;

/** A subscriber's line to one publisher. It is opened when first needed. */
export class Acknowledger extends Acknowledgements {
  readonly #line: { writer?: Writer };

  constructor(
    session: Session,
    subscriber: string,
    publisher: string,
    window: number,
    warn: (warning: PolytopicError) => void,
  ) {
    const { domain, settings } = session;
    const [data, events] = [
      feedbackService(publisher, settings.maxSubscribers),
      feedbackEvents(publisher, settings.maxSubscribers),
    ];
    const header = new Header();
    const line: { writer?: Writer; send?: Send } = {};
    let failures = 0;
    super(window, (sequence) => {
      try {
        line.writer ??= new (addon().Writer)(domain, data, events, subscriber, 1, header.bytes);
        line.send ??= line.writer.sender();
        header.write(0, 0, 0, { sequence, timestamp: 0n });
        return line.send(NO_BYTES, 0, 0, 0, undefined, 0) > 0;
      } catch (error) {
        if (++failures === (isPassing(error) ? FAILURES_BEFORE_WARNING : 1)) warn(translate(error));
        return false;
      }
    });
    this.#line = line;
  }

  override close(): void {
    super.close();
    this.#line.writer?.close();
  }
}

/** Where a publisher hears from its subscribers. */
export class FeedbackInbox {
  readonly waker: Waker;
  readonly #reader: Reader;
  readonly #take: Take;
  readonly #header = new Header();
  #subscribers = new Map<string, string>();

  constructor({ domain, settings }: Session, publisher: string, maxSubscribers: number, wake: () => void) {
    this.#reader = new (addon().Reader)(
      domain,
      feedbackService(publisher, maxSubscribers),
      publisher,
      1,
      this.#header.bytes,
    );
    try {
      this.#take = this.#reader.taker();
      this.waker = new Waker(domain, feedbackEvents(publisher, maxSubscribers), settings.pollMs, wake);
    } catch (error) {
      this.#reader.close();
      throw error;
    }
  }

  poll(acknowledged: (subscriber: string, sequence: number) => void): void {
    Acknowledgements.flushAll();
    const header = this.#header;
    for (let length = this.#take(NO_BYTES, 0, 0); length >= 0; length = this.#take(NO_BYTES, 0, 0)) {
      // A publisher waits for one only after a run of messages.
      this.waker.found += STREAM.messages;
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
