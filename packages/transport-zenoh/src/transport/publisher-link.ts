import { PolytopicError, type Topic } from "@polytopic/core";
import {
  Acknowledgements,
  ALL_TAKEN,
  type Announcement,
  covers,
  type Frame,
  type PublisherEvents,
  type PublisherLink,
  Queue,
  quote,
  until,
} from "@polytopic/core/transport";
import { qosOf } from "../session/arguments.js";
import type { Incoming, Qos } from "../session/driver.js";
import { type Absentees, type Tally, tallyOf } from "./absentees.js";
import { loadCompressor } from "./compression.js";
import { PEER_PATIENCE_MS } from "./discovery.js";
import { type Kind, openEnvelope } from "./envelope.js";
import { inboxKey, type Presence, zenohEncoding } from "./keys.js";
import { isSmall, LargeMessages, TAKES_LEEWAY } from "./leeway.js";
import { Line } from "./line.js";
import { NO_BYTES, type Surroundings, ZenohLink } from "./link.js";
import { Outbox, type Parcel } from "./outbox.js";
import { remember } from "./recent.js";

/** Stands for all the plain Zenoh subscribers, which Zenoh cannot tell apart or count. */
const PLAIN_SUBSCRIBERS = "zenoh";
/** A subscriber of ours can show in Zenoh's matching a moment before or after its token. */
const PLAIN_SUBSCRIBER_DELAY_MS = 100;
/** A heartbeat can be lost like the messages that it tells of, so it is repeated after this many ticks. */
const HEARTBEAT_REPEATS = [1, 4, 16, 64, 256];

interface Subscription {
  readonly announcement: Announcement;
  /** It is sent every message after this. */
  readonly since: number;
  /** Less than `since` if it was out of reach for messages that were its due. */
  readonly owedAfter: number;
  acknowledged: number;
  readonly large: LargeMessages;
  /** The last sequence number that it has been told of. */
  told: number | undefined;
  ticksSinceTold: number;
  /** For heartbeats. */
  readonly line: Line;
}

export class ZenohPublisherLink extends ZenohLink implements PublisherLink {
  readonly #events: PublisherEvents;
  readonly #topic: Topic<never, unknown>;
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #absentees: Absentees;
  /** Subscribers that have no subscription now, with the sequence number after which each is owed everything. */
  readonly #owed = new Map<string, number>();
  readonly #qos: Qos;
  readonly #history = new Queue<Parcel & { readonly sequence: number }>();
  #compress: (bytes: Uint8Array) => Uint8Array = (bytes) => bytes;
  #outbox!: Outbox;
  #sequence = 0;
  /** The least of the subscriptions' `large.limit`. */
  #limit = Number.POSITIVE_INFINITY;
  #matching = false;
  #plain: "absent" | "present" | ReturnType<typeof setTimeout> = "absent";
  #leaving = false;

  private constructor(
    surroundings: Surroundings,
    self: Announcement,
    events: PublisherEvents,
    topic: Topic<never, unknown>,
  ) {
    super(surroundings, self);
    this.#events = events;
    this.#topic = topic;
    this.#absentees = surroundings.absentees;
    this.#qos = qosOf(topic, topic.overflow === "wait");
  }

  static async open(
    surroundings: Surroundings,
    self: Announcement,
    events: PublisherEvents,
    topic: Topic<never, unknown>,
  ): Promise<ZenohPublisherLink> {
    const link = new ZenohPublisherLink(surroundings, self, events, topic);
    try {
      await link.#open();
    } catch (error) {
      link.vanish();
      throw error;
    }
    return link;
  }

