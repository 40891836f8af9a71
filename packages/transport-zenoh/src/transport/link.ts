import type { PolytopicError } from "@polytopic/core";
import type { Announcement } from "@polytopic/core/transport";
import type { Declaration, Incoming } from "../session/driver.js";
import type { Declared, Handlers, SharedSession } from "../session/shared.js";
import type { Absentees } from "./absentees.js";
import type { Discovery, Known } from "./discovery.js";
import { Sealer } from "./envelope.js";
import { inboxKey, type Presence } from "./keys.js";
import type { TopicIndex } from "./topic-index.js";

export const NO_BYTES = new Uint8Array();

/** What a node's links share. */
export interface Surroundings {
  readonly session: SharedSession;
  readonly discovery: Discovery;
  readonly absentees: Absentees;
  readonly links: TopicIndex<ZenohLink>;
}

/**
 * What publishers and subscribers have in common. Data travels on the topic's own key. Beside it each endpoint has an
 * inbox, through which a subscriber says hello, and a publisher answers with where in the stream it has joined.
 */
export abstract class ZenohLink {
  readonly traffic = { bytes: 0, wireBytes: 0 };
  protected readonly session: SharedSession;
  protected readonly discovery: Discovery;
  protected readonly self: Announcement;
  protected readonly sealer: Sealer;
  protected closed = false;
  readonly #links: TopicIndex<ZenohLink>;
  readonly #declared: Declared[] = [];

  constructor({ session, discovery, links }: Surroundings, self: Announcement) {
    this.session = session;
    this.discovery = discovery;
    this.self = self;
    this.sealer = new Sealer(self.id);
    this.#links = links;
  }

  /** Whether an endpoint is of the other role and on this topic. */
  abstract concerns(endpoint: Presence): boolean;
  /** Brings the peers into line with who is in reach. */
  abstract reconsider(): void;
  /** Repeats whatever has had no answer. */
  abstract tick(): void;
  exiting(): void {}
  unconfirmed(): PolytopicError | undefined {
    return undefined;
  }

  /** The endpoints of the other role on this topic that no local transport reaches. */
  protected farPeers(events: { isNear(id: string): boolean }): Known[] {
    return this.discovery
      .around(this.self.topic)
      .filter((endpoint) => this.concerns(endpoint) && !events.isNear(endpoint.id));
  }

  protected abstract readInbox(incoming: Incoming): void;

  protected async declare(declaration: Declaration, handlers: Handlers): Promise<Declared> {
    const declared = this.session.declare(declaration, handlers);
    this.#declared.push(declared);
    await declared.ready;
    return declared;
  }

  /** Opens the inbox, and then lets others know. */
  protected async appear(skew: number): Promise<void> {
    const backlog = { count: this.self.depth + 4096, bytes: Number.MAX_SAFE_INTEGER, keepOldest: false, skew };
    await this.declare(
      { kind: "subscriber", key: inboxKey(this.self.id), backlog },
      { incoming: (incoming) => this.readInbox(incoming) },
    );
    await this.discovery.announce(this.self, this.#declared);
    this.#links.add(this.self.topic, this);
  }

  protected vanish(): void {
    this.closed = true;
    this.#links.delete(this.self.topic, this);
    for (const declared of this.#declared.reverse()) declared.close();
    this.discovery.forget(this.self);
  }
}
