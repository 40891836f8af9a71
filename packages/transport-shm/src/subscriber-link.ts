import { PolytopicError } from "@polytopic/core";
import { ALL_TAKEN, type Announcement, type SubscriberEvents, type SubscriberLink } from "@polytopic/core/transport";
import type { Port } from "./addon.js";
import { isPassing, translate } from "./failures.js";
import { Acknowledger } from "./feedback.js";
import { Lane } from "./lane.js";
import { dataEvents, dataService, MAX_BORROWS, MIN_BUFFER_SIZE, topicKey } from "./layout.js";
import { type Identity, identify, isPresent, UnreachablePorts } from "./peers.js";
import type { Entry } from "./registry.js";
import type { Member, Session } from "./session.js";
import { Waker } from "./waker.js";

interface Publication extends Identity {
  readonly port: string;
  readonly lane: Lane;
  started: boolean;
  lastSequence: number | undefined;
  acknowledger: Acknowledger | undefined;
}

/** Subscribers of this thread that keep the oldest messages, which iceoryx2 would overwrite first. */
const eager = new Set<ShmSubscriberLink>();

/** For a publisher in the same thread, whose burst leaves those subscribers no turn of the event loop. */
export function fetchEagerly(key: string): void {
  for (const link of eager) if (link.entry.key === key) link.fetchAll();
}

export class ShmSubscriberLink implements SubscriberLink, Member {
  readonly entry: Entry;
  readonly #session: Session;
  readonly #self: Announcement;
  readonly #events: SubscriberEvents;
  readonly #lanes: Lane[] = [];
  readonly #histories = new Set<number>();
  /** By port. */
  readonly #publications = new Map<string, Publication>();
  readonly #byId = new Map<string, Publication>();
  /** Publishers that have been accounted for, while their files last. */
  #met = new Set<string>();
  readonly #unreachable = new UnreachablePorts();
  #waker!: Waker;
  /** The sender of the last sample, who most likely sends the next. */
  #latest: Publication | undefined;
  #lanesIncomplete = false;
  #warnedOfCopying = false;

  private constructor(session: Session, self: Announcement, events: SubscriberEvents) {
    this.entry = { key: topicKey(self.topic), node: session.node, id: self.id };
    this.#session = session;
    this.#self = self;
    this.#events = events;
  }

  static async open(session: Session, self: Announcement, events: SubscriberEvents): Promise<ShmSubscriberLink> {
    const link = new ShmSubscriberLink(session, self, events);
    const { key } = link.entry;
    const { domain, settings } = session;
    try {
      session.registry.announce(link.entry, self);
      link.#waker = await session.open(
        () => new Waker(domain, dataEvents(key, settings), settings.pollMs, events.wake),
      );
      // A publisher with either of these histories reaches us from its first message, before we know of it.
      for (const history of new Set([0, self.history])) await session.open(() => link.#addLane(history));
      session.members.add(link);
      if (self.overflow === "drop-newest") eager.add(link);
      link.refresh(true);
    } catch (error) {
      link.#release();
      throw translate(error);
    }
    session.ring(key);
    return link;
  }

