import { MAX_POOLED_BYTES, ownRegion, Pool, type Region, Vigil } from "@polytopic/core/transport";
import type { Content, Declaration, Driver, DriverEvents, Incoming, Qos } from "../session/driver.js";
import { type AddonDriver, addon, withoutSourcePlace } from "./addon.js";
import { type EventRecord, readRecord } from "./records.js";
import { Ring } from "./ring.js";

/** The session's own ids count up from 1, and never get this far. */
const [OPENING, LINKS, CLOSING] = [0xffff_fff0, 0xffff_fff1, 0xffff_fff2];
/** A flood is taken in portions, so that timers and other sockets get their turn. */
const BATCHES_PER_PUMP = 16;
/** After arrivals this close, with something sent between them, the next is worth polling for, and for this long. */
const EXCHANGE = { gapMs: 1, spellMs: 0.5 };
const EXIT_LINGER_MS = 500;
const EXIT_CLOSING_MS = 100;

const inbound = new Pool();
const drivers = new Set<NativeDriver>();

/** Zenoh's threads end with the process, and take whatever they have not sent with them. */
function closeAllOnExit(): void {
  for (const driver of drivers) driver.closeNow();
}

export class NativeDriver implements Driver {
  readonly links = new Set<string>();
  /**
   * Zenoh would dial again under the same id. If the other side is still closing the old link, it then closes half of
   * the new one with it, and neither side notices. A new session has a new id.
   */
  endsWithLastLink = false;
  readonly #native: AddonDriver;
  readonly #pending: Uint8Array;
  readonly #events: DriverEvents;
  readonly #calls = new Map<number, (failure: string) => void>();
  readonly #rings = new Map<string, Ring>();
  readonly #ringsByPublisher = new Map<number, Ring>();
  readonly #vigil = new Vigil(EXCHANGE.spellMs);
  #hasSent = false;
  #hasCollected = false;
  #signalledAt = 0;
  #pumping = false;
  #closing: Promise<void> | undefined;

  private constructor(events: DriverEvents) {
    this.#events = events;
    // The addon holds its signal for as long as it lives, so that must not hold the addon in turn.
    const self = new WeakRef(this);
    this.#native = new (addon().Driver)(NativeDriver.#signalFor(self));
    this.#pending = new Uint8Array(this.#native.pending());
  }

