import type { BorrowedMessage, Message, Subscriber } from "@polytopic/core";
import { nextTurn, Queue } from "@polytopic/core/transport";

/** As many as shared memory lends to one subscriber. Past that we ask for copies, which spares its warning. */
const MAX_BORROWED = 4;
/** At the end, a subscriber may hold `depth` messages from each of several publishers. */
const MAX_QUEUES_DRAINED = 16;

/** A subscriber that can be both watched and polled, and keeps its messages in order between the two. */
export class Intake {
  readonly subscriber: Subscriber<unknown>;
  readonly #borrows: boolean;
  readonly #wake: () => void;
  readonly #failed: (error: unknown) => void;
  readonly #backlog = new Queue<Message<unknown>>();
  #isWatching = false;
  #isSealed = false;
  #received = 0;
  #borrowed = 0;

  constructor(subscriber: Subscriber<unknown>, borrows: boolean, wake: () => void, failed: (error: unknown) => void) {
    this.subscriber = subscriber;
    this.#borrows = borrows;
    this.#wake = wake;
    this.#failed = failed;
  }

  /** The subscriber has answered our watch, and the promise has yet to tell us. A wake follows. */
  get isInFlight(): boolean {
    return this.#isWatching && this.subscriber.stats.messages > this.#received;
  }

  take(): Message<unknown> | undefined {
    return this.#backlog.shift() ?? (this.#isSealed || this.isInFlight ? undefined : this.#poll());
  }

  /** Asks for a wake when there is something to take. */
  watch(): void {
    if (this.#backlog.size > 0) this.#wake();
    if (this.#backlog.size > 0 || this.#isWatching || this.#isSealed || this.subscriber.closed) return;
    this.#isWatching = true;
    const borrows = this.#mayBorrow();
    if (borrows) this.#borrowed++;
    (borrows ? this.subscriber.borrow() : this.subscriber.receive()).then(this.#arrived, (error) => {
      this.#isWatching = false;
      if (borrows) this.#borrowed--;
      if (this.subscriber.closed) return;
      this.#failed(error);
      setTimeout(this.#wake, 100);
    });
  }

  release(message: Message<unknown> | undefined): void {
    if (!this.#borrows || !message || !("release" in message)) return;
    (message as BorrowedMessage<unknown>).release();
    this.#borrowed--;
  }

  /** Sets aside what has arrived by now, and takes nothing later. */
  async seal(): Promise<void> {
    while (this.isInFlight) await nextTurn();
    this.#isSealed = true;
    const { depth, maxDepth = depth } = this.subscriber.topic;
    for (let room = maxDepth + depth * MAX_QUEUES_DRAINED; room > 0; room--) {
      const message = this.#poll();
      if (!message) return;
      this.#backlog.push(message);
    }
  }

  get backlog(): number {
    return this.#backlog.size;
  }

  readonly #arrived = (message: Message<unknown>): void => {
    this.#isWatching = false;
    this.#received++;
    this.#backlog.push(message);
    this.#wake();
  };

  #mayBorrow(): boolean {
    return this.#borrows && this.#borrowed < MAX_BORROWED;
  }

  #poll(): Message<unknown> | undefined {
    if (this.subscriber.closed) return undefined;
    const borrows = this.#mayBorrow();
    try {
      const message = borrows ? this.subscriber.tryBorrow() : this.subscriber.tryReceive();
      if (message) this.#received++;
      if (message && borrows) this.#borrowed++;
      return message;
    } catch (error) {
      this.#failed(error);
      return undefined;
    }
  }
}
