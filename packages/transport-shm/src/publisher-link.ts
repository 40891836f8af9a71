import { performance } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { PolytopicError } from "@polytopic/core";
import {
  ALL_TAKEN,
  type Announcement,
  type Frame,
  type LinkLoan,
  type PublisherEvents,
  type PublisherLink,
  quote,
  Region,
  until,
} from "@polytopic/core/transport";
import { addon, type Send, type Writer } from "./addon.js";
import { translate } from "./failures.js";
import { FeedbackInbox } from "./feedback.js";
import { Header, payloadOffsetFor } from "./header.js";
import { dataEvents, dataService, MIN_BUFFER_SIZE, topicKey } from "./layout.js";
import { Leases } from "./leases.js";
import { type Identity, identify, isPresent, UnreachablePorts } from "./peers.js";
import type { Entry } from "./registry.js";
import type { Member, Session } from "./session.js";
import { fetchEagerly } from "./subscriber-link.js";

/** The core's eight, one for the message in hand, and a few to spare for those that a stream has taken over. */
const MAX_LOANS = 12;
/** A plain iceoryx2 subscriber cannot say that it has everything, so a closing publisher gives it this long. */
const UNANNOUNCED_LINGER_MS = 100;
const JOIN_PATIENCE_MS = 1000;

interface Subscription extends Identity {
  readonly since: number;
  confirmed: boolean;
}

export class ShmPublisherLink implements PublisherLink, Member {
  readonly entry: Entry;
  readonly #session: Session;
  readonly #self: Announcement;
  readonly #events: PublisherEvents;
  readonly #header = new Header();
  /** By port. */
  readonly #subscriptions = new Map<string, Subscription>();
  /** Subscribers that were there first. They are owed every message, even if they have yet to join our service. */
  readonly #earlier = new Set<string>();
  readonly #unreachable = new UnreachablePorts();
  readonly #loans = new Leases((token, buffer) => this.#writer.discardLoan(token, buffer));
  #writer!: Writer;
  #send!: Send;
  #feedback: FeedbackInbox | undefined;
  #sequence = 0;
  #recipients = 0;
  #closingSince: number | undefined;

  private constructor(session: Session, self: Announcement, events: PublisherEvents) {
    this.entry = { key: topicKey(self.topic), node: session.node, id: self.id };
    this.#session = session;
    this.#self = self;
    this.#events = events;
  }