  poll(borrow: boolean): boolean {
    try {
      for (const lane of this.#lanes) if (this.#receive(lane, borrow)) return true;
    } catch (error) {
      throw translate(error);
    }
    this.#session.catchUp();
    return false;
  }

  arm(): void {
    this.#waker.arm();
  }

  nudge(): void {
    this.#waker.nudge();
  }

  acknowledge(publisher: string, sequence: number): void {
    const publication = this.#byId.get(publisher);
    if (!publication) return;
    const window = Math.min(this.#self.depth, publication.lane.bufferSize);
    publication.acknowledger ??= new Acknowledger(this.#session, this.#self.id, publisher, window, this.#events.warn);
    publication.acknowledger.add(sequence);
  }

  /** Bounded, because a publisher may be faster than we are. */
  fetchAll(): void {
    for (const lane of this.#lanes) {
      const most = (this.#publications.size + 1) * lane.bufferSize;
      for (let count = 0; count < most && this.#receive(lane, false); count++);
    }
  }

  refresh(rung: boolean): void {
    if (rung || this.#lanesIncomplete) this.#addAnnouncedLanes();
    const ports = this.#lanes.flatMap((lane) => this.#discover(lane));
    if (!rung)
      this.#unreachable.check(
        ports.filter(({ id }) => this.#publications.has(id)),
        this.#events.warn,
      );
    for (const publication of [...this.#publications.values()]) {
      if (!isPresent(publication.port, publication, ports, this.#session)) this.#depart(publication);
      else if (rung) this.#confirmIfClosing(publication);
      else publication.acknowledger?.flush();
    }
    if (rung) this.#countUnmet();
  }

  async close(): Promise<void> {
    this.#release();
  }

  exit(): boolean {
    this.#release();
    return false;
  }

  #receive(lane: Lane, borrow: boolean): boolean {
    if (!lane.next(borrow)) return false;
    this.#waker.found++;
    const { header } = lane;
    const { origin } = header;
    if (this.#latest?.port !== origin) this.#latest = this.#publications.get(origin) ?? this.#discoverOrigin(lane);
    const publication = this.#latest;
    const fault = publication ? header.fault(lane.length) : "its publisher has gone, or has no usable announcement";
    if (!publication || fault) {
      this.#events.warn(new PolytopicError("DECODE_FAILED", `a message was skipped: ${fault}`));
      return true;
    }
    if (!publication.started) this.#start(publication);
    const frame = lane.frame(publication.id, borrow);
    if (borrow && !frame.release && lane.length > 0) this.#warnOfCopying();
    this.#events.deliver(frame);
    return true;
  }

  /** The publisher notes where we joined before it sends a second message, so by now any earlier loss is on file. */
  #start(publication: Publication): void {
    publication.started = true;
    const { id, entry, announcement } = publication;
    if (entry)
      this.#events.joined({ id, announcement, since: this.#session.registry.progress(entry).since[this.#self.id] });
  }

  #warnOfCopying(): void {
    if (this.#warnedOfCopying) return;
    this.#warnedOfCopying = true;
    const reason = `${MAX_BORROWS} borrowed messages are unreleased, so further ones are copied; release each when done with it`;
    this.#events.warn(new PolytopicError("DELIVERY_WEAKENED", reason));
  }

  #addLane(history: number): void {
    const { domain, settings } = this.#session;
    const { id, depth, overflow } = this.#self;
    const wanted = overflow === "drop-newest" ? Math.max(depth, MIN_BUFFER_SIZE) : depth;
    const lane = new Lane(domain, dataService(this.entry.key, history, depth, settings), id, wanted);
    this.#lanes.push(lane);
    this.#histories.add(history);
    if (lane.bufferSize >= depth) return;
    const reason = `shared memory holds ${lane.bufferSize} messages for this subscriber, not ${depth}: the topic's first endpoint set that limit`;
    this.#events.warn(new PolytopicError("DELIVERY_WEAKENED", reason));
  }

  #addAnnouncedLanes(): void {
    const { registry } = this.#session;
    const wasIncomplete = this.#lanesIncomplete;
    this.#lanesIncomplete = false;
    for (const entry of registry.entries(this.entry.key)) {
      const announcement = registry.read(entry);
      if (announcement?.role !== "publisher" || this.#histories.has(announcement.history)) continue;
      try {
        this.#addLane(announcement.history);
        queueMicrotask(() => this.#session.ring(this.entry.key));
      } catch (error) {
        this.#lanesIncomplete = true;
        if (wasIncomplete || !isPassing(error)) this.#events.warn(translate(error));
      }
    }
  }

  #discover(lane: Lane): Port[] {
    const ports = lane.reader.publishers();
    const newcomers = ports.filter(({ id }) => !this.#publications.has(id));
    const { registry } = this.#session;
    const entries = newcomers.length > 0 ? registry.entries(this.entry.key) : [];
    for (const port of newcomers) {
      const identity = identify(port, this.#session, entries);
      if (!identity) continue;
      const publication = {
        ...identity,
        port: port.id,
        lane,
        started: false,
        lastSequence: undefined,
        acknowledger: undefined,
      };
      this.#publications.set(port.id, publication);
      this.#byId.set(identity.id, publication);
      this.#met.add(identity.id);
      this.#events.joined({ id: identity.id, announcement: identity.announcement });
    }
    return ports;
  }

  #discoverOrigin(lane: Lane): Publication | undefined {
    this.#discover(lane);
    return this.#publications.get(lane.header.origin);
  }

  #confirmIfClosing(publication: Publication): void {
    if (!publication.entry || publication.lastSequence !== undefined) return;
    publication.lastSequence = this.#session.registry.progress(publication.entry).lastSequence;
    if (publication.lastSequence === undefined) return;
    if (!publication.started) this.#start(publication);
    this.fetchAll();
    this.acknowledge(publication.id, ALL_TAKEN);
  }

  #depart(publication: Publication): void {
    if (!publication.started) this.#start(publication);
    this.fetchAll();
    if (publication.entry) publication.lastSequence ??= this.#session.registry.progress(publication.entry).lastSequence;
    publication.acknowledger?.close();
    this.#latest = undefined;
    this.#publications.delete(publication.port);
    this.#byId.delete(publication.id);
    this.#events.left(publication.id, publication.lastSequence);
  }

  /** A publisher that came and went while this thread was busy took its messages with it, but left word of how many. */
  #countUnmet(): void {
    const { registry } = this.#session;
    const entries = registry.entries(this.entry.key);
    for (const entry of entries) {
      if (this.#met.has(entry.id) || registry.read(entry) !== undefined) continue;
      const { since, lastSequence } = registry.progress(entry);
      if (since[this.#self.id] === undefined || lastSequence === undefined) continue;
      this.#met.add(entry.id);
      this.#events.joined({ id: entry.id, announcement: undefined, since: since[this.#self.id] });
      this.#events.left(entry.id, lastSequence);
    }
    this.#met = new Set(entries.map(({ id }) => id).filter((id) => this.#met.has(id)));
  }

  #release(): void {
    const wasMember = this.#session.members.delete(this);
    eager.delete(this);
    for (const { acknowledger } of this.#publications.values()) acknowledger?.close();
    for (const lane of this.#lanes.splice(0)) lane.close();
    this.#byId.clear();
    this.#waker?.close();
    this.#session.registry.withdraw(this.entry);
    if (wasMember) this.#session.ring(this.entry.key);
  }
}
