import { PolytopicError, quote } from "../errors.js";
import type { Serdes } from "../serdes/serdes.js";
import type { Connection, Peer, ReceivedFrame, SubscriberEvents, SubscriberLink } from "../transport/contract.js";
import type { BorrowedMessage, Message, Subscriber } from "./api.js";
import { decodeBorrowed, decodeOwned } from "./decoder.js";
import { DropReporter } from "./drops.js";
import { Endpoint, type Owner, type Way } from "./endpoint.js";
import { callbackFailed } from "./events.js";
import { Inbox, Source } from "./inbox.js";
import { nextTurn, Pacer } from "./time.js";
import type { Topic } from "./topic.js";
import { checkWaitOptions, until, Waiters, type WaitOptions } from "./waiters.js";

/** A flood of undecodable messages must not hold one call for ever. */
const MAX_SKIPPED_PER_CALL = 4096;

export class TopicSubscriber<Out> extends Endpoint<never, Out, SubscriberLink> implements Subscriber<Out> {
  readonly #inbox: Inbox;
  /** Each wants either to borrow or not. */
  readonly #receivers: Waiters<boolean, Message<Out>>;
  readonly #lent = new Set<{ release(): void }>();
  readonly #pacer = new Pacer();
  /** Callbacks and `for await` loops, which a closing node waits for. */
  #consumers = 0;
  #hasCallback = false;
  #inCallback = false;
  /** Also while the promise that it returned is pending. */
  #callbackBusy = false;
  /** Borrows in a row for which a message was already waiting. */
  #unbrokenBorrows = 0;
  #serveScheduled = false;
  readonly #drops = new DropReporter((count) => this.#reportDrops(count));

