import { PolytopicError, type Topic } from "@polytopic/core";
import {
  Acknowledgements,
  ALL_TAKEN,
  type Announcement,
  covers,
  decodeAnnouncement,
  encodeAnnouncement,
  quote,
  type SubscriberEvents,
  type SubscriberLink,
  until,
} from "@polytopic/core/transport";
import type { Backlog, Incoming } from "../session/driver.js";
import type { Declared } from "../session/shared.js";
import { type Known, PEER_PATIENCE_MS } from "./discovery.js";
import { type Envelope, type Kind, openEnvelope } from "./envelope.js";
import { Intake } from "./intake.js";
import { inboxKey, type Presence } from "./keys.js";
import { isSmall, Leeway, TAKES_LEEWAY } from "./leeway.js";
import { Line } from "./line.js";
import { NO_BYTES, type Surroundings, ZenohLink } from "./link.js";
import { PlainSources } from "./plain-sources.js";
import { remember } from "./recent.js";

/** Hellos and acknowledgements go ahead of any data. */
const CONTROL = { priority: 1, reliable: true, block: true, express: true };
/** Ticks in a row with data from a publisher that has not welcomed us, before that is reported. */
const UNWELCOME_TICKS = 20;
/** Ticks with no data, after which a publisher that has no token is given up. */
const TRAILING_TICKS = 2;
/** As many as the backlog holds at the default depth, so that leeway never fills it sooner. */
const LEEWAY_PUBLISHERS = 64;

/** A publisher that has welcomed us. */
interface Publication {
  /** The last sequence number that has arrived or been counted as lost. */
  accounted: number;
  readonly acknowledgements: Acknowledgements;
  readonly leeway: Leeway;
  readonly line: Line;
  /** Ticks since its last data, if that went on arriving after its token had gone. */
  quietTicks: number | undefined;
}

function withdrawLeeway({ leeway, acknowledgements }: Publication): void {
  leeway.withdraw();
  acknowledgements.add(leeway.taken);
}

export class ZenohSubscriberLink extends ZenohLink implements SubscriberLink {
  readonly #events: SubscriberEvents;
  readonly #topic: Topic<never, unknown>;
  readonly #intake: Intake;
  readonly #plain: PlainSources;
  readonly #publications = new Map<string, Publication>();
  /** Where each departed publisher had got to, so that an outage is counted if it returns. Infinite if it said goodbye. */
  readonly #remembered = new Map<string, number>();
  /** Those that we have said hello to. The end of a token overtakes data, so their messages can outlive it. */
  readonly #met = new Map<string, Announcement>();
  readonly #greeted = new Set<string>();
  #data: Declared | undefined;
  #listening = false;
  /** Whether a message has been acknowledged since the last `poll`. */
  #isBusy = false;
  #heardUnwelcome = false;
  #unwelcomeTicks = 0;

  private constructor(
    surroundings: Surroundings,
    self: Announcement,
    events: SubscriberEvents,
    topic: Topic<never, unknown>,
  ) {
    super(surroundings, self);
    this.#events = events;
    this.#topic = topic;
    this.#intake = new Intake((incoming) => this.#take(incoming), events.warn);
    this.#plain = new PlainSources(self, events);
  }

