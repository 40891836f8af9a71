import { Queue } from "@polytopic/core/transport";
import type { Qos } from "../session/driver.js";
import type { SharedSession } from "../session/shared.js";

/** The driver is given no more while this much waits in it, so that what waits beyond can still be dropped. */
const DRIVER_WINDOW_BYTES = 2 ** 20;
/** Beside the latest message. */
const MAX_HELD_BYTES = 2 ** 27;

export interface Parcel {
  /** A subscriber's inbox, or absent for the topic itself. */
  readonly key?: string;
  readonly payload: Uint8Array;
  readonly attachment: Uint8Array;
}

export interface OutboxRules {
  readonly qos: Qos;
  readonly encoding: string;
  /** How many parcels may wait here. */
  readonly capacity: number;
  /** Whether the publisher waits, in which case nothing is dropped here. */
  readonly lossless: boolean;
  dropped(): void;
  /** It is no longer congested. */
  eased(): void;
}

/** Everything that one publisher sends passes through here, in order. It holds what the network is not ready for. */
export class Outbox {
  readonly #session: SharedSession;
  readonly #publisher: number;
  readonly #rules: OutboxRules;
  readonly #held = new Queue<Parcel>();
  #heldBytes = 0;
  /** How much more may go before the driver is asked for its backlog again. */
  #allowance = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(session: SharedSession, publisher: number, rules: OutboxRules) {
    this.#session = session;
    this.#publisher = publisher;
    this.#rules = rules;
  }

  get isEmpty(): boolean {
    return this.#held.size === 0;
  }

  get congested(): boolean {
    return this.#held.size >= this.#rules.capacity || this.#heldBytes >= MAX_HELD_BYTES;
  }

  /** Whether anything for that inbox is waiting. */
  holds(key: string): boolean {
    return [...this.#held].some((parcel) => parcel.key === key);
  }

  /** Its bytes need be valid only during the call. */
  send(parcel: Parcel): void {
    if (!this.isEmpty) this.flush();
    if (this.isEmpty && this.#hasRoom()) {
      this.#hand(parcel);
      return;
    }
    const copy = { ...parcel, payload: new Uint8Array(parcel.payload), attachment: parcel.attachment.slice() };
    // A lost welcome or goodbye is sent again, and a lost replay is counted by its subscriber.
    while (this.congested && !this.#rules.lossless) if (this.#take().key === undefined) this.#rules.dropped();
    this.#held.push(copy);
    this.#heldBytes += parcel.payload.length;
    this.#flushLater();
  }

  flush(regardless = false): void {
    while (!this.isEmpty && (regardless || this.#hasRoom())) this.#hand(this.#take());
  }

  /** Whatever is still held is given up. */
  close(): void {
    clearTimeout(this.#timer);
    while (!this.isEmpty) if (this.#take().key === undefined) this.#rules.dropped();
  }

  #flushLater(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.flush();
      if (!this.isEmpty) this.#flushLater();
      if (!this.congested) this.#rules.eased();
    }, 1);
  }

  #hasRoom(): boolean {
    // A quarter at a time, since other publishers share the window.
    if (this.#allowance <= 0) this.#allowance = (DRIVER_WINDOW_BYTES - this.#session.backlog(this.#rules.qos)) / 4;
    return this.#allowance > 0;
  }

  #take(): Parcel {
    const parcel = this.#held.shift() as Parcel;
    this.#heldBytes -= parcel.payload.length;
    return parcel;
  }

  #hand({ key, payload, attachment }: Parcel): void {
    this.#allowance -= payload.length + attachment.length + 128;
    if (key === undefined) this.#session.publish(this.#publisher, payload, attachment);
    else this.#session.put({ key, payload, attachment, encoding: this.#rules.encoding }, this.#rules.qos);
  }
}
