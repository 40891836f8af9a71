import { MAX_POOLED_BYTES, Pool } from "../bytes/pool.js";
import { detach, Region, type Span } from "../bytes/region.js";
import { checkInteger, checkOptionNames, describe, PolytopicError, quote } from "../errors.js";
import { conform } from "../schema/conform.js";
import type { TypedArray } from "../schema/scalars.js";
import type { Connection, Frame, LinkLoan, PublisherEvents, PublisherLink } from "../transport/contract.js";
import type { ArrayFields, ArrayLoan, Loan, Publisher, PublishOptions, SendOptions } from "./api.js";
import { Credit } from "./credit.js";
import { DropReporter } from "./drops.js";
import { Encoder } from "./encoder.js";
import { Endpoint, type Owner, type Way } from "./endpoint.js";
import {
  type Arrays,
  ArraysLoan,
  BytesLoan,
  blankArrays,
  encodedLast,
  inPlace,
  type Lender,
  mapArrays,
  type Outgoing,
} from "./loan.js";
import { Pacer, timestampNow } from "./time.js";
import type { Topic } from "./topic.js";
import { checkWaitOptions, until, WAIT_OPTIONS, Waiters, type WaitOptions } from "./waiters.js";

export const MAX_ATTACHMENT_BYTES = 64 * 1024;
const MAX_OPEN_LOANS = 8;
const SEND_OPTIONS = [...WAIT_OPTIONS, "attachment"];

const SENT = Promise.resolve();

type Attachment = Uint8Array | undefined;

/** Small payloads pass through here. Each gives its room back once sent, so they all use the same warm bytes. */
const staging = new Pool();

