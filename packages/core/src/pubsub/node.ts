import { checkOptionNames, describe, messageOf, onTopic, PolytopicError, quote } from "../errors.js";
import type { ServiceInfo } from "../rpc/api.js";
import { type Action, EXCHANGE, type Service } from "../rpc/definitions.js";
import type { Exchange } from "../rpc/exchange.js";
import { askFormats, type ServiceFormats } from "../rpc/formats.js";
import { isServiceTopic, servicesIn } from "../rpc/over-topics.js";
import { checkSerdes, type Serdes } from "../serdes/serdes.js";
import type { Announcement } from "../transport/announcement.js";
import type { Connection, Transport } from "../transport/contract.js";
import { memory } from "../transport/memory.js";
import type {
  CloseOptions,
  Node,
  NodeEvents,
  NodeOptions,
  Publisher,
  PublisherOptions,
  Subscriber,
  SubscriberOptions,
  TopicInfo,
} from "./api.js";
import { closeDeadline, type Owner } from "./endpoint.js";
import { callbackFailed, checkCallback, Emitter, type Listener, WarningPrinter } from "./events.js";
import { listTopics } from "./listing.js";
import { refuseKnownMismatch } from "./matching.js";
import { NETWORK_OPTIONS, type Route } from "./network-options.js";
import { TopicPublisher } from "./publisher.js";
import { TopicSubscriber } from "./subscriber.js";
import { nextTurn } from "./time.js";
import { type Named, type Topic, withOverrides } from "./topic.js";
import { checkTopicName, hasWildcard } from "./topic-name.js";
import type { WaitOptions } from "./waiters.js";

const PUBLISHER_OPTIONS = ["overflow", "history", "validation", "maxMessageBytes", ...NETWORK_OPTIONS];
const SUBSCRIBER_OPTIONS = ["depth", "overflow", "maxMessageBytes", "route", "serdes", "onMessage", "borrow"];

type AnyEndpoint = TopicPublisher<never, unknown> | TopicSubscriber<unknown>;

/** Connects to every transport, and resolves when the node is ready for use. */
export async function createNode(options: NodeOptions): Promise<Node> {
  checkOptionNames("a node", options ?? {}, ["name", "transports"]);
  if (typeof options?.name !== "string" || options.name === "") {
    throw new PolytopicError("INVALID_ARGUMENT", `a node needs a name, got ${describe(options?.name)}`);
  }
  const { name, transports = [memory()] } = options;
  if (
    !Array.isArray(transports) ||
    transports.length === 0 ||
    !transports.every((one) => typeof one?.connect === "function")
  ) {
    const slip = [transports].flat().some((one) => typeof one === "function") ? "; one is a function, so call it" : "";
    throw new PolytopicError(
      "INVALID_ARGUMENT",
      `transports must list at least one transport, such as [memory()]${slip}`,
    );
  }
  const node = new ConnectedNode(name);
  await node.connect(transports);
  return node;
}

/** The connection of a node's transport with this name, for a transport that has more to offer than the contract. */
export function connectionOf(node: Node, transport: string): Connection | undefined {
  return (node as ConnectedNode | undefined)?.connections?.find((one) => one.transport.name === transport)?.connection;
}

export interface Connected {
  readonly transport: Transport;
  readonly connection: Connection;
}

async function announcementsOn(ways: readonly { connection: Connection }[], topic?: string): Promise<Announcement[]> {
  return (await Promise.all(ways.map(({ connection }) => connection.announcements(topic)))).flat();
}

class ConnectedNode implements Node {
  readonly name: string;
  readonly connections: Connected[] = [];
  readonly #endpoints = new Set<AnyEndpoint>();
  readonly #openings = new Map<string, Promise<unknown>>();
  readonly #events = new Emitter<NodeEvents>(["warning", "connection"]);
  readonly #printer = new WarningPrinter();
  readonly #owner: Owner;
  #exchange: Exchange | undefined;
  #closing: Promise<void> | undefined;

  constructor(name: string) {
    this.name = name;
    this.#owner = {
      name,
      warn: (warning, heard) => {
        const failed = (cause: unknown) => this.#printer.print(callbackFailed("a warning listener", cause));
        if (!this.#events.emit("warning", warning, failed) && !heard) this.#printer.print(warning);
      },
      forget: (endpoint) => this.#endpoints.delete(endpoint as AnyEndpoint),
    };
  }