  static async open(
    surroundings: Surroundings,
    self: Announcement,
    events: SubscriberEvents,
    topic: Topic<never, unknown>,
  ): Promise<ZenohSubscriberLink> {
    const link = new ZenohSubscriberLink(surroundings, self, events, topic);
    try {
      await link.appear(topic.serdes.skew ?? 0);
      link.reconsider();
      await link.#data?.ready;
      await link.discovery.catchUp(topic.name);
    } catch (error) {
      await link.close();
      throw error;
    }
    // So that what is published next reaches us, from the publishers that were there first.
    await until(() => link.#strangers().length === 0, performance.now() + PEER_PATIENCE_MS);
    return link;
  }

  concerns({ role, topic }: Presence): boolean {
    return role === "publisher" && covers(this.self.topic, topic);
  }

  poll(): boolean {
    this.session.pump();
    if (!this.#isBusy) return false;
    this.#isBusy = false;
    for (const { accounted, leeway } of this.#publications.values()) if (leeway.taken === accounted) leeway.caughtUp();
    return false;
  }

  acknowledge(publisher: string, sequence: number): void {
    const publication = this.#publications.get(publisher);
    this.#isBusy = true;
    if (publication?.leeway.take(sequence)) publication.acknowledgements.add(sequence);
  }

  reconsider(): void {
    const far = this.farPeers(this.#events);
    for (const [id, { quietTicks = TRAILING_TICKS }] of this.#publications) {
      const isTrailing = quietTicks < TRAILING_TICKS && !this.#events.isNear(id);
      if (!isTrailing && !far.some((endpoint) => endpoint.id === id)) this.#depart(id);
    }
    // While nobody listens, Zenoh carries nothing, and that is how local traffic stays off the network.
    this.#listen(far.length > 0 || this.#topic.route === "all" || !this.#events.isNear());
    for (const stranger of this.#strangers()) if (!this.#greeted.has(stranger.id)) this.#greet(stranger);
  }

  tick(): void {
    this.#greeted.clear();
    for (const publication of this.#publications.values())
      if (publication.quietTicks !== undefined) publication.quietTicks++;
    this.reconsider();
    this.#plain.tick();
    this.#unwelcomeTicks = this.#heardUnwelcome ? this.#unwelcomeTicks + 1 : 0;
    this.#heardUnwelcome = false;
    if (this.#unwelcomeTicks !== UNWELCOME_TICKS) return;
    const reason =
      "messages from a publisher that never welcomed us are being skipped; access control must allow the keys under @polytopic";
    this.#events.warn(new PolytopicError("DELIVERY_WEAKENED", reason));
  }

  async close(): Promise<void> {
    // Before the token goes, or the subscription would pass for a plain one.
    this.#listen(false);
    for (const { acknowledgements, line } of this.#publications.values()) {
      acknowledgements.close();
      line.close();
    }
    this.vanish();
  }

  protected readInbox(incoming: Incoming): void {
    if (openEnvelope(incoming.attachment)) this.#intake.accept(incoming);
  }

  #strangers(): Known[] {
    const isStranger = ({ id, announcement }: Known) =>
      announcement !== null && !this.#publications.has(id) && this.#remembered.get(id) !== Number.POSITIVE_INFINITY;
    return this.farPeers(this.#events).filter(isStranger);
  }

  #backlog(): Backlog {
    const { depth, maxDepth = depth, overflow, maxMessageBytes, serdes } = this.#topic;
    // Publishers that wait bound themselves, and must not be cut short here.
    const bytes = overflow === "wait" ? Math.max(2 ** 28, depth * maxMessageBytes) : 2 ** 28;
    const leeway = overflow === "wait" ? LEEWAY_PUBLISHERS * (maxDepth - depth) : 0;
    const count = Math.max(16 * depth, 4096) + leeway;
    return { count, bytes, keepOldest: overflow === "drop-newest", skew: serdes.skew ?? 0 };
  }

  #listen(wanted: boolean): void {
    if (wanted === (this.#data !== undefined)) return;
    this.#data?.close();
    this.#data = undefined;
    this.#listening = false;
    if (!wanted) return;
    // The gaps of announced publishers show in their numbers.
    const overflowed = (count: number) => {
      if (this.#publications.size === 0) this.#plain.overflowed(count);
      // The network's copies of a local publisher's messages are no loss, and cannot be told from the rest.
      else if (!this.#events.isNear()) this.#plain.weigh(count);
    };
    const data = this.session.declare(
      { kind: "subscriber", key: this.self.topic, backlog: this.#backlog() },
      { incoming: (incoming) => this.#intake.accept(incoming), overflowed },
    );
    this.#data = data;
    const started = () => {
      if (this.#data !== data) return;
      this.#listening = true;
      this.reconsider();
    };
    data.ready.then(started, this.#events.warn);
  }

  #greet(publisher: Known): void {
    this.discovery.fetch(publisher);
    if (!publisher.announcement || !this.#listening) return;
    this.#greeted.add(publisher.id);
    remember(this.#met, publisher.id, publisher.announcement);
    this.#tell(
      publisher.id,
      "hello",
      this.#publications.get(publisher.id)?.accounted ?? this.#remembered.get(publisher.id) ?? 0,
    );
  }

  #tell(id: string, kind: Kind, sequence: number): void {
    const payload = kind === "hello" ? new TextEncoder().encode(encodeAnnouncement(this.self)) : NO_BYTES;
    this.session.put({ key: inboxKey(id), payload, attachment: this.sealer.seal(kind, sequence) }, CONTROL);
  }

  #take(incoming: Incoming): void {
    if (this.closed) return;
    const envelope = openEnvelope(incoming.attachment);
    if (incoming.kind === "delete") {
      this.#events.warn(
        new PolytopicError(
          "DECODE_FAILED",
          `a delete on ${quote(incoming.key)} was skipped; deletes reach only openSession()`,
        ),
      );
    } else if (!envelope?.announced) {
      const { publisher, sequence, timestamp, attachment } = this.#plain.identify(incoming, envelope);
      this.#deliver(incoming, publisher, sequence, timestamp, attachment);
    } else if (envelope.kind === "data") {
      const { sender, sequence, timestamp, attachment } = envelope;
      const publication = this.#publications.get(sender) ?? this.#resume(sender, sequence);
      if (!publication) this.#heardUnwelcome ||= !this.#events.isNear(sender);
      if (!publication || sequence <= publication.accounted) return;
      this.#plain.weigh(publication.accounted + 1 - sequence);
      publication.accounted = sequence;
      publication.quietTicks &&= 0;
      const size = this.#deliver(incoming, sender, sequence, timestamp, attachment);
      if (!isSmall(size, attachment)) withdrawLeeway(publication);
    } else if (envelope.kind === "tally") {
      this.#settle(envelope, incoming);
    } else {
      this.#obey(envelope);
    }
  }

  /** Returns the payload's size. */
  #deliver(
    incoming: Incoming,
    publisher: string,
    sequence: number,
    timestamp: bigint,
    attachment: Uint8Array | undefined,
  ): number {
    try {
      const { region, start, end } = this.#intake.payloadOf(
        incoming,
        this.#topic.maxMessageBytes,
        this.#topic.serdes.skew ?? 0,
      );
      this.traffic.bytes += end - start;
      this.traffic.wireBytes += incoming.end - incoming.start;
      this.#events.deliver({ region, start, end, sequence, timestamp, attachment, publisher, release: undefined });
      return end - start;
    } catch (error) {
      if (!(error instanceof PolytopicError)) throw error;
      this.#events.warn(error);
      this.#events.missed(publisher, sequence);
      return Number.POSITIVE_INFINITY;
    }
  }

  #obey({ kind, sender, sequence, timestamp: detail }: Envelope): void {
    const known = this.discovery.get(sender);
    const publication = this.#publications.get(sender);
    if (publication && (kind === "goodbye" || kind === "heartbeat"))
      this.#plain.weigh(Math.min(0, publication.accounted - sequence));
    if (kind === "goodbye") {
      const had = this.#remembered.get(sender) ?? sequence;
      if (publication ?? (had < sequence && this.#join(sender, had))) this.#depart(sender, sequence);
      this.#tell(sender, "acknowledgement", ALL_TAKEN);
    } else if (kind === "heartbeat" && publication) {
      publication.accounted = Math.max(publication.accounted, sequence);
      publication.acknowledgements.add(publication.leeway.taken);
      publication.acknowledgements.repeat();
      this.#events.missed(sender, sequence);
    } else if (kind === "invitation" && publication) {
      withdrawLeeway(publication);
      if (known && !this.#events.isNear(sender)) this.#greet(known);
    } else if (kind === "welcome" && !publication) {
      const since = this.#remembered.get(sender) ?? sequence;
      if (since !== Number.POSITIVE_INFINITY) this.#join(sender, since, (detail & TAKES_LEEWAY) !== 0n);
    }
  }

  /** Counts what was missed from a publisher that closed while we were out of its reach, and that we may never have met. */
  #settle({ sender, sequence, timestamp: since }: Envelope, { region, start, end }: Incoming): void {
    const had = this.#remembered.get(sender) ?? Number(since);
    if (!this.#publications.has(sender) && had < sequence) {
      try {
        remember(this.#met, sender, decodeAnnouncement(new TextDecoder().decode(region.subarray(start, end))));
        this.#join(sender, had);
      } catch (error) {
        this.#events.warn(error as PolytopicError);
      }
    }
    if (this.#publications.has(sender)) this.#depart(sender, sequence);
  }

  /** Takes up a departed publisher's stream, if it goes on unbroken. After a gap, a welcome may still bring history. */
  #resume(id: string, sequence: number): Publication | undefined {
    return this.#remembered.get(id) === sequence - 1 && !this.discovery.get(id)
      ? this.#join(id, sequence - 1)
      : undefined;
  }

  #join(id: string, since: number, takesLeeway = false): Publication | undefined {
    const announcement = this.#met.get(id);
    if (!announcement || this.#events.isNear(id)) return undefined;
    const line = new Line(this.session, id, CONTROL);
    const { depth, maxDepth = depth } = this.#topic;
    const leeway = new Leeway(depth, takesLeeway ? maxDepth - depth : 0, since);
    const acknowledgements = new Acknowledgements(depth, (taken) => {
      line.send(this.sealer.seal("acknowledgement", taken, BigInt(leeway.grant(taken))));
      return true;
    });
    const publication = {
      accounted: since,
      acknowledgements,
      leeway,
      line,
      quietTicks: this.discovery.get(id) ? undefined : 0,
    };
    this.#publications.set(id, publication);
    this.#events.joined({ id, announcement, since });
    return publication;
  }

  #depart(id: string, lastSequence?: number): void {
    const { accounted, acknowledgements, line } = this.#publications.get(id) as Publication;
    acknowledgements.close();
    line.close();
    this.#publications.delete(id);
    this.#remembered.delete(id);
    // One that is now heard locally goes on without us, and nothing is lost by that.
    const isNear = this.#events.isNear(id);
    if (!isNear) remember(this.#remembered, id, lastSequence === undefined ? accounted : Number.POSITIVE_INFINITY);
    if (isNear || lastSequence !== undefined) this.#met.delete(id);
    this.#events.left(id, lastSequence);
  }
}
