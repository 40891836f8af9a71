import { checkInteger, checkOptionNames, type ErrorCode, onTopic, PolytopicError } from "../errors.js";
import type { Serdes } from "../serdes/serdes.js";
import { type Announcement, newEndpointId } from "../transport/announcement.js";
import type { Peer, PublisherLink, SubscriberLink } from "../transport/contract.js";
import type { CloseOptions, EndpointEvents, MatchedPeer, Stats } from "./api.js";
import { callbackFailed, Emitter, type Listener } from "./events.js";
import { formatOf, judge, type Verdict } from "./matching.js";
import { nextTurn } from "./time.js";
import type { Topic } from "./topic.js";
import { checkTimeout, checkWaitOptions, Waiters, type WaitOptions } from "./waiters.js";

/** What an endpoint needs of its node. */
export interface Owner {
  readonly name: string;
  /** `heard` says whether a listener on the endpoint has had the warning already. */
  warn(warning: PolytopicError, heard: boolean): void;
  forget(endpoint: object): void;
}

/** One of the transports that an endpoint uses. */
export interface Way<Link> {
  readonly network: boolean;
  /** Absent while it opens. */
  link: Link | undefined;
}

/** A peer, which may be in reach through several transports. */
export interface Relation extends MatchedPeer {
  readonly verdict: Verdict;
  readonly ways: Set<Way<unknown>>;
}

const DEFAULT_CLOSE_TIMEOUT_MS = 2000;

/** When a close must be done, on the monotonic clock. */
export function closeDeadline(options: CloseOptions = {}): number {
  checkOptionNames("close", options, ["timeoutMs"]);
  checkTimeout(options.timeoutMs);
  return performance.now() + (options.timeoutMs ?? DEFAULT_CLOSE_TIMEOUT_MS);
}

