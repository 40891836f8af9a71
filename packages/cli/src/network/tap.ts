import { setImmediate as nextTurn } from "node:timers/promises";
import {
  type Announcement,
  type Message,
  PolytopicError,
  raw,
  type Subscriber,
  type TopicInfo,
  type TopicOptions,
  topic,
} from "@polytopic/core";
import { messageOf, quote } from "@polytopic/core/loading";
import { covers, isServiceTopic } from "@polytopic/core/transport";
import { elapsed, endingWith } from "../time.js";
import { MAX_MESSAGE_BYTES } from "../types/codecs.js";
import { checkedName, isHidden, isPattern, nearest } from "./names.js";
import type { Session } from "./session.js";
import { topicsIn } from "./survey.js";

/** How often to look for new topics, where a transport has no wildcards of its own. */
const DISCOVERY_MS = 200;
/** All that shared memory holds for a subscriber, and what a burst from the network needs. */
const DEPTHS = { local: 256, network: 4096 };
/** Publishers that have gone are remembered for their last messages. */
const MAX_DEPARTED = 1024;

/** One publisher. */
export interface Source {
  readonly topic: string;
  readonly encoding: string;
  /** Absent for a program that uses the transport directly. */
  readonly announcement: Announcement | undefined;
}

export interface Selection {
  /** Names and patterns. */
  readonly topics: readonly { readonly name: string; readonly options?: TopicOptions }[];
  readonly exclude?: readonly string[] | undefined;
  /** Lets wildcards cover names with a part that starts with an underscore. */
  readonly includeHidden?: boolean | undefined;
}

export interface TapOptions<Reader> extends Selection {
  /** Holds back the publishers that can wait, rather than lose their messages. */
  readonly lossless?: boolean | undefined;
  /** Publishers that are not to be heard. */
  readonly ignores?: (publisher: Announcement) => boolean;
  /** Called once for each publisher, as soon as it is seen. Its messages wait for the result. */
  prepare(source: Source): Reader | Promise<Reader>;
  /** A promise that it returns holds back the topic's next message. What it throws ends the tap. */
  onMessage(message: Message<Uint8Array>, reader: Reader): unknown;
  /** Messages that were lost. If it is known only that some topic of a pattern lost them, that is the name. */
  onMissed?(topic: string, count: number): void;
}

interface Heard<Reader> {
  /** Absent for one that is ignored. */
  reader: Promise<Reader> | undefined;
  readonly isAnnounced: boolean;
  /** It appeared while we listened, so every message of its is owed to us. */
  isOwedFromFirst: boolean;
}

/** Hears the bytes of every topic that some names and patterns cover, on any transport, as the topics come and go. */
export class Tap<Reader> {
  readonly #session: Session;
  readonly #options: TapOptions<Reader>;
  readonly #wanted: readonly { name: string; options: TopicOptions | undefined }[];
  readonly #excluded: readonly string[];
  readonly #ending: AbortController;
  /** With the losses that each has passed on so far. */
  readonly #subscribers = new Map<string, { subscriber?: Subscriber<Uint8Array>; reported: number }>();
  readonly #heard = new Map<string, Heard<Reader>>();
  readonly #departed = new Set<string>();
  #earlier = new Set<string>();
  #failure: { error: unknown } | undefined;

  constructor(session: Session, options: TapOptions<Reader>, signal: AbortSignal) {
    this.#session = session;
    this.#options = options;
    this.#wanted = options.topics.map(({ name, options }) => ({ name: checkedName(name), options }));
    this.#excluded = (options.exclude ?? []).map(checkedName);
    this.#ending = endingWith(signal);
  }

