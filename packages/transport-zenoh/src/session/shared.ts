import { PolytopicError } from "@polytopic/core";
import { type ConnectionEvents, messageOf, quote, Region, until } from "@polytopic/core/transport";
import type { Settings } from "../options.js";
import type { Content, Declaration, Driver, DriverEvents, Incoming, Plan, Qos } from "./driver.js";

const RETRY_MS = { first: 50, most: 1000 };
/** With `onUnreachable: "retry"`, opening waits no longer than this. */
const PATIENCE_WHEN_RETRYING_MS = 500;
const FLUSH_ON_CLOSE_MS = 2000;

export interface Handlers {
  incoming?(incoming: Incoming): void;
  query?(incoming: Incoming, parameters: string, responder: Responder): void;
  matching?(matching: boolean): void;
  overflowed?(count: number): void;
}

/** Does nothing once the link that brought the query has gone. */
export interface Responder {
  reply(content: Content, isError?: boolean): void;
  finish(): void;
}

export interface Declared {
  readonly id: number;
  /** Settles once it is in force, or at once while there is no connection. */
  readonly ready: Promise<void>;
  close(): void;
}

/** A node, or a user of `openSession`. */
export interface User extends ConnectionEvents {
  exiting?(): void;
  unconfirmed?(): PolytopicError[];
}

interface Standing {
  readonly declaration: Declaration;
  readonly handlers: Handlers;
  /** For a watcher, the tokens that it has been told of. */
  readonly tokens: Set<string>;
}

const sessions = new Map<string, SharedSession>();

/** One session for all users of equal configuration. It keeps what is declared, and declares it again after a loss. */
export class SharedSession {
  readonly plan: Plan;
  links = 0;
  readonly #users = new Set<User>();
  readonly #standing = new Map<number, Standing>();
  readonly #queries = new Map<number, { incoming(reply: Incoming): void; ended(): void }>();
  /** An open session keeps the process alive, as a socket does. */
  readonly #keepAlive = setInterval(() => {}, 2 ** 30);
  #driver: Driver | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;
  /** Links that the driver has told of while it opens. Users hear of them once they can send, and hear the answers. */
  #earlyLinks: number | undefined;
  /** What the present driver has yet to put in force. */
  readonly #declaring = new Map<number, Declaration>();
  #lastId = 0;
  #failure: unknown;
  #closed = false;