export class TopicPublisher<In, Out> extends Endpoint<In, Out, PublisherLink> implements Publisher<In, Out> {
  readonly #encoder: Encoder<In>;
  readonly #credit = new Credit();
  readonly #pending: Waiters<Outgoing, void>;
  readonly #pacer = new Pacer();
  readonly #lender: Lender;
  readonly #drops = new DropReporter((count) => {
    this.warn(
      new PolytopicError("MESSAGES_DROPPED", `${count} message(s) were dropped because the network did not keep up`),
    );
  });
  /** Large payloads are written in this transport's memory, and any others copy them from there. */
  #lendingLink: PublisherLink | undefined;
  #sequence = 0;
  #flushScheduled = false;

  constructor(owner: Owner, topic: Topic<In, Out>) {
    super(owner, "publisher", topic, [topic.serdes]);
    this.#encoder = new Encoder(topic, (warning) => this.warn(this.failure(warning, warning.code)));
    this.#pending = new Waiters(topic.name, () => {
      const node = this.#sequence >= this.#credit.limit ? this.#credit.tightest : undefined;
      return node === undefined ? "the network to make room" : `a subscriber of node ${quote(node)} to make room`;
    });
    this.#lender = {
      topic: topic.name,
      openLoans: new Set(),
      publish: (outgoing) => {
        this.#assertRoom();
        this.#commit(outgoing);
      },
      send: (outgoing, options) => {
        if (options) checkWaitOptions(options, topic.name);
        return this.#sendWhenRoom(outgoing, options);
      },
    };
  }

  async connect(connection: Connection, network: boolean): Promise<void> {
    const way: Way<PublisherLink> = { network, link: undefined };
    const events: PublisherEvents = {
      joined: (peer) => {
        const { verdict } = this.relate(way, peer);
        if (this.topic.overflow === "wait" && !verdict.mismatch) this.#credit.open(peer, this.#sequence);
      },
      left: (id) => {
        if (this.unrelate(way, id)) this.#credit.close(id);
        this.#flushSoon();
      },
      acknowledged: (id, sequence) => {
        this.#credit.acknowledge(id, sequence);
        this.#flushSoon();
      },
      dropped: (count) => {
        this.counters.drops += count;
        this.#drops.add(count);
      },
      isNear: (id) => this.isNear(id),
      wake: () => this.#flush(),
      warn: (warning) => this.later(() => this.warn(warning)),
    };
    way.link = await connection.publisher(this.announcement, events, this.topic as Topic<never, unknown>);
    this.links.push(way.link);
    this.#lendingLink ??= way.link.loan ? way.link : undefined;
  }

  get hasRoom(): boolean {
    return this.#pending.size === 0 && this.#hasCredit();
  }

  waitForSubscribers(count = 1, options?: WaitOptions): Promise<void> {
    return this.waitForMatches(count, options);
  }

  publish(value: In, options?: PublishOptions): void {
    this.#assertRoom();
    this.#publish(value, options === undefined ? undefined : this.#attachmentOf(options));
  }

  send(value: In, options?: SendOptions): Promise<void> {
    try {
      return this.#send(value, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Not async, so that a send which need not wait makes no promise. */
  #send(value: In, options: SendOptions | undefined): Promise<void> {
    this.assertOpen();
    if (options) checkWaitOptions(options, this.topic.name, SEND_OPTIONS);
    const attachment = options && this.#attachmentOf({ attachment: options.attachment });
    if (!this.hasRoom) {
      const keep = (valid: In) =>
        this.#copied(this.#encoder.encode(valid, this.#encoder.measure(valid), true), attachment?.slice());
      return this.#sendWhenRoom(
        this.#guarded(() => this.#encoder.validated(value, keep, undefined)),
        options,
      );
    }
    this.#publish(value, attachment);
    return this.#pacer.dueAsStamped ? this.#pacer.pause() : SENT;
  }

  loan(size: number, options?: PublishOptions): Loan {
    const attachment = this.#beginLoan(options);
    return this.#guarded(() => {
      this.#encoder.checkSize(checkInteger("a loan's size", size, 0, Number.MAX_SAFE_INTEGER));
      return new BytesLoan(this.#lender, this.#reserve(size, attachment));
    });
  }

  loanArrays<Name extends ArrayFields<Out>>(
    value: In,
    lengths: Readonly<Record<Name, number>>,
    options?: PublishOptions,
  ): ArrayLoan<Pick<Out, Name>> {
    const attachment = this.#beginLoan(options);
    const encoder = this.#encoder;
    return this.#guarded(() => {
      const blanks = blankArrays(this.topic, value, lengths);
      const layOut = (valid: In) => {
        const { payload, arrays } =
          this.#layOutInPlace(valid, blanks, attachment) ?? this.#layOutLast(valid, blanks, attachment);
        return new ArraysLoan(this.#lender, payload, arrays as Pick<Out, Name>);
      };
      return encoder.validated({ ...value, ...blanks }, layOut, undefined);
    });
  }

  protected override async shutDown(deadline: number): Promise<void> {
    await until(() => this.#pending.size === 0, deadline);
    this.#pending.close();
    for (const loan of this.#lender.openLoans) loan.discard();
    await Promise.all(this.links.map((link) => link.close(Math.max(0, deadline - performance.now()))));
    this.#drops.flush();
  }

  #publish(value: In, attachment: Attachment): void {
    try {
      this.#encoder.validated(value, this.#encodeAndSend, attachment);
    } catch (error) {
      throw this.failure(error, "ENCODE_FAILED");
    }
  }

  readonly #encodeAndSend = (value: In, attachment: Attachment): void => {
    const encoder = this.#encoder;
    const bound = encoder.measure(value);
    if (bound !== undefined && bound <= MAX_POOLED_BYTES) {
      const start = staging.claim(bound, encoder.skew);
      const { region } = staging;
      const end = encoder.write(value, region, start, bound);
      this.#broadcast({ region, start, end, attachment, sequence: this.#sequence + 1, timestamp: timestampNow() });
      staging.trim(region, start + bound, start - encoder.skew);
      this.#count(end - start);
    } else if (bound !== undefined && this.#lendingLink) {
      const { room, end } = this.#writeInPlace(value, bound, attachment);
      this.#count(inPlace(room, () => end).send(this.#nextStamp()));
    } else {
      this.#count(this.#copied(encoder.encode(value, bound, false), attachment).send(this.#nextStamp()));
    }
  };

  #nextStamp() {
    return { sequence: this.#sequence + 1, timestamp: timestampNow() };
  }

  #count(size: number): void {
    this.#sequence++;
    this.counters.messages++;
    this.counters.bytes += size;
  }

  #commit(outgoing: Outgoing): void {
    this.#guarded(() => this.#count(outgoing.send(this.#nextStamp())));
  }

  #guarded<Result>(action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      throw this.failure(error, "ENCODE_FAILED");
    }
  }

  /** Fails only if no transport took the frame. Once one has, its number is spent and the message counts as sent. */
  #broadcast(frame: Frame, lent?: LinkLoan): void {
    let failures: unknown[] | undefined;
    // Sending a loan empties it, so that comes last.
    const links = lent ? [...this.links.filter((link) => link !== this.#lendingLink), this.#lendingLink] : this.links;
    for (const link of links) {
      try {
        if (lent && link === this.#lendingLink) lent.send(frame.end, frame);
        else link?.send(frame, this.#encoder.skew);
      } catch (error) {
        failures = [...(failures ?? []), error];
      }
    }
    if (!failures) return;
    if (failures.length === this.links.length) throw failures[0];
    for (const error of failures) this.later(() => this.warn(this.failure(error, "TRANSPORT_FAILED")));
  }

  #copied(span: Span, attachment: Attachment): Outgoing {
    const send: Outgoing["send"] = (stamp) => {
      this.#broadcast({ region: span.region, start: span.start, end: span.end, attachment, ...stamp });
      return span.end - span.start;
    };
    return { send, discard() {} };
  }

  #reserve(size: number, attachment: Attachment): LinkLoan {
    const start = this.#encoder.skew;
    const lent = this.#lendingLink?.loan?.(size, start, attachment);
    if (lent) {
      const { region, start, end: roomEnd } = lent;
      const send: LinkLoan["send"] = (end, stamp) =>
        this.#broadcast({ region, start, end, attachment, ...stamp }, lent);
      return this.links.length === 1 ? lent : { region, start, end: roomEnd, send, discard: () => lent.discard() };
    }
    const region = new Region(new Uint8Array(start + size));
    const take = () => new Region(new Uint8Array(detach(region.buffer)));
    return {
      region,
      start,
      end: start + size,
      send: (end, stamp) => void this.#copied({ region: take(), start, end }, attachment).send(stamp),
      discard: () => void (region.bytes.length > 0 && take()),
    };
  }

  #writeInPlace(value: In, bound: number, attachment: Attachment): { room: LinkLoan; end: number } {
    const room = this.#reserve(bound, attachment);
    try {
      return { room, end: this.#encoder.write(value, room.region, room.start, bound) };
    } catch (error) {
      room.discard();
      throw error;
    }
  }

  /** Encodes around blank arrays, and decodes to find where they lie. Gives up if they do not come back as views. */
  #layOutInPlace(value: In, blanks: Arrays, attachment: Attachment): { payload: Outgoing; arrays: Arrays } | undefined {
    const { serdes } = this.topic;
    const bound = this.#encoder.measure(value);
    if (bound === undefined || !serdes.decodeFrom) return undefined;
    const { room, end } = this.#writeInPlace(value, bound, attachment);
    const decoded = serdes.decodeFrom(room.region, room.start, end) as Arrays;
    const arrays = mapArrays(blanks, (_, name) => decoded[name] as TypedArray);
    if (Object.values(arrays).every((array) => array.buffer === room.region.buffer))
      return { payload: inPlace(room, () => end), arrays };
    room.discard();
    return undefined;
  }

  /** The rest of the value is checked and copied now, as it would be if it were laid out in place. */
  #layOutLast(value: In, blanks: Arrays, attachment: Attachment): { payload: Outgoing; arrays: Arrays } {
    const { schema, validates } = this.topic.serdes;
    const checked = validates && schema.kind === "message" ? conform(schema, value) : value;
    const rest = structuredClone(
      Object.fromEntries(Object.entries(checked as object).filter(([name]) => !Object.hasOwn(blanks, name))),
    );
    return encodedLast(blanks, (arrays) =>
      this.#copied(this.#encoder.encode({ ...rest, ...arrays } as In, undefined, false), attachment),
    );
  }

  #beginLoan(options: PublishOptions | undefined): Attachment {
    this.assertOpen();
    if (this.#lender.openLoans.size >= MAX_OPEN_LOANS) {
      const reason = `${MAX_OPEN_LOANS} loans are open already; send or discard one first`;
      throw new PolytopicError("LIMIT_REACHED", reason, { topic: this.topic.name });
    }
    return options && this.#attachmentOf(options)?.slice();
  }

  #attachmentOf(options: PublishOptions): Attachment {
    checkOptionNames("this call", options, ["attachment"], this.topic.name);
    const { attachment } = options;
    if (attachment === undefined) return undefined;
    if (!(attachment instanceof Uint8Array) || attachment.length > MAX_ATTACHMENT_BYTES) {
      const got = attachment instanceof Uint8Array ? `${attachment.length} bytes` : describe(attachment);
      const reason = `an attachment is a Uint8Array of at most ${MAX_ATTACHMENT_BYTES} bytes, got ${got}`;
      throw new PolytopicError("INVALID_ARGUMENT", reason, { topic: this.topic.name });
    }
    // A plain view, because `slice` on Node's Buffer does not copy.
    return attachment.length === 0
      ? undefined
      : new Uint8Array(attachment.buffer, attachment.byteOffset, attachment.length);
  }

  #hasCredit(): boolean {
    if (this.topic.overflow !== "wait" || this.#mayGoOn()) return true;
    for (const link of this.links) link.poll?.();
    return this.#mayGoOn();
  }

  #mayGoOn(): boolean {
    if (this.#sequence >= this.#credit.limit) return false;
    for (const link of this.links) if (link.congested) return false;
    return true;
  }

  #assertRoom(): void {
    this.assertOpen();
    if (this.hasRoom) return;
    this.counters.drops++;
    const reason = "a subscriber's queue is full and the topic loses nothing; await send(), or check hasRoom first";
    throw new PolytopicError("QUEUE_FULL", reason, { topic: this.topic.name });
  }

  async #sendWhenRoom(outgoing: Outgoing, options: WaitOptions | undefined): Promise<void> {
    this.assertOpen();
    if (this.hasRoom) {
      this.#commit(outgoing);
    } else {
      const sent = this.#pending.add(outgoing, options);
      this.#flush();
      await sent;
    }
    if (this.#pacer.due) await this.#pacer.pause();
  }

  #flushSoon(): void {
    if (this.#flushScheduled || this.#pending.size === 0) return;
    this.#flushScheduled = true;
    queueMicrotask(() => {
      this.#flushScheduled = false;
      this.#flush();
    });
  }

  #flush(): void {
    for (const waiter of this.#pending) {
      if (!this.#hasCredit()) {
        for (const link of this.links) link.arm?.();
        if (!this.#hasCredit()) return;
      }
      try {
        this.#commit(waiter.want);
        waiter.resolve();
      } catch (error) {
        waiter.reject(error);
      }
    }
  }
}