/** What publishers and subscribers share: identity, peers, events, counters and closing once. */
export abstract class Endpoint<In, Out, Link extends PublisherLink | SubscriberLink> {
  readonly topic: Topic<In, Out>;
  readonly announcement: Announcement;
  protected readonly counters = { messages: 0, bytes: 0, drops: 0, errors: 0 };
  protected readonly links: Link[] = [];
  readonly #owner: Owner;
  readonly #serdes: readonly Serdes<never, unknown>[];
  readonly #relations = new Map<string, Relation>();
  readonly #events = new Emitter<EndpointEvents>(["match", "unmatch", "warning"]);
  readonly #matchWaiters: Waiters<number, void>;
  #closing: Promise<void> | undefined;
  #startEvents: () => void = () => {};
  readonly #eventsStarted = new Promise<void>((resolve) => {
    this.#startEvents = resolve;
  });

  constructor(
    owner: Owner,
    role: Announcement["role"],
    topic: Topic<In, Out>,
    serdes: readonly Serdes<never, unknown>[],
  ) {
    this.topic = topic;
    this.#owner = owner;
    this.#serdes = serdes;
    const { depth, overflow, history } = topic;
    const formats = serdes.map(formatOf);
    this.announcement = {
      id: newEndpointId(),
      role,
      topic: topic.name,
      node: owner.name,
      formats,
      depth,
      overflow,
      history,
    };
    const counterpart = role === "publisher" ? "subscriber" : "publisher";
    this.#matchWaiters = new Waiters(
      topic.name,
      (count) => `${count} matching ${counterpart}(s), and ${this.matches.length} came${this.whyNotMore()}`,
    );
  }

  get id(): string {
    return this.announcement.id;
  }

  get stats(): Stats {
    const legs = this.links.flatMap((link) => link.traffic ?? []);
    const total = (name: "bytes" | "wireBytes") => legs.reduce((sum, leg) => sum + leg[name], 0);
    return {
      ...this.counters,
      ...(legs.length > 0 && { network: { bytes: total("bytes"), wireBytes: total("wireBytes") } }),
    };
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  get matches(): readonly MatchedPeer[] {
    return [...this.#relations.values()]
      .filter(({ verdict }) => !verdict.mismatch)
      .map(({ id, announcement }) => ({ id, announcement }));
  }

  on<Name extends keyof EndpointEvents>(name: Name, listener: Listener<EndpointEvents[Name]>): () => void {
    return this.#events.on(name, listener);
  }

  /** Events from the time of opening are held for a turn, so that the endpoint's creator can add listeners first. */
  startEvents(): void {
    void nextTurn().then(this.#startEvents);
  }

  async close(options?: CloseOptions): Promise<void> {
    return this.closeBy(closeDeadline(options));
  }

  closeBy(deadline: number): Promise<void> {
    if (!this.#closing) {
      let finish: (outcome: Promise<void>) => void = () => {};
      // Set before anything runs, so that a callback which closes again, or looks, finds the endpoint closed.
      this.#closing = new Promise((resolve) => {
        finish = resolve;
      });
      this.#matchWaiters.close();
      finish(this.shutDown(deadline).finally(() => this.#owner.forget(this)));
    }
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  protected abstract shutDown(deadline: number): Promise<void>;

  protected async waitForMatches(count: number, options: WaitOptions = {}): Promise<void> {
    this.assertOpen();
    checkInteger("the count", count, 0, Number.MAX_SAFE_INTEGER, this.topic.name);
    checkWaitOptions(options, this.topic.name);
    if (this.matches.length < count) await this.#matchWaiters.add(count, options);
  }

  /** For the end of a timeout's message. */
  protected whyNotMore(): string {
    const mismatch = [...this.#relations.values()].find(({ verdict }) => verdict.mismatch)?.verdict.mismatch;
    return mismatch ? `; it ${mismatch.reason}` : "";
  }

  protected assertOpen(): void {
    if (!this.#closing) return;
    throw new PolytopicError("CLOSED", `this ${this.announcement.role} is closed`, { topic: this.topic.name });
  }

  /** Counts a failure and names the topic in it. */
  protected failure(error: unknown, code: ErrorCode): PolytopicError {
    this.counters.errors++;
    return onTopic(this.topic.name, error, code);
  }

  protected warn(problem: PolytopicError): void {
    const warning = onTopic(this.topic.name, problem, problem.code);
    const failed = (cause: unknown) =>
      this.#owner.warn(callbackFailed("a warning listener", cause, this.topic.name), false);
    this.#owner.warn(warning, this.#events.emit("warning", warning, failed));
  }

  /** Notes that a peer is in reach by one more way. */
  protected relate(way: Way<Link>, { id, announcement, encoding, mismatch: refusal }: Peer): Relation {
    if (!way.network) this.#reconsiderSoon();
    const known = this.#relations.get(id);
    if (known) {
      known.ways.add(way);
      return known;
    }
    const verdict: Verdict = refusal ? { mismatch: refusal } : judge(this.#serdes, announcement, encoding);
    const relation = { id, announcement, verdict, ways: new Set([way]) };
    this.#relations.set(id, relation);
    const { mismatch } = relation.verdict;
    if (mismatch) {
      this.counters.errors++;
      this.later(() => this.warn(mismatch));
    } else {
      const count = this.#announceChange("match", relation);
      for (const waiter of this.#matchWaiters) if (count >= waiter.want) waiter.resolve();
    }
    return relation;
  }

  /** Returns whether that was the last way to the peer. */
  protected unrelate(way: Way<Link>, id: string): boolean {
    if (!way.network) this.#reconsiderSoon();
    const relation = this.#relations.get(id);
    if (!relation?.ways.delete(way) || relation.ways.size > 0) return false;
    this.#relations.delete(id);
    if (!relation.verdict.mismatch) this.#announceChange("unmatch", relation);
    return true;
  }

  protected isNear(id: string | undefined): boolean {
    const relations = id === undefined ? [...this.#relations.values()] : [this.#relations.get(id)];
    return relations.some((relation) => [...(relation?.ways ?? [])].some((way) => !way.network));
  }

  #reconsiderSoon(): void {
    queueMicrotask(() => {
      if (!this.closed) for (const link of this.links) link.reconsider?.();
    });
  }

  /** Runs user code in order, but never from within a transport's call. */
  protected later(action: () => void): void {
    void this.#eventsStarted.then(action);
  }

  #announceChange(name: "match" | "unmatch", { id, announcement }: Relation): number {
    const count = this.matches.length;
    const failed = (cause: unknown) => this.warn(callbackFailed(`a ${name} listener`, cause));
    this.later(() => this.#events.emit(name, { id, announcement, count }, failed));
    return count;
  }
}