  constructor(owner: Owner, topic: Topic<never, Out>, serdes: readonly Serdes<never, Out>[]) {
    super(owner, "subscriber", topic, serdes);
    this.#inbox = new Inbox(topic, (count) => this.#countDrops(count));
    this.#receivers = new Waiters(
      topic.name,
      () => `a message; ${this.matches.length} publisher(s) match${this.whyNotMore()}`,
    );
  }

  async connect(connection: Connection, network: boolean): Promise<void> {
    const way: Way<SubscriberLink> = { network, link: undefined };
    const events: SubscriberEvents = {
      joined: (peer) => this.#joined(way, peer),
      left: (id, lastSequence) => {
        const source = this.#inbox.find(id);
        if (this.unrelate(way, id) && source) this.#inbox.remove(source, lastSequence);
      },
      missed: (id, sequence) => {
        const source = this.#inbox.find(id);
        if (!source) return;
        this.#inbox.skip(source, sequence);
        // Messages that were lost would otherwise use up the publisher's credit for good.
        if (source.lossless && source.queue.size === 0) way.link?.acknowledge(id, sequence);
      },
      isNear: (id) => this.isNear(id),
      deliver: (frame) => this.#deliver(way, frame),
      wake: () => this.#serve(),
      warn: (warning) => this.later(() => this.warn(this.failure(warning, warning.code))),
    };
    way.link = await connection.subscriber(this.announcement, events, this.topic);
    this.links.push(way.link);
    this.#serve();
  }

  waitForPublishers(count = 1, options?: WaitOptions): Promise<void> {
    return this.waitForMatches(count, options);
  }

  tryReceive(): Message<Out> | undefined {
    this.#assertPullable();
    return this.#take(false);
  }

  tryBorrow(): BorrowedMessage<Out> | undefined {
    this.#assertPullable();
    return this.#take(true) as BorrowedMessage<Out> | undefined;
  }

  receive(options?: WaitOptions): Promise<Message<Out>> {
    return this.#next(false, options);
  }

  borrow(options?: WaitOptions): Promise<BorrowedMessage<Out>> {
    return this.#next(true, options) as Promise<BorrowedMessage<Out>>;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Message<Out>> {
    this.#consumers++;
    try {
      while (!this.closed) yield await this.receive();
    } catch (error) {
      if (!this.#isClosure(error)) throw error;
    } finally {
      this.#consumers--;
    }
  }

  /** Hands every message to a callback, until the subscriber closes. */
  async feed(onMessage: (message: Message<Out>) => unknown, borrow: boolean): Promise<void> {
    this.#hasCallback = true;
    this.#consumers++;
    // The first call comes only after the creator has the subscriber in hand.
    await this.#pacer.pause();
    while (!this.closed) {
      let message: Message<Out> | undefined;
      try {
        message = this.#take(borrow) ?? (await this.#wait(borrow, undefined));
      } catch (error) {
        if (this.#isClosure(error)) break;
        this.warn(this.failure(error, "TRANSPORT_FAILED"));
      }
      try {
        this.#callbackBusy = true;
        const result = message && this.#call(onMessage, message);
        if (typeof (result as PromiseLike<unknown> | undefined)?.then === "function") await result;
      } catch (cause) {
        this.warn(this.failure(callbackFailed("onMessage", cause), "CALLBACK_FAILED"));
      }
      this.#callbackBusy = false;
      if (borrow) (message as BorrowedMessage<Out> | undefined)?.release();
      if (!message || this.#pacer.due) await this.#pacer.pause();
    }
    this.#consumers--;
  }

  /** Starts a node's close. The function that it returns waits for running consumers to take what has arrived. */
  beginDrain(): (deadline: number) => Promise<void> {
    // A callback that awaits its own node's close cannot be given another message.
    const waitsOnItself = this.#inCallback;
    return async (deadline) => {
      if (waitsOnItself || this.closed) return;
      this.#pullAll();
      const owed = this.#accountedFor() + this.#inbox.size;
      await until(
        () =>
          this.closed ||
          this.#consumers === 0 ||
          (!this.#callbackBusy && (this.#inbox.size === 0 || this.#accountedFor() >= owed)),
        deadline,
      );
    };
  }

  protected override async shutDown(): Promise<void> {
    this.#receivers.close();
    for (const message of this.#lent) message.release();
    if (this.#hasCallback) this.#countDrops(this.#inbox.size);
    for (let item = this.#inbox.take(); item; item = this.#inbox.take()) item.frame.release?.();
    this.#drops.flush();
    await Promise.all(this.links.map((link) => link.close()));
  }

  #accountedFor(): number {
    return this.counters.messages + this.counters.errors + this.counters.drops;
  }

  #call(onMessage: (message: Message<Out>) => unknown, message: Message<Out>): unknown {
    this.#inCallback = true;
    try {
      return onMessage(message);
    } finally {
      this.#inCallback = false;
    }
  }

  #isClosure(error: unknown): boolean {
    return this.closed && error instanceof PolytopicError && error.code === "CLOSED";
  }

  #assertPullable(): void {
    this.assertOpen();
    if (!this.#hasCallback) return;
    throw new PolytopicError("INVALID_ARGUMENT", "this subscriber gives its messages to onMessage", {
      topic: this.topic.name,
    });
  }

  #joined(way: Way<SubscriberLink>, peer: Peer): void {
    const { verdict } = this.relate(way, peer);
    const { id, announcement } = peer;
    let source = this.#inbox.find(id);
    if (!source) {
      const lossless = this.topic.overflow === "wait" && announcement?.overflow === "wait";
      const encoding = announcement?.formats[0]?.encoding ?? peer.encoding ?? verdict.serdes?.encoding ?? "";
      const topic = announcement?.topic ?? peer.topic ?? this.topic.name;
      source = new Source({
        id,
        topic,
        serdes: verdict.serdes,
        encoding,
        announced: announcement !== undefined,
        lossless,
      });
      this.#inbox.add(source);
      if (this.topic.overflow === "wait" && !lossless && verdict.serdes) {
        const publisher = announcement ? `a publisher of node ${quote(announcement.node)}` : "an unannounced publisher";
        const reason = `${publisher} does not wait, so its messages are dropped when this subscriber's queue is full`;
        this.later(() => this.warn(new PolytopicError("DELIVERY_WEAKENED", reason)));
      }
    }
    if (!source.started) source.counted = peer.since ?? source.counted;
  }

  #deliver(way: Way<SubscriberLink>, frame: ReceivedFrame): void {
    const source = this.closed ? undefined : this.#inbox.find(frame.publisher);
    if (source?.serdes && this.#inbox.put(source, frame, way)) {
      if (this.#receivers.size > 0) this.#serveSoon();
      return;
    }
    frame.release?.();
    // A publisher that left the judgement of a mismatch to us still counts on our acknowledgements.
    if (source?.lossless && !source.serdes) way.link?.acknowledge(source.id, frame.sequence);
  }

  /**
   * Frames are best left with the transport, which can drop or lend them without a copy. They are all fetched only to
   * keep the oldest rather than the newest, or to be fair between publishers.
   */
  #pull(borrow: boolean): void {
    const inbox = this.#inbox;
    // Borrowing puts off being fair until one publisher has kept us busy for a whole queue's length.
    const mustShare =
      inbox.sources.length > 1 && (!borrow || (inbox.size === 0 && ++this.#unbrokenBorrows > this.topic.depth));
    if (mustShare) this.#unbrokenBorrows = 0;
    const fetchAll = this.topic.overflow === "drop-newest" || mustShare;
    if (fetchAll || (inbox.size > 0 && this.topic.overflow === "drop-oldest")) {
      this.#pullAll();
      return;
    }
    for (const link of this.links) {
      for (let polls = 0; inbox.size === 0 && polls < MAX_SKIPPED_PER_CALL && link.poll?.(borrow); polls++);
    }
  }

  #pullAll(): void {
    // Bounded, because a publisher may be faster than we are.
    const most = (this.#inbox.sources.length + 1) * Math.max(this.topic.depth, 256);
    for (const link of this.links) for (let polls = 0; polls < most && link.poll?.(false); polls++);
  }

  #take(borrow: boolean): Message<Out> | undefined {
    for (let skipped = 0; skipped < MAX_SKIPPED_PER_CALL && !this.closed; skipped++) {
      this.#pull(borrow);
      const item = this.#inbox.size > 0 ? this.#inbox.take() : undefined;
      if (!item) {
        this.#unbrokenBorrows = 0;
        return undefined;
      }
      const { frame, source } = item;
      if (source.lossless && !source.gone) item.way.link?.acknowledge(source.id, frame.sequence);
      try {
        const limit = this.topic.maxMessageBytes;
        const message = borrow ? decodeBorrowed(item, limit, this.#lent) : decodeOwned(item, limit);
        this.counters.messages++;
        this.counters.bytes += message.size;
        return message as Message<Out>;
      } catch (error) {
        // A listener may ask for messages itself, which must not happen in the middle of this.
        const warning = this.failure(error, "DECODE_FAILED");
        queueMicrotask(() => this.warn(warning));
      }
    }
    void nextTurn().then(() => this.#serve());
    return undefined;
  }

  async #next(borrow: boolean, options: WaitOptions | undefined): Promise<Message<Out>> {
    this.#assertPullable();
    if (options !== undefined) checkWaitOptions(options, this.topic.name);
    // Before taking, so that no message is in hand, and perhaps released by a close, during the pause.
    if (this.#pacer.due) {
      await this.#pacer.pause();
      if (options) checkWaitOptions(options, this.topic.name);
    }
    return (this.#receivers.size === 0 && this.#take(borrow)) || (await this.#wait(borrow, options));
  }

  #wait(borrow: boolean, options: WaitOptions | undefined): Promise<Message<Out>> {
    this.assertOpen();
    const message = this.#receivers.add(borrow, options);
    this.#serve(this.#receivers.size === 1);
    return message;
  }

  #serveSoon(): void {
    if (this.#serveScheduled) return;
    this.#serveScheduled = true;
    queueMicrotask(() => {
      this.#serveScheduled = false;
      this.#serve();
    });
  }

  /**
   * Gives messages to those who wait, and leaves the transports armed if any still do.
   * @param hasLooked The caller has just found nothing.
   */
  #serve(hasLooked = false): void {
    if (this.closed) return;
    for (const waiter of this.#receivers) {
      try {
        const message = (!hasLooked && this.#take(waiter.want)) || this.#armAndTake(waiter.want);
        if (!message) return;
        waiter.resolve(message);
      } catch (error) {
        waiter.reject(this.failure(error, "TRANSPORT_FAILED"));
      }
    }
    // To keep the oldest messages, they must be fetched as they come, whether or not anyone is asking.
    if (this.topic.overflow !== "drop-newest") return;
    for (const link of this.links) link.arm?.();
    this.#pullAll();
  }

  #armAndTake(borrow: boolean): Message<Out> | undefined {
    for (const link of this.links) link.arm?.();
    return this.#take(borrow);
  }

  #countDrops(count: number): void {
    this.counters.drops += count;
    this.#drops.add(count);
  }

  #reportDrops(count: number): void {
    const { depth, overflow } = this.topic;
    // Dropping all but the latest is the very purpose of depth 1.
    if (depth === 1 && overflow === "drop-oldest") return;
    const reason = `${count} message(s) were dropped or lost on the way (depth ${depth}, overflow ${quote(overflow)})`;
    this.warn(new PolytopicError("MESSAGES_DROPPED", reason));
  }
}