  static #signalFor(self: WeakRef<NativeDriver>): () => void {
    return () => {
      const driver = self.deref();
      if (driver) driver.#answerSignal();
    };
  }

  /** Joins the process's session called `name`, or opens it with the first of `configs` that works. */
  static async open(
    name: string,
    configs: readonly string[],
    withPlugin: boolean,
    events: DriverEvents,
  ): Promise<NativeDriver> {
    const driver = new NativeDriver(events);
    if (drivers.size === 0) process.on("exit", closeAllOnExit);
    drivers.add(driver);
    try {
      await driver.#call(OPENING, () => driver.#native.open(OPENING, name, configs, withPlugin));
      await driver.#call(LINKS, () => driver.#native.declare(LINKS, { kind: "links", key: "" }));
      return driver;
    } catch (error) {
      await driver.close();
      throw error;
    }
  }

  get id(): string {
    return this.#native.id();
  }

  declare(id: number, declaration: Declaration): Promise<void> {
    if (declaration.kind === "publisher") this.#ringsByPublisher.set(id, this.#ringFor(declaration.qos));
    return this.#call(id, () => this.#native.declare(id, declaration));
  }

  undeclare(id: number): void {
    this.#ringsByPublisher.delete(id);
    this.#native.undeclare(id);
  }

  publish(id: number, payload: Uint8Array | undefined, attachment: Uint8Array | undefined): void {
    this.#hasSent = true;
    if (!(payload && attachment && this.#ringsByPublisher.get(id)?.write(id, payload, attachment)))
      this.#native.publish(id, payload, attachment);
  }

  put(content: Content, qos: Qos): void {
    this.#hasSent = true;
    this.#native.put(content, qos);
  }

  get(id: number, content: Content, liveliness: boolean, timeoutMs: number): void {
    this.#native.get(id, content, liveliness, timeoutMs);
  }

  reply(query: number, content: Content, isError: boolean): void {
    this.#native.reply(query, content, isError);
  }

  finish(query: number): void {
    this.#native.finish(query);
  }

  backlog(qos?: Qos): number {
    return this.#native.backlog(qos?.priority, qos?.block ?? false);
  }

  pump(): void {
    if (this.#pumping || Atomics.load(this.#pending, 0) === 0) return;
    this.#pumping = true;
    try {
      for (let batch = 0; batch < BATCHES_PER_PUMP && Atomics.load(this.#pending, 0) !== 0; batch++) this.#collect();
    } finally {
      this.#pumping = false;
    }
  }

  close(): Promise<void> {
    this.#closing ??= this.#call(CLOSING, () => this.#native.close(CLOSING)).finally(() => {
      drivers.delete(this);
      if (drivers.size === 0) process.off("exit", closeAllOnExit);
    });
    return this.#closing;
  }

  closeNow(): void {
    let deadline = performance.now() + EXIT_LINGER_MS;
    const pause = new Int32Array(new SharedArrayBuffer(4));
    const waitUntil = (done: () => boolean) => {
      for (this.pump(); !done() && performance.now() < deadline; this.pump()) Atomics.wait(pause, 0, 0, 1);
    };
    // The exit may have come from within a pump, which will never go on.
    this.#pumping = false;
    this.#events.exiting();
    waitUntil(() => this.backlog() === 0 && this.#events.unconfirmed().length === 0);
    // No listener would run any more.
    for (const { code, message } of this.#events.unconfirmed()) console.warn("%s", `polytopic: ${code}: ${message}`);
    deadline += EXIT_CLOSING_MS;
    void this.close();
    waitUntil(() => !this.#calls.has(CLOSING));
  }

  #ringFor(qos: Qos): Ring {
    const { priority, block } = qos;
    const native = this.#native;
    const ring =
      this.#rings.get(`${priority} ${block}`) ?? new Ring(native.ring(qos), () => native.wake(priority, block));
    this.#rings.set(`${priority} ${block}`, ring);
    return ring;
  }

  #call(id: number, start: () => void): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#calls.set(id, (failure) => (failure === "" ? resolve() : reject(new Error(withoutSourcePlace(failure)))));
      start();
    });
  }

  #answerSignal(): void {
    const now = performance.now();
    const isExchange = this.#hasSent && now - this.#signalledAt < EXCHANGE.gapMs;
    this.#signalledAt = now;
    this.#hasSent = false;
    this.#look(isExchange);
  }

  /** While a flood lasts we come back by ourselves, because Node runs many signals in a row without a turn between. */
  #look(isExchange: boolean): void {
    try {
      this.pump();
    } finally {
      // Even after a throw, or no signal would ever come again.
      const polls = this.#vigil.shouldPoll(this.#hasCollected, isExchange);
      this.#hasCollected = false;
      if (!polls && Atomics.load(this.#pending, 0) === 0) this.#native.rearm();
      if (polls || Atomics.load(this.#pending, 0) !== 0) setImmediate(this.#lookAgain);
    }
  }

  readonly #lookAgain = (): void => {
    if (Atomics.load(this.#pending, 0) === 0 && !this.#native.offerCore()) this.#vigil.giveUp();
    this.#look(false);
  };

  #collect(): void {
    this.#hasCollected = true;
    let start = inbound.claim(MAX_POOLED_BYTES, 0);
    let region: Region = inbound.region;
    let size = this.#native.collect(region.subarray(start, start + MAX_POOLED_BYTES));
    inbound.trim(region, start + MAX_POOLED_BYTES, start + Math.max(size, 0));
    // The first record may have been dropped for a larger one in between.
    while (size < 0) {
      [region, start] = [ownRegion(-size, 0), 0];
      size = this.#native.collect(region.bytes);
      if (size >= 0) region.bytes.fill(0, size);
    }
    let record: EventRecord | undefined;
    for (let at = start; at < start + size; at = record.next) {
      record = readRecord(region, at, record);
      this.#raise(record);
    }
  }

  #raise(record: EventRecord): void {
    const { kind, id, number, text } = record;
    const events = this.#events;
    if (kind === "done") {
      const settle = this.#calls.get(id);
      this.#calls.delete(id);
      if (settle) settle(text);
      else if (text === "") events.ended(id);
      // What was on its way when the last link went has failed with it, and that loss has been told of.
      else if (!this.#closing || !this.endsWithLastLink || this.links.size > 0) events.failed(withoutSourcePlace(text));
    } else if (this.#closing) {
      // The session has forgotten this driver, and may have a new one.
    } else if (kind === "link") {
      if (number === 1) this.links.add(text);
      else this.links.delete(text);
      if (this.links.size > 0 || !this.endsWithLastLink) {
        events.linked(this.links.size);
      } else {
        this.close().catch(() => {});
        events.lost("the link was lost");
      }
    } else if (kind === "query") events.query(id, number, { ...record, kind: "put" }, text);
    else if (kind === "matching") events.matching(id, number === 1);
    else if (kind === "overflow") events.overflowed(id, number);
    else events.incoming(id, record as Incoming);
  }
}