  private constructor(plan: Plan) {
    this.plan = plan;
    queueMicrotask(() => this.#open(RETRY_MS.first));
  }

  static async join(plan: Plan, settings: Settings, user: User): Promise<SharedSession> {
    const session = sessions.get(plan.name) ?? new SharedSession(plan);
    sessions.set(plan.name, session);
    session.#users.add(user);
    if (session.links > 0) user.linked(session.links);
    const hasTargets = plan.targets.length > 0;
    const isUp = () => session.#driver !== undefined && (session.links > 0 || !hasTargets);
    const isHopeless = () => session.#failure instanceof PolytopicError;
    const mayRetry = settings.onUnreachable === "retry";
    const waitMs = mayRetry
      ? Math.min(settings.connectTimeoutMs, PATIENCE_WHEN_RETRYING_MS)
      : settings.connectTimeoutMs;
    // Opening a port of our own takes a moment too, and is no part of that wait.
    if (!plan.needsLink)
      await until(() => session.#driver !== undefined || session.#failure !== undefined, performance.now() + 30_000);
    await until(() => isUp() || isHopeless(), performance.now() + waitMs);
    if (isUp()) return session;
    const why = session.#failure === undefined ? "" : ` (${messageOf(session.#failure)})`;
    const reason = `no link to ${plan.targets.map(quote).join(" or ") || "a router"} within ${waitMs} ms${why}`;
    if (mayRetry && !isHopeless()) {
      user.warn(new PolytopicError("CONNECTION_LOST", `${reason}; still trying`));
      return session;
    }
    await session.leave(user);
    const advice = "is it listening there, and does it accept this side's credentials?";
    throw isHopeless()
      ? session.#failure
      : new PolytopicError("TRANSPORT_FAILED", `${reason}; ${advice}`, { cause: session.#failure });
  }

  async leave(user: User): Promise<void> {
    if (!this.#users.delete(user) || this.#users.size > 0) return;
    sessions.delete(this.plan.name);
    this.#closed = true;
    clearTimeout(this.#retry);
    this.plan.abandon?.();
    await until(() => this.backlog() === 0, performance.now() + FLUSH_ON_CLOSE_MS);
    const driver = this.#driver;
    this.#forgetDriver();
    await driver?.close();
    clearInterval(this.#keepAlive);
  }

  get id(): string | undefined {
    return this.#driver?.id;
  }

  /** Whether a put can reach anyone outside this session. */
  get usable(): boolean {
    return this.#driver !== undefined && (this.links > 0 || !this.plan.needsLink);
  }

  declare(declaration: Declaration, handlers: Handlers = {}): Declared {
    const id = ++this.#lastId;
    this.#standing.set(id, { declaration, handlers, tokens: new Set() });
    const close = () => {
      if (this.#standing.delete(id)) this.#driver?.undeclare(id);
    };
    const ready = this.#declareNow(id, declaration).catch((cause) => {
      close();
      throw new PolytopicError(
        "TRANSPORT_FAILED",
        `cannot declare a ${declaration.kind} on ${quote(declaration.key)}: ${messageOf(cause)}`,
        { cause },
      );
    });
    return { id, ready, close };
  }

  /** Throws for a payload that the link would break on. */
  checkSize(size: number): void {
    const { bytes, name } = this.plan.payloadLimit;
    if (size > bytes)
      throw new PolytopicError("MESSAGE_TOO_LARGE", `the message takes ${size} bytes, over ${name} of ${bytes}`);
  }

  publish(id: number, payload: Uint8Array | undefined, attachment: Uint8Array | undefined): void {
    const early = this.#declaring.size > 0 ? this.#declaring.get(id) : undefined;
    // Just after a reconnection the driver does not have the publisher yet.
    if (early?.kind === "publisher")
      this.put({ key: early.key, encoding: early.encoding, payload, attachment }, early.qos);
    else this.#driver?.publish(id, payload, attachment);
  }

  put(content: Content, qos: Qos): void {
    this.#driver?.put(content, qos);
  }

  /** `ended` comes once, at the latest when the time is up or the connection goes. Returns the way to end it early. */
  get(
    content: Content,
    liveliness: boolean,
    timeoutMs: number,
    incoming: (reply: Incoming) => void,
    ended: () => void,
  ): () => void {
    const id = ++this.#lastId;
    const end = () => {
      clearTimeout(timer);
      if (this.#queries.delete(id)) ended();
    };
    // Our own clock, since a router that has stopped keeps no time for us.
    const timer = setTimeout(end, this.#driver ? timeoutMs : 0);
    this.#queries.set(id, { incoming, ended: end });
    this.#driver?.get(id, content, liveliness, Math.min(timeoutMs + 500, 2 ** 31 - 1));
    return end;
  }

  backlog(qos?: Qos): number {
    return this.#driver?.backlog(qos) ?? 0;
  }

  pump(): void {
    this.#driver?.pump();
  }

  async #declareNow(id: number, declaration: Declaration): Promise<void> {
    const driver = this.#driver;
    if (driver) this.#declaring.set(id, declaration);
    try {
      await driver?.declare(id, declaration);
    } catch (error) {
      // After a loss it is declared again.
      if (driver === this.#driver) throw error;
    } finally {
      if (driver === this.#driver) this.#declaring.delete(id);
    }
  }

  async #open(retryMs: number): Promise<void> {
    this.#earlyLinks = 0;
    try {
      const driver = await this.plan.open(this.#events);
      if (this.#closed) return await driver.close();
      this.#driver = driver;
      this.#failure = undefined;
    } catch (error) {
      this.#failure = error;
      if (!this.#closed) this.#retry = setTimeout(() => this.#open(Math.min(2 * retryMs, RETRY_MS.most)), retryMs);
      return;
    }
    // Tokens and watchers last, so that whoever they bring finds everything else in place.
    const [driver, standing] = [this.#driver, [...this.#standing]];
    for (const late of [false, true]) {
      if (late && driver === this.#driver) {
        const links = this.#earlyLinks ?? 0;
        this.#earlyLinks = undefined;
        this.#events.linked(links);
      }
      const due = standing.filter(
        ([id, { declaration }]) => this.#standing.has(id) && ["token", "watcher"].includes(declaration.kind) === late,
      );
      if (driver !== this.#driver) return;
      await Promise.all(
        due.map(([id, { declaration }]) =>
          this.#declareNow(id, declaration).catch((error) => this.#events.failed(messageOf(error))),
        ),
      );
    }
  }

  #forgetDriver(): void {
    this.#driver = undefined;
    this.#declaring.clear();
    for (const query of this.#queries.values()) query.ended();
  }

  #warn(warning: PolytopicError): void {
    for (const user of this.#users) user.warn(warning);
  }

  readonly #events: DriverEvents = {
    incoming: (id, incoming) => {
      const standing = this.#standing.get(id);
      if (standing?.declaration.kind === "watcher") {
        // Zenoh may tell of a token twice.
        if (standing.tokens.has(incoming.key) === (incoming.kind === "put")) return;
        if (!standing.tokens.delete(incoming.key)) standing.tokens.add(incoming.key);
      }
      (standing?.handlers ?? this.#queries.get(id))?.incoming?.(incoming);
    },
    query: (id, query, incoming, parameters) => {
      const driver = this.#driver;
      const current = () => (driver === this.#driver ? driver : undefined);
      const responder: Responder = {
        reply: (content, isError = false) => current()?.reply(query, content, isError),
        finish: () => current()?.finish(query),
      };
      const handle = this.#standing.get(id)?.handlers.query;
      if (handle) handle(incoming, parameters, responder);
      else responder.finish();
    },
    ended: (id) => this.#queries.get(id)?.ended(),
    matching: (id, matching) => this.#standing.get(id)?.handlers.matching?.(matching),
    overflowed: (id, count) => this.#standing.get(id)?.handlers.overflowed?.(count),
    linked: (count) => {
      const isEarly = !this.#driver || this.#earlyLinks !== undefined;
      if (isEarly) this.#earlyLinks = count;
      if (count === this.links || (count > 0 && isEarly)) return;
      this.links = count;
      for (const user of this.#users) user.linked(count);
      const { targets } = this.plan;
      if (count > 0 || targets.length === 0) return;
      this.#warn(
        new PolytopicError("CONNECTION_LOST", `lost the link to ${targets.map(quote).join(" or ")}; trying again`),
      );
    },
    failed: (reason) =>
      this.#warn(new PolytopicError("TRANSPORT_FAILED", `Zenoh failed: ${messageOf(new Error(reason))}`)),
    lost: (reason) => {
      this.#failure = new Error(reason);
      this.#forgetDriver();
      this.#events.linked(0);
      for (const [id, { handlers, tokens }] of this.#standing) {
        handlers.matching?.(false);
        for (const key of tokens) this.#events.incoming(id, tokenGone(key));
      }
      if (!this.#closed) this.#retry = setTimeout(() => this.#open(RETRY_MS.first), RETRY_MS.first);
    },
    exiting: () => {
      for (const user of this.#users) user.exiting?.();
    },
    unconfirmed: () => [...this.#users].flatMap((user) => user.unconfirmed?.() ?? []),
  };
}

function tokenGone(key: string): Incoming {
  return {
    kind: "delete",
    key,
    encoding: "",
    attachment: undefined,
    timestamp: undefined,
    region: new Region(new Uint8Array()),
    start: 0,
    end: 0,
  };
}