  /** The announcement comes before the port, so that whoever sees the port can tell whose it is. */
  static async open(session: Session, self: Announcement, events: PublisherEvents): Promise<ShmPublisherLink> {
    const link = new ShmPublisherLink(session, self, events);
    const { key } = link.entry;
    const { domain, settings } = session;
    const data = dataService(key, self.history, self.depth, settings);
    try {
      session.registry.announce(link.entry, self);
      link.#writer = await session.open(
        () => new (addon().Writer)(domain, data, dataEvents(key, settings), self.id, MAX_LOANS, link.#header.bytes),
      );
      link.#send = link.#writer.sender();
      if (self.overflow === "wait") link.#feedback = await session.open(() => link.#openFeedback(events.wake));
      for (const { id, role } of self.history > 0 ? session.announcements(key) : [])
        if (role === "subscriber") link.#earlier.add(id);
      session.members.add(link);
      link.refresh();
    } catch (error) {
      link.#release();
      throw translate(error);
    }
    session.ring(key);
    const hasJoined = (id: string) => [...link.#subscriptions.values()].some((subscription) => subscription.id === id);
    await until(() => [...link.#earlier].every(hasJoined), performance.now() + JOIN_PATIENCE_MS);
    return link;
  }

  /** The topic's first endpoint decided how many subscribers there can be. */
  #openFeedback(wake: () => void): FeedbackInbox {
    return new FeedbackInbox(this.#session, this.#self.id, this.#writer.maxSubscribers(), wake);
  }

  send(frame: Frame, skew: number): void {
    const { attachment, start } = frame;
    const size = frame.end - start;
    const offset = payloadOffsetFor(attachment, skew);
    const attachmentSize = attachment ? attachment.length : 0;
    this.#header.write(attachmentSize, offset, size, frame);
    let recipients: number;
    try {
      recipients = this.#send(frame.region.bytes, start, size, offset, attachment, attachmentSize);
    } catch (error) {
      throw translate(error);
    }
    this.#sent(frame.sequence, recipients);
  }

  loan(size: number, skew: number, attachment: Uint8Array | undefined): LinkLoan {
    const start = payloadOffsetFor(attachment, skew);
    const token = this.#loans.nextToken();
    const buffer = translating(() => this.#writer.loan(token, start + size));
    this.#loans.add(token, buffer);
    const region = new Region(new Uint8Array(buffer));
    if (attachment) region.bytes.set(attachment);
    return {
      region,
      start,
      end: start + size,
      send: (end, stamp) => {
        this.#loans.forget(token);
        this.#header.write(attachment?.length ?? 0, start, end - start, stamp);
        this.#sent(
          stamp.sequence,
          translating(() => this.#writer.sendLoan(token, buffer)),
        );
      },
      discard: () => this.#loans.end(token),
    };
  }

  poll(): void {
    this.#feedback?.poll(this.#acknowledged);
    this.#session.catchUp();
  }

  arm(): void {
    this.#feedback?.waker.arm();
  }

  nudge(): void {
    this.#feedback?.waker.nudge();
  }

  refresh(rung = true, justSent = false): void {
    const ports = this.#writer.subscribers();
    if (!rung)
      this.#unreachable.check(
        ports.filter(({ id }) => this.#subscriptions.has(id)),
        this.#events.warn,
      );
    for (const [portId, subscription] of this.#subscriptions) {
      if (isPresent(portId, subscription, ports, this.#session)) continue;
      this.#subscriptions.delete(portId);
      this.#events.left(subscription.id);
    }
    const newcomers = ports.filter(({ id }) => !this.#subscriptions.has(id));
    if (newcomers.length === 0) return;
    const { registry } = this.#session;
    const entries = registry.entries(this.entry.key);
    // Newcomers that a send reveals had that message live, unless one came so late that the count leaves it out.
    const joinedAfter = justSent && ports.length === this.#recipients ? this.#sequence - 1 : this.#sequence;
    const known = this.#subscriptions.size;
    for (const port of newcomers) {
      const identity = identify(port, this.#session, entries);
      if (!identity) continue;
      // History that did not fit in its buffer beside that message was never its due.
      const replayedAfter = Math.max(0, joinedAfter - this.#self.history, this.#sequence - port.bufferSize);
      const since = this.#earlier.has(identity.id) ? 0 : replayedAfter;
      this.#subscriptions.set(port.id, { ...identity, since, confirmed: false });
      this.#events.joined({ id: identity.id, announcement: identity.announcement, since, capacity: port.bufferSize });
    }
    if (this.#subscriptions.size === known) return;
    this.#report();
    // iceoryx2 gives a newcomer the history only when the publisher next stirs.
    this.#writer.connect();
  }

  /** A sample is lost if its publisher goes before the subscriber has mapped its segment, so wait to hear that it has. */
  async close(lingerMs: number): Promise<void> {
    const deadline = performance.now() + lingerMs;
    try {
      while (this.#linger() && performance.now() < deadline) await sleep(1);
      const warning = this.#unconfirmed();
      if (warning) this.#events.warn(warning);
    } catch (error) {
      this.#events.warn(translate(error));
    }
    this.#release();
  }

  exit(lastCall: boolean): boolean {
    try {
      if (!lastCall && this.#linger()) return true;
      const warning = this.#session.members.has(this) && this.#unconfirmed();
      // No listener would run any more.
      if (warning) console.warn("%s", `polytopic: ${warning.code}: ${warning.message}`);
    } catch {
      // The process's exit code must stay its own.
    }
    this.#release();
    return false;
  }

  #sent(sequence: number, recipients: number): void {
    this.#sequence = sequence;
    if (sequence % (MIN_BUFFER_SIZE / 2) === 0) fetchEagerly(this.entry.key);
    if (recipients === this.#recipients) return;
    this.#recipients = recipients;
    try {
      this.refresh(true, true);
    } catch (error) {
      this.#events.warn(translate(error));
    }
  }

  readonly #acknowledged = (subscriber: string, sequence: number): void => {
    this.#events.acknowledged(subscriber, sequence);
    if (sequence !== ALL_TAKEN) return;
    for (const subscription of this.#subscriptions.values())
      if (subscription.id === subscriber) subscription.confirmed = true;
  };

  #report(): void {
    const since = Object.fromEntries(Array.from(this.#subscriptions.values(), ({ id, since }) => [id, since]));
    this.#session.registry.report(this.entry, {
      since,
      lastSequence: this.#closingSince === undefined ? undefined : this.#sequence,
    });
  }

  #owed(): Subscription[] {
    return [...this.#subscriptions.values()].filter(({ since, confirmed }) => since < this.#sequence && !confirmed);
  }

  #unconfirmed(): PolytopicError | undefined {
    const silent = this.#owed().find(({ announcement }) => announcement)?.announcement;
    const reason = `closed before a subscriber of node ${quote(silent?.node ?? "")} confirmed the last messages; it may lose them`;
    return silent && new PolytopicError("DELIVERY_WEAKENED", reason, { topic: silent.topic });
  }

  /** One step of closing. Returns whether some subscriber may still be without the last messages. */
  #linger(): boolean {
    if (!this.#session.members.has(this)) return false;
    this.refresh();
    if (this.#owed().length === 0) return false;
    if (this.#closingSince === undefined) {
      this.#closingSince = performance.now();
      this.#feedback ??= this.#openFeedback(() => {});
      this.#report();
      this.#session.ring(this.entry.key);
    }
    this.poll();
    const graceOver = performance.now() - this.#closingSince > UNANNOUNCED_LINGER_MS;
    return this.#owed().some(({ announcement }) => announcement || !graceOver);
  }

  #release(): void {
    const wasMember = this.#session.members.delete(this);
    this.#loans.endAll();
    this.#writer?.close();
    this.#feedback?.close();
    // A subscriber that was too busy to confirm can still learn from our progress what it has lost.
    this.#session.registry.withdraw(this.entry, wasMember && this.#unconfirmed() !== undefined);
    if (wasMember) this.#session.ring(this.entry.key);
  }
}

function translating<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw translate(error);
  }
}
