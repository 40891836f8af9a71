import type { Announcement, Topic } from "@polytopic/core";
import { Region, type SubscriberEvents, type SubscriberLink } from "@polytopic/core/transport";
import type { Declaration, Sample } from "@polytopic/transport-zenoh";
import type { Stamp } from "../wire/attachment.js";
import type { Typed } from "../wire/keys.js";
import { closeAll, type Member } from "./member.js";
import { Peers, qosOf, typedOf } from "./topics.js";

/** How long live messages are held back for a publisher's history. */
const HISTORY_PATIENCE_MS = 2000;
const MAX_HELD = 65_536;
/** A publisher with no token cannot be seen to leave, so one that has been silent for two of these is taken to have. */
const SILENCE_MS = 1000;
const MAX_STRANGERS = 1024;

interface Arrival extends Stamp {
  readonly payload: Uint8Array;
}

export class RosSubscriberLink implements SubscriberLink {
  readonly traffic = { bytes: 0, wireBytes: 0 };
  readonly #member: Member;
  readonly #self: Announcement;
  readonly #events: SubscriberEvents;
  readonly #topic: Topic<never, unknown>;
  readonly #typed: Typed;
  readonly #peers: Peers;
  readonly #declared: Declaration[] = [];
  /** Which GID each peer's messages carry. Only rmw_zenoh and we derive it from the token, and others are paired up. */
  readonly #gids = new Map<string, string>();
  /** Whether each has been heard since the last look. */
  readonly #strangers = new Map<string, boolean>();
  /** Their last messages can come this way after they have left the nearer one. */
  readonly #onceNear = new Set<string>();
  readonly #held: Arrival[] = [];
  /** The last message of each GID. The core forgets a publisher when the link is lost, and its cache is then asked again. */
  readonly #latest = new Map<string, Omit<Stamp, "gid">>();
  readonly #timer = setInterval(() => this.#forgetSilent(), SILENCE_MS);
  readonly #unwatch: () => void;
  #asking = 0;
  #shown = false;
  #closed = false;