  #exchangeFor(given: Service | Action): Exchange {
    this.#assertOpen();
    const Brought = (given as { [EXCHANGE]?: typeof Exchange } | undefined)?.[EXCHANGE];
    if (!Brought)
      throw new PolytopicError("INVALID_ARGUMENT", `expected what service() or action() makes, got ${describe(given)}`);
    this.#exchange ??= new Brought({
      warn: (warning) => this.#owner.warn(warning, false),
      resolve: this.#resolve,
      assertOpen: () => this.#assertOpen(),
      routed: (route) => this.#routed(route),
      publisher: (topic, ways) => this.#publisher(topic, ways),
      subscriber: (topic, ways) => this.#subscriber(topic, [topic.serdes], ways),
    });
    return this.#exchange;
  }

  async connect(transports: readonly Transport[]): Promise<void> {
    let started = (): void => {};
    // Events from the time of connecting are held until the node's creator could add listeners.
    const start = new Promise<void>((resolve) => {
      started = resolve;
    });
    const failed = (cause: unknown) => this.#owner.warn(callbackFailed("a connection listener", cause), false);
    // Nearest first, so that an endpoint knows its local peers before it turns to the network.
    for (const transport of transports.toSorted(
      (one, other) => Number(one.network ?? false) - Number(other.network ?? false),
    )) {
      try {
        const connection = await transport.connect(
          {
            warn: (warning) => void start.then(() => this.#owner.warn(warning, false)),
            linked: (links) =>
              void start.then(() =>
                this.#events.emit("connection", { transport: transport.name, connected: links > 0, links }, failed),
              ),
          },
          this.name,
        );
        this.connections.push({ transport, connection });
      } catch (cause) {
        await this.close();
        if (cause instanceof PolytopicError) throw cause;
        throw new PolytopicError("TRANSPORT_FAILED", `${quote(transport.name)} did not connect: ${messageOf(cause)}`, {
          cause,
        });
      }
    }
    void nextTurn().then(started);
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  on<Name extends keyof NodeEvents>(name: Name, listener: Listener<NodeEvents[Name]>): () => void {
    return this.#events.on(name, listener);
  }

  warn(warning: PolytopicError): void {
    this.#owner.warn(warning, false);
  }

  async publisher<In, Out>(base: Topic<In, Out>, options: PublisherOptions = {}): Promise<Publisher<In, Out>> {
    const topic = withOverrides(base, options, this.#resolve);
    checkOptionNames("a publisher", options, PUBLISHER_OPTIONS, topic.name);
    return this.#publisher(topic);
  }

  async subscriber<Out>(base: Topic<never, Out>, options: SubscriberOptions<Out> = {}): Promise<Subscriber<Out>> {
    const topic = withOverrides(base, options, this.#resolve);
    checkOptionNames("a subscriber", options, SUBSCRIBER_OPTIONS, topic.name);
    const { serdes = [topic.serdes], onMessage, borrow = false } = options;
    const refuse = (reason: string) => new PolytopicError("INVALID_ARGUMENT", reason, { topic: topic.name });
    if (!Array.isArray(serdes) || serdes.length === 0)
      throw refuse(`serdes must list at least one Serdes, got ${describe(serdes)}`);
    for (const one of serdes) checkSerdes(one, topic.name);
    if (onMessage !== undefined) checkCallback("onMessage", onMessage);
    else if (borrow) throw refuse("the option borrow goes with onMessage; otherwise call borrow() or tryBorrow()");
    const subscriber = await this.#subscriber(topic, serdes);
    if (onMessage) void subscriber.feed(onMessage, borrow);
    return subscriber;
  }

  async topics(): Promise<TopicInfo[]> {
    this.#assertOpen();
    return listTopics((await announcementsOn(this.connections)).filter(({ topic }) => !isServiceTopic(topic)));
  }

  async serve(offered: Service | Action, handlers?: unknown): Promise<never> {
    return this.#exchangeFor(offered).serve(offered, handlers) as Promise<never>;
  }

  async client(wanted: Service | Action): Promise<never> {
    return this.#exchangeFor(wanted).client(wanted) as Promise<never>;
  }

  async services(): Promise<ServiceInfo[]> {
    this.#assertOpen();
    const own = await Promise.all(this.connections.map(({ connection }) => connection.services?.list() ?? []));
    const all = [...own.flat(), ...servicesIn(await announcementsOn(this.connections))];
    return [...new Map(all.map((info) => [info.name, info])).values()].sort((one, other) =>
      one.name < other.name ? -1 : 1,
    );
  }

  async serviceFormats(name: string, options?: WaitOptions): Promise<ServiceFormats | undefined> {
    this.#assertOpen();
    const fullName = checkTopicName(this.#resolve({ name: checkTopicName(name), absolute: name.startsWith("/") }));
    return askFormats(fullName, options, {
      announcements: (topic) => announcementsOn(this.connections, topic),
      publisher: (topic) => this.#publisher(topic),
      subscriber: (topic) => this.#subscriber(topic, [topic.serdes]),
    });
  }

  async close(options?: CloseOptions): Promise<void> {
    this.#closing ??= this.#shutDown(closeDeadline(options));
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #assertOpen(): void {
    if (this.#closing) throw new PolytopicError("CLOSED", `node ${quote(this.name)} is closed`);
  }

  readonly #resolve = ({ name, absolute }: Named): string => {
    const written = absolute ? `/${name}` : name;
    return (
      this.connections.find(({ transport }) => transport.resolveName)?.transport.resolveName?.(written, this.name) ??
      written
    );
  };

  async #publisher<In, Out>(topic: Topic<In, Out>, ways?: readonly Connected[]): Promise<Publisher<In, Out>> {
    const publisher = new TopicPublisher(this.#owner, topic);
    await this.#open(publisher as unknown as AnyEndpoint, [topic.serdes], ways);
    return publisher;
  }

  async #subscriber<Out>(topic: Topic<never, Out>, serdes: readonly Serdes<never, Out>[], ways?: readonly Connected[]) {
    const subscriber = new TopicSubscriber(this.#owner, topic, serdes);
    await this.#open(subscriber, serdes, ways);
    return subscriber;
  }

  #routed(route: Route): Connected[] {
    const routed = this.connections.filter(({ transport }) => route !== (transport.network ? "local" : "network"));
    if (routed.length > 0) return routed;
    throw new PolytopicError("INVALID_ARGUMENT", `its route is ${quote(route)}, and this node has no such transport`);
  }

  #waysFor(role: Announcement["role"], { name, route }: Topic<never, unknown>) {
    const refuse = (reason: string) => new PolytopicError("INVALID_ARGUMENT", reason);
    const routed = this.#routed(route);
    if (!hasWildcard(name)) return routed;
    if (role === "publisher") throw refuse("a publisher's topic cannot have wildcards");
    const able = routed.filter(({ transport }) => transport.wildcards);
    if (able.length === 0) throw refuse("wildcards need a transport that has them, such as zenoh()");
    return able;
  }

  async #open(
    endpoint: AnyEndpoint,
    serdes: readonly Serdes<never, unknown>[],
    given?: readonly Connected[],
  ): Promise<void> {
    this.#assertOpen();
    const { role, topic } = endpoint.announcement;
    // One at a time for each topic, so that each is judged against the one before.
    const earlier = this.#openings.get(topic);
    const opening = (async () => {
      await earlier?.catch(() => {});
      try {
        this.#assertOpen();
        const ways = given ?? this.#waysFor(role, endpoint.topic);
        // A wildcard may well cover topics of several types. Those that do not match are reported as events.
        if (!hasWildcard(topic)) refuseKnownMismatch(role, serdes, await announcementsOn(ways, topic));
        for (const { connection, transport } of ways) await endpoint.connect(connection, transport.network ?? false);
        this.#assertOpen();
        this.#endpoints.add(endpoint);
        endpoint.startEvents();
      } catch (error) {
        await endpoint.close({ timeoutMs: 0 });
        throw onTopic(topic, error, "TRANSPORT_FAILED");
      }
    })();
    this.#openings.set(topic, opening);
    await opening.finally(() => this.#openings.get(topic) === opening && this.#openings.delete(topic));
  }

  /** Publishers go first, so that this node's own subscribers get their last messages. */
  async #shutDown(deadline: number): Promise<void> {
    // Not awaited when idle: callbacks that are running now must be seen before they go on.
    if (this.#exchange?.isBusy) await this.#exchange.close(deadline);
    const endpoints = [...this.#endpoints];
    const subscribers = endpoints.filter((endpoint) => endpoint instanceof TopicSubscriber);
    const drains = subscribers.map((subscriber) => subscriber.beginDrain());
    const publishers = endpoints.filter((endpoint) => endpoint instanceof TopicPublisher);
    // Each step runs even if one before it failed, so that nothing is left open.
    const outcomes = await Promise.allSettled(publishers.map((publisher) => publisher.closeBy(deadline)));
    await Promise.allSettled(this.#openings.values());
    outcomes.push(...(await Promise.allSettled(drains.map((drain) => drain(deadline)))));
    outcomes.push(...(await Promise.allSettled(subscribers.map((subscriber) => subscriber.closeBy(deadline)))));
    outcomes.push(...(await Promise.allSettled(this.connections.map(({ connection }) => connection.close()))));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }
}