  async #open(): Promise<void> {
    const { compression, overflow, depth, history, name, serdes } = this.#topic;
    if (compression !== "none") {
      const { algorithm, level } = compression;
      const compress =
        (algorithm === "lz4" && this.session.plan.compressLz4) || (await loadCompressor(algorithm)).compress;
      this.#compress = (bytes) => compress(bytes, level);
    }
    const lossless = overflow === "wait";
    const qos = this.#qos;
    const encoding = zenohEncoding(serdes.encoding, compression === "none" ? undefined : compression.algorithm);
    const matching = (now: boolean) => {
      this.#matching = now;
      this.#reconsiderPlain();
    };
    const { id } = await this.declare({ kind: "publisher", key: name, encoding, qos }, { matching });
    const events = this.#events;
    // The core's own queue of waiting sends must not be served from within a send, so it is woken by the outbox's timer.
    const rules = {
      qos,
      encoding,
      lossless,
      capacity: Math.max(depth + history, 1024),
      dropped: () => events.dropped(1),
      eased: events.wake,
    };
    this.#outbox = new Outbox(this.session, id, rules);
    await this.appear(0);
    await this.discovery.catchUp(name);
    // So that what is published at once reaches the subscribers that were there first.
    await until(() => this.#strangers().length === 0, performance.now() + PEER_PATIENCE_MS);
    // Those that are too busy to answer, or cut off, were there first all the same.
    for (const { id } of [...this.#absentees.all.filter((one) => this.concerns(one)), ...this.#strangers()])
      if (!events.isNear(id)) remember(this.#owed, id, 0);
  }

  get congested(): boolean {
    return this.#sequence >= this.#limit || this.#outbox.congested;
  }

  concerns({ role, topic }: Presence): boolean {
    return role === "subscriber" && covers(topic, this.self.topic);
  }

  send({ region, start, end, sequence, timestamp, attachment }: Frame): void {
    // First, so that a publisher which never yields still welcomes newcomers, at the message before this one.
    this.session.pump();
    const isWanted = this.#matching || this.#subscriptions.size > 0 || this.#topic.route === "all";
    if (isWanted || this.self.history > 0) {
      const bytes = region.subarray(start, end);
      const payload = this.#compress(bytes);
      this.session.checkSize(payload.length);
      const parcel = { payload, attachment: this.sealer.seal("data", sequence, timestamp, attachment) };
      if (this.self.history > 0)
        this.#history.push({ payload: new Uint8Array(payload), attachment: parcel.attachment.slice(), sequence });
      if (this.#history.size > this.self.history) this.#history.shift();
      if (isWanted) {
        this.#outbox.send(parcel);
        this.traffic.bytes += bytes.length;
        this.traffic.wireBytes += payload.length;
      }
    }
    this.#sequence = sequence;
    if (isSmall(end - start, attachment)) return;
    for (const { large } of this.#subscriptions.values()) large.add(sequence);
    this.#updateLimit();
  }

  poll(): void {
    Acknowledgements.flushAll();
    this.session.pump();
    this.#outbox.flush();
  }

  reconsider(): void {
    for (const [id, { owedAfter, line }] of this.#subscriptions) {
      if (this.discovery.get(id) && !this.#events.isNear(id)) continue;
      line.close();
      this.#subscriptions.delete(id);
      this.#updateLimit();
      remember(this.#owed, id, owedAfter);
      this.#events.left(id);
    }
    for (const id of this.#owed.keys()) if (this.#events.isNear(id)) this.#owed.delete(id);
    this.#reconsiderPlain();
  }

  tick(): void {
    // Behind a backlog these would only pile up.
    if (!this.#outbox.isEmpty) return;
    // A subscriber that never noticed our absence will not say hello again unasked.
    if (!this.#leaving) for (const { id } of this.#strangers()) this.#tell(id, "invitation", 0);
    for (const [id, subscription] of this.#subscriptions) {
      const owesAnswer =
        this.self.overflow === "wait" &&
        subscription.announcement.overflow === "wait" &&
        subscription.acknowledged < this.#sequence;
      const isNews = subscription.told !== this.#sequence;
      subscription.ticksSinceTold = isNews ? 0 : subscription.ticksSinceTold + 1;
      const isRepeatDue =
        subscription.owedAfter < this.#sequence && HEARTBEAT_REPEATS.includes(subscription.ticksSinceTold);
      if (!isNews && !isRepeatDue && !owesAnswer && !this.#leaving) continue;
      subscription.told = this.#sequence;
      // It must not overtake what the outbox holds.
      if (this.#leaving || !this.#outbox.isEmpty)
        this.#tell(id, this.#leaving ? "goodbye" : "heartbeat", this.#sequence);
      else subscription.line.send(this.sealer.seal("heartbeat", this.#sequence));
    }
  }

  override exiting(): void {
    this.#sayGoodbye();
    this.#outbox.flush(true);
  }

  override unconfirmed(): PolytopicError | undefined {
    const silent = [...this.#subscriptions.values()].find(
      ({ acknowledged, since }) => acknowledged !== ALL_TAKEN && since < this.#sequence,
    );
    if (!silent) return undefined;
    const reason = `closed before a subscriber of node ${quote(silent.announcement.node)} confirmed the last messages; it may lose them`;
    return new PolytopicError("DELIVERY_WEAKENED", reason, { topic: this.self.topic });
  }

  /** A token's end overtakes data on the way, so it waits until the subscribers have had the last message. */
  async close(lingerMs: number): Promise<void> {
    this.#sayGoodbye();
    await until(() => this.#outbox.isEmpty && !this.unconfirmed(), performance.now() + lingerMs);
    const warning = this.unconfirmed();
    if (warning) this.#events.warn(warning);
    if (!this.#outbox.isEmpty) {
      // The goodbye is given up with the rest, and without one subscribers cannot count that loss.
      this.#outbox.close();
      this.exiting();
    }
    this.#outbox.close();
    for (const [id, { acknowledged, owedAfter }] of this.#subscriptions)
      if (acknowledged !== ALL_TAKEN) this.#owed.set(id, owedAfter);
    if (this.#sequence > 0 && this.#owed.size > 0) this.#absentees.keep(this.self.id, this.#tally());
    for (const { line } of this.#subscriptions.values()) line.close();
    this.vanish();
    this.#reconsiderPlain();
  }

  protected readInbox(incoming: Incoming): void {
    const { kind, sender = "", sequence = 0, timestamp: leeway = 0n } = openEnvelope(incoming.attachment) ?? {};
    const subscription = this.#subscriptions.get(sender);
    if (kind === "hello" && !this.#leaving) this.#welcome(sender, sequence, incoming);
    if (kind !== "acknowledgement" || !subscription) return;
    subscription.acknowledged = Math.max(subscription.acknowledged, sequence);
    subscription.large.acknowledge(sequence, leeway > 0n);
    this.#updateLimit();
    this.#events.acknowledged(sender, Math.min(ALL_TAKEN, sequence + Math.max(0, Number(leeway))));
  }

  #updateLimit(): void {
    this.#limit = Number.POSITIVE_INFINITY;
    for (const { large } of this.#subscriptions.values()) this.#limit = Math.min(this.#limit, large.limit);
  }

  /** `had` is the last message that a returning subscriber accounted for. */
  #welcome(id: string, had: number, hello: Incoming): void {
    const known = this.discovery.get(id);
    // One whose token has yet to arrive says hello again.
    if (!known || !this.concerns(known) || this.#events.isNear(id)) return;
    // Hellos repeat until the welcome arrives, and each would queue the whole history again.
    if (this.#subscriptions.has(id) && this.#outbox.holds(inboxKey(id))) return;
    this.discovery.learn(known, hello);
    const { announcement } = known;
    if (!announcement) return;
    const replay = [...this.#history].slice(-announcement.depth).filter(({ sequence }) => sequence > had);
    const since = this.#subscriptions.get(id)?.since ?? (replay[0] ? replay[0].sequence - 1 : this.#sequence);
    const owedAfter = this.#subscriptions.get(id)?.owedAfter ?? Math.min(since, this.#owed.get(id) ?? since);
    this.#owed.delete(id);
    const subscription = this.#subscriptions.get(id);
    // It may be returning from an outage, and learns what it missed from a heartbeat that follows its welcome.
    if (subscription) {
      subscription.told = undefined;
    } else {
      this.#subscriptions.set(id, {
        announcement,
        since,
        owedAfter,
        acknowledged: since,
        large: new LargeMessages(announcement.depth),
        told: undefined,
        ticksSinceTold: 0,
        line: new Line(this.session, id, this.#qos),
      });
      this.#events.joined({ id, announcement, since });
    }
    this.#tell(id, "welcome", owedAfter, TAKES_LEEWAY);
    for (const { payload, attachment } of replay) this.#outbox.send({ key: inboxKey(id), payload, attachment });
  }

  #tell(id: string, kind: Kind, sequence: number, detail = 0n): void {
    const attachment = this.sealer.seal(kind, sequence, detail);
    this.#outbox.send({ key: inboxKey(id), payload: NO_BYTES, attachment });
  }

  #sayGoodbye(): void {
    this.#leaving = true;
    for (const id of this.#subscriptions.keys()) this.#tell(id, "goodbye", this.#sequence);
    const unwelcomed = [...this.#owed].filter(([id, since]) => since < this.#sequence && this.discovery.get(id));
    if (unwelcomed.length === 0) return;
    const { payload, seal } = this.#tally();
    for (const [id, since] of unwelcomed) this.#outbox.send({ key: inboxKey(id), payload, attachment: seal(since) });
  }

  #tally(): Tally {
    return tallyOf(this.self, this.#sequence, this.#owed, this.#qos);
  }

  #strangers(): Presence[] {
    return this.farPeers(this.#events).filter(({ id }) => !this.#subscriptions.has(id));
  }

  /** Someone is listening, and no subscriber of ours explains it. */
  #reconsiderPlain(): void {
    const isPlain = this.#matching && !this.closed && this.farPeers(this.#events).length === 0;
    if (isPlain && this.#plain === "absent") {
      this.#plain = setTimeout(() => {
        this.#plain = "present";
        this.#events.joined({ id: PLAIN_SUBSCRIBERS, announcement: undefined });
      }, PLAIN_SUBSCRIBER_DELAY_MS);
    } else if (!isPlain && this.#plain !== "absent") {
      if (this.#plain === "present") this.#events.left(PLAIN_SUBSCRIBERS);
      else clearTimeout(this.#plain);
      this.#plain = "absent";
    }
  }
}
