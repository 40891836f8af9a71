import { PolytopicError } from "@polytopic/core";
import { type Announcement, decodeAnnouncement, encodeAnnouncement, quote, until } from "@polytopic/core/transport";
import type { Incoming } from "../session/driver.js";
import type { Declared, SharedSession } from "../session/shared.js";
import { announcementKey, EVERY_TOKEN, type Presence, readTokenKey, tokenKey, tokensOf } from "./keys.js";
import { TopicIndex } from "./topic-index.js";

/** How long opening or listing waits for an answer from a peer that may be busy, stopped or gone. */
export const PEER_PATIENCE_MS = 1000;
const FETCH_TIMEOUT_MS = 3000;
const UNANSWERED_FETCHES_BEFORE_WARNING = 3;

export interface Known extends Presence {
  /** Fetched when first wanted. `null` if it was unusable, which has been reported. */
  announcement?: Announcement | null;
  fetching?: boolean;
  unanswered?: number;
}

/** Who is in reach. Tokens say so, and each endpoint gives its announcement when asked. */
export class Discovery {
  readonly #session: SharedSession;
  readonly #warn: (warning: PolytopicError) => void;
  readonly #changed: (endpoint: Presence) => void;
  readonly #known = new Map<string, Known>();
  readonly #byTopic = new TopicIndex<Known>();
  readonly #own = new Map<string, Announcement>();
  readonly watcher: Declared;

  /** @param changed An endpoint has come or gone, or its announcement has arrived. */
  constructor(session: SharedSession, warn: (warning: PolytopicError) => void, changed: (endpoint: Presence) => void) {
    this.#session = session;
    this.#warn = warn;
    this.#changed = changed;
    this.watcher = session.declare({ kind: "watcher", key: EVERY_TOKEN }, { incoming: (token) => this.#note(token) });
  }

  get(id: string): Known | undefined {
    return this.#known.get(id);
  }

  /** At least those that an endpoint on this topic could meet. */
  around(topic: string): Known[] {
    return this.#byTopic.around(topic);
  }

  /** The answer comes before the token, so that whoever sees the one can have the other. */
  async announce(self: Announcement, declared: Declared[]): Promise<void> {
    const content = {
      key: announcementKey(self.id),
      payload: new TextEncoder().encode(encodeAnnouncement(self)),
      encoding: "application/json",
    };
    this.#session.checkSize(content.payload.length);
    this.#own.set(self.id, self);
    const answering = this.#session.declare(
      { kind: "queryable", key: content.key },
      {
        query(_query, _parameters, responder) {
          responder.reply(content);
          responder.finish();
        },
      },
    );
    declared.push(answering);
    await answering.ready;
    const token = this.#session.declare({ kind: "token", key: tokenKey(self) });
    declared.push(token);
    await token.ready;
  }

  /** At once, so that a new endpoint of this node is not judged against one that has closed. */
  forget(self: Announcement): void {
    this.#own.delete(self.id);
    if (this.#remove(self.id)) this.#changed(self);
  }

  /** After a round trip to the router, everything declared before it is known here and in force there. */
  catchUp(topic?: string): Promise<void> {
    const key = topic === undefined ? EVERY_TOKEN : tokensOf(topic);
    return new Promise((resolve) => this.#session.get({ key }, true, PEER_PATIENCE_MS, () => {}, resolve));
  }

  async announcements(topic?: string): Promise<Announcement[]> {
    await this.catchUp(topic);
    const endpoints =
      topic === undefined
        ? [...this.#known.values()]
        : this.around(topic).filter((endpoint) => endpoint.topic === topic);
    for (const endpoint of endpoints) this.fetch(endpoint);
    await until(
      () => endpoints.every(({ fetching, id }) => !fetching || !this.#known.has(id)),
      performance.now() + PEER_PATIENCE_MS,
    );
    return endpoints.flatMap(({ id }) => this.#known.get(id)?.announcement ?? []);
  }

  /** Does nothing if the announcement is here or on its way. */
  fetch(endpoint: Known): void {
    endpoint.announcement ??= this.#own.get(endpoint.id) ?? endpoint.announcement;
    if (endpoint.announcement !== undefined || endpoint.fetching) return;
    endpoint.fetching = true;
    const ended = () => {
      endpoint.fetching = false;
      endpoint.unanswered = (endpoint.unanswered ?? 0) + 1;
      if (
        endpoint.announcement !== undefined ||
        endpoint.unanswered !== UNANSWERED_FETCHES_BEFORE_WARNING ||
        !this.#known.has(endpoint.id)
      )
        return;
      const reason = `a ${endpoint.role} does not give its announcement; is it stopped, or does access control deny queries on @polytopic?`;
      this.#warn(new PolytopicError("DELIVERY_WEAKENED", reason, { topic: endpoint.topic }));
    };
    const incoming = (reply: Incoming) => reply.kind === "put" && this.learn(endpoint, reply);
    this.#session.get({ key: announcementKey(endpoint.id) }, false, FETCH_TIMEOUT_MS, incoming, ended);
  }

  /** Takes an announcement from a reply or a hello. */
  learn(endpoint: Known, { region, start, end }: Incoming): void {
    if (endpoint.announcement !== undefined) return;
    try {
      const announcement = decodeAnnouncement(new TextDecoder().decode(region.subarray(start, end)));
      if (tokenKey(announcement) !== tokenKey(endpoint))
        throw new PolytopicError("INVALID_ANNOUNCEMENT", "its id, role or topic is not that of its token");
      endpoint.announcement = announcement;
    } catch (cause) {
      endpoint.announcement = null;
      this.#warn(
        new PolytopicError(
          "INVALID_ANNOUNCEMENT",
          `${quote(announcementKey(endpoint.id))}: ${(cause as Error).message}`,
          { cause },
        ),
      );
    }
    this.#changed(endpoint);
  }

  #note({ kind, key }: Incoming): void {
    const presence = readTokenKey(key);
    if (!presence) {
      if (kind === "put")
        this.#warn(new PolytopicError("INVALID_ANNOUNCEMENT", `the token ${quote(key)} is malformed`));
      return;
    }
    this.#remove(presence.id);
    if (kind === "put") {
      this.#known.set(presence.id, presence);
      this.#byTopic.add(presence.topic, presence);
    }
    this.#changed(presence);
  }

  #remove(id: string): boolean {
    const endpoint = this.#known.get(id);
    if (endpoint) this.#byTopic.delete(endpoint.topic, endpoint);
    return this.#known.delete(id);
  }
}