  private constructor(
    member: Member,
    self: Announcement,
    events: SubscriberEvents,
    topic: Topic<never, unknown>,
    typed: Typed,
  ) {
    this.#member = member;
    this.#self = self;
    this.#events = events;
    this.#topic = topic;
    this.#typed = typed;
    this.#peers = new Peers(member, typed, "publisher", {
      joined: (peer) => {
        if (this.#strangers.delete(peer.id)) events.left(peer.id);
        events.joined(peer);
      },
      left: (id) => {
        this.#gids.delete(id);
        events.left(id);
      },
      isNear: (id) => this.#isNear(id),
    });
    this.#unwatch = member.watch(({ name }) => name === typed.name && this.reconsider());
  }

  static async open(
    member: Member,
    self: Announcement,
    events: SubscriberEvents,
    topic: Topic<never, unknown>,
  ): Promise<RosSubscriberLink> {
    const link = new RosSubscriberLink(member, self, events, topic, typedOf(member, self));
    await link.#open().catch(async (error) => {
      await link.close();
      throw error;
    });
    return link;
  }

  reconsider(): void {
    this.#peers.update();
    this.#show().catch(this.#events.warn);
  }

  acknowledge(): void {}

  async close(): Promise<void> {
    this.#closed = true;
    this.#unwatch();
    clearInterval(this.#timer);
    closeAll(this.#declared);
    await this.#member.catchUp();
  }

  /** From Lyrical on, a type with a sequence of bytes is sent on a key of its own while all subscribers know of that. */
  get #takesBuffers(): boolean {
    const { schema } = this.#topic.serdes;
    const hasBytes =
      schema.kind === "message" &&
      schema.fields.some(
        ({ type }) => type.kind === "array" && type.element.kind === "uint8" && !type.length && !type.maxLength,
      );
    return hasBytes && this.#topic.history === 0 && ["lyrical", "rolling"].includes(this.#member.settings.distro);
  }

  async #open(): Promise<void> {
    const { session } = this.#member;
    const key = this.#member.keyOf(this.#typed);
    const wantsHistory = this.#topic.history > 0;
    this.#peers.update();
    // Held from the start, so that no live message gets ahead of the history.
    if (wantsHistory) this.#asking++;
    for (const own of this.#takesBuffers ? [key, `${key}/_buf_cpu`] : [key])
      this.#declared.unshift(await session.subscribe(own, (sample) => this.#accept(sample)));
    if (wantsHistory) {
      this.#declared.unshift(
        await session.watchTokens(`${key}/@adv/pub/**`, (cache, alive) => alive && this.#ask(cache)),
      );
      void this.#ask(`${key}/@adv/**`);
      this.#asking--;
    }
    await this.#show();
  }

  /** One that knows no type takes that of its first publisher, since some send nothing until they see a subscription. */
  async #show(): Promise<void> {
    const typed =
      this.#typed.hash === "*"
        ? this.#member.find("publisher", this.#typed.name).find((peer) => !this.#member.mismatch(this.#typed, peer))
        : this.#typed;
    if (this.#shown || !typed || this.#declared.length === 0) return;
    this.#shown = true;
    const endpoint = { ...typed, kind: "subscriber", qos: qosOf(this.#topic, "subscriber") } as const;
    this.#declared.unshift(
      ...(await this.#member.enrol(endpoint, this.#self.id, this.#takesBuffers ? "/backends:cpu:" : "").show()),
    );
    if (this.#closed) closeAll(this.#declared);
  }

  async #ask(cache: string): Promise<void> {
    this.#asking++;
    const onReply = (reply: Sample | { kind: "error" }) => reply.kind === "put" && this.#accept(reply, true);
    // With no link there is nobody to ask, and each cache's token brings another query when there is.
    await this.#member.session
      .get(`${cache}?_max=${this.#topic.depth};_anyke`, { timeoutMs: HISTORY_PATIENCE_MS, onReply })
      .catch(() => {});
    if (--this.#asking === 0) this.#release();
  }

  /** The queries and the live stream overlap. The core drops what is not newer than what it has. */
  #release(): void {
    const held = this.#held
      .splice(0)
      .sort((one, other) =>
        one.gid === other.gid ? Number(one.sequence - other.sequence) : one.gid < other.gid ? -1 : 1,
      );
    for (const [index, arrival] of held.entries())
      if (arrival.gid !== held[index - 1]?.gid || arrival.sequence !== held[index - 1]?.sequence)
        this.#deliver(arrival);
  }

  #accept({ kind, payload, attachment }: Sample, isHistory = false): void {
    const stamp =
      kind === "put" &&
      !this.#closed &&
      this.#member.readStamp("a message", this.#self.topic, attachment, this.#events.warn);
    if (!stamp) return;
    const latest = isHistory && this.#latest.get(stamp.gid);
    if (latest && stamp.sequence <= latest.sequence && stamp.time <= latest.time) return;
    if (this.#asking === 0) this.#deliver({ ...stamp, payload });
    else if (this.#held.push({ ...stamp, payload }) >= MAX_HELD) this.#release();
  }

  #deliver({ gid, sequence, time, payload }: Arrival): void {
    const publisher = this.#closed ? undefined : this.#sourceOf(gid);
    if (publisher === undefined) return;
    if (this.#topic.history > 0) {
      this.#latest.delete(gid);
      if (this.#latest.set(gid, { sequence, time }).size > MAX_STRANGERS)
        this.#latest.delete(this.#latest.keys().next().value as string);
    }
    this.traffic.bytes += payload.length;
    this.traffic.wireBytes = this.traffic.bytes;
    const span = { region: new Region(payload), start: 0, end: payload.length };
    this.#events.deliver({
      ...span,
      sequence: Number(sequence),
      timestamp: time,
      attachment: undefined,
      publisher,
      release: undefined,
    });
  }

  #isNear(id: string): boolean {
    if (this.#events.isNear(id) && this.#onceNear.add(id).size > MAX_STRANGERS)
      this.#onceNear.delete(this.#onceNear.values().next().value as string);
    return this.#onceNear.has(id);
  }

  /** `undefined` for a publisher that is heard by a nearer way. */
  #sourceOf(gid: string): string | undefined {
    const id = this.#member.idOf(gid);
    if (this.#gids.get(id) === gid) return id;
    if (this.#isNear(id)) return undefined;
    const { present } = this.#peers;
    const own = present.get(id);
    if (own && this.#gids.has(id)) {
      // Another's messages were taken for this one's, and their numbers must not count against it.
      this.#events.left(id);
      this.#events.joined(own);
    }
    const paired = own ? undefined : [...this.#gids].find(([, known]) => known === gid)?.[0];
    const isFree = (peer: string) =>
      !this.#gids.has(peer) && !present.get(peer)?.mismatch && id === gid && !this.#strangers.has(id);
    const peer = own?.id ?? paired ?? [...present.keys()].find(isFree);
    if (peer !== undefined) {
      this.#gids.set(peer, gid);
      return peer;
    }
    if (!this.#strangers.has(id) && this.#strangers.size >= MAX_STRANGERS) this.#forgetSilent(true);
    if (!this.#strangers.has(id)) this.#events.joined({ id, announcement: undefined, encoding: "cdr" });
    this.#strangers.set(id, true);
    return id;
  }

  #forgetSilent(regardless = false): void {
    for (const [id, wasHeard] of this.#strangers) {
      if (wasHeard && !regardless) this.#strangers.set(id, false);
      else if (this.#strangers.delete(id)) this.#events.left(id);
    }
  }
}