  /** Fires when the tap is to end. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** Starts to listen. Resolves to a remark on each name that nobody publishes yet. */
  async open(): Promise<string[]> {
    const present = await topicsIn(this.#session);
    this.#earlier = new Set(present.flatMap(({ publishers }) => publishers.map(({ id }) => id)));
    for (const { name } of this.#wanted)
      if (this.#hasWildcards || !isPattern(name)) await this.#subscribe(name, present);
    await this.#discover(present);
    const published = present.filter(({ publishers }) => publishers.length > 0);
    const names = published.map(({ name }) => this.#session.shown(name));
    return this.#wanted
      .filter(({ name }) => !published.some((one) => covers(name, one.name)))
      .map(({ name }) => {
        const hint = present.some((one) => one.name === name) || isPattern(name) ? "" : nearest(name, names);
        return `waiting for a publisher on ${quote(this.#session.shown(name))} in ${this.#session.where}${hint}`;
      });
  }

  /** Listens until the signal or `end`, and then closes the node, which hands over what has already arrived. */
  async run(): Promise<void> {
    const follows = !this.#hasWildcards && this.#wanted.some(({ name }) => isPattern(name));
    while (await elapsed(follows ? DISCOVERY_MS : undefined, this.signal))
      await this.#discover(await topicsIn(this.#session));
    await this.#session.node.close();
    this.#countLastLosses();
    if (this.#failure) throw this.#failure.error;
  }

  wants(name: string): boolean {
    return this.#wantedFor(name) !== undefined;
  }

  end(): void {
    this.#ending.abort();
  }

  fail(error: unknown): void {
    this.#failure ??= { error };
    this.end();
  }

  /** Beside another transport they would draw every local topic onto the network too. */
  get #hasWildcards(): boolean {
    return this.#session.transports.join() === "zenoh";
  }

  /** The first of the names and patterns that asks for a topic. */
  #wantedFor(name: string) {
    if (isServiceTopic(name) || this.#excluded.some((pattern) => covers(pattern, name))) return undefined;
    const mayBeHidden = (pattern: string) => this.#options.includeHidden || isHidden(pattern);
    return this.#wanted.find((one) => covers(one.name, name) && (!isHidden(name) || mayBeHidden(one.name)));
  }

  async #discover(present: readonly TopicInfo[]): Promise<void> {
    for (const { name, publishers } of this.#hasWildcards ? [] : present) {
      if (!this.#wantedFor(name) || publishers.every((publisher) => this.#options.ignores?.(publisher))) continue;
      await this.#subscribe(name, present).catch((error) => this.#session.warn(asWarning(error, name)));
    }
  }

  async #subscribe(name: string, present: readonly TopicInfo[]): Promise<void> {
    if (this.#subscribers.has(name)) return;
    const { node, place } = this.#session;
    const entry: { subscriber?: Subscriber<Uint8Array>; reported: number } = { reported: 0 };
    this.#subscribers.set(name, entry);
    const publishers = present.find((one) => one.name === name)?.publishers ?? [];
    const settings: TopicOptions = {
      depth: place.shm ? DEPTHS.local : DEPTHS.network,
      overflow: this.#options.lossless ? "wait" : "drop-oldest",
      // Only in ROS does a subscriber have to ask for history.
      history: place.ros && publishers.some(({ history }) => history > 0) ? 1 : 0,
      maxMessageBytes: MAX_MESSAGE_BYTES,
      ...(this.#wanted.find((one) => one.name === name) ?? this.#wantedFor(name))?.options,
    };
    const subscriber = await node.subscriber(topic(`/${name}`, raw(), settings), {
      onMessage: (message) => {
        entry.reported += message.missed;
        return this.#take(message, name).catch((error) => this.fail(error));
      },
    });
    entry.subscriber = subscriber;
    subscriber.on("match", ({ id, announcement }) => {
      this.#departed.delete(id);
      const encoding = announcement?.formats[0]?.encoding;
      if (encoding !== undefined && announcement) this.#meet(id, { topic: announcement.topic, encoding, announcement });
    });
    subscriber.on("unmatch", ({ id }) => {
      if (this.#departed.add(id).size <= MAX_DEPARTED) return;
      const [oldest = ""] = this.#departed;
      this.#departed.delete(oldest);
      this.#heard.delete(oldest);
    });
  }

  #meet(id: string, source: Source): Heard<Reader> {
    let heard = this.#heard.get(id);
    const { announcement } = source;
    // In ROS a message can overtake its publisher's token, which then tells its type.
    if (!heard || (announcement && !heard.isAnnounced)) {
      const isWanted = this.#wantedFor(source.topic) && !(announcement && this.#options.ignores?.(announcement));
      const reader = isWanted ? (async () => this.#options.prepare(source))() : undefined;
      reader?.catch((error) => this.fail(error));
      const isAnnounced = announcement !== undefined;
      heard = { reader, isAnnounced, isOwedFromFirst: isAnnounced && !heard && !this.#earlier.has(id) };
      this.#heard.set(id, heard);
    }
    return heard;
  }

  async #take(message: Message<Uint8Array>, subscribed: string): Promise<void> {
    const { publisher, topic: name, encoding } = message;
    // Zenoh gives a message to each pattern that covers it.
    if (this.#failure || (this.#hasWildcards && this.#wantedFor(name)?.name !== subscribed)) return;
    // A publisher's first message can be a step ahead of the news that it has matched.
    if (!this.#heard.has(publisher)) await nextTurn();
    const heard = this.#meet(publisher, { topic: name, encoding, announcement: undefined });
    if (!heard.reader) return;
    const missed = heard.isOwedFromFirst ? Math.max(message.missed, message.sequence - 1) : message.missed;
    heard.isOwedFromFirst = false;
    if (missed > 0) this.#options.onMissed?.(name, missed);
    await this.#options.onMessage(message, await heard.reader);
  }

  /** A loss at the end of a stream has no message after it to tell of it. */
  #countLastLosses(): void {
    for (const [name, entry] of this.#subscribers) {
      const count = (entry.subscriber?.stats.drops ?? 0) - entry.reported;
      if (count > 0) this.#options.onMissed?.(name, count);
    }
  }
}

export function asWarning(error: unknown, name: string): PolytopicError {
  if (error instanceof PolytopicError && error.topic !== undefined) return error;
  const { code, reason, path } =
    error instanceof PolytopicError ? error : new PolytopicError("TRANSPORT_FAILED", messageOf(error));
  return new PolytopicError(code, reason.replaceAll("\n", "; "), { topic: name, path, cause: error });
}
