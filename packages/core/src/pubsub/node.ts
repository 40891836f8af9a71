import { checkOptionNames, describe, messageOf, onTopic, PolytopicError, quote } from "../errors.js";
import { checkSerdes, type Serdes } from "../serdes/serdes.js";
import type { Announcement } from "../transport/announcement.js";
import type { Connection, Transport } from "../transport/contract.js";
import { memory } from "../transport/memory.js";
import type {
  CloseOptions,
  Node,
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
import { TopicPublisher } from "./publisher.js";
import { TopicSubscriber } from "./subscriber.js";
import { type Topic, withOverrides } from "./topic.js";

const PUBLISHER_OPTIONS = ["overflow", "history", "validation", "maxMessageBytes"];
const SUBSCRIBER_OPTIONS = ["depth", "overflow", "maxMessageBytes", "serdes", "onMessage", "borrow"];

type AnyEndpoint = TopicPublisher<never, unknown> | TopicSubscriber<unknown>;

/** Connects to every transport, and resolves when the node is ready for use. */
export async function createNode(options: NodeOptions): Promise<Node> {
  if (typeof options?.name !== "string" || options.name === "") {
    throw new PolytopicError("INVALID_ARGUMENT", `a node needs a name, got ${describe(options?.name)}`);
  }
  checkOptionNames("a node", options, ["name", "transports"]);
  const { name, transports = [memory()] } = options;
  if (
    !Array.isArray(transports) ||
    transports.length === 0 ||
    !transports.every((one) => typeof one?.connect === "function")
  ) {
    throw new PolytopicError("INVALID_ARGUMENT", "transports must list at least one transport, such as [memory()]");
  }
  const node = new ConnectedNode(name);
  await node.connect(transports);
  return node;
}

class ConnectedNode implements Node {
  readonly name: string;
  readonly #connections: Connection[] = [];
  readonly #endpoints = new Set<AnyEndpoint>();
  readonly #openings = new Set<Promise<unknown>>();
  readonly #events = new Emitter<{ warning: PolytopicError }>(["warning"]);
  readonly #printer = new WarningPrinter();
  readonly #owner: Owner;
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

  async connect(transports: readonly Transport[]): Promise<void> {
    for (const transport of transports) {
      try {
        this.#connections.push(await transport.connect((warning) => this.#owner.warn(warning, false)));
      } catch (cause) {
        await this.close();
        if (cause instanceof PolytopicError) throw cause;
        throw new PolytopicError("TRANSPORT_FAILED", `${quote(transport.name)} did not connect: ${messageOf(cause)}`, {
          cause,
        });
      }
    }
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  on(name: "warning", listener: Listener<PolytopicError>): () => void {
    return this.#events.on(name, listener);
  }

  async publisher<In, Out>(base: Topic<In, Out>, options: PublisherOptions = {}): Promise<Publisher<In, Out>> {
    const topic = withOverrides(base, options);
    checkOptionNames("a publisher", options, PUBLISHER_OPTIONS, topic.name);
    const publisher = new TopicPublisher(this.#owner, topic);
    await this.#open(publisher as unknown as AnyEndpoint, [topic.serdes]);
    return publisher;
  }

  async subscriber<Out>(base: Topic<never, Out>, options: SubscriberOptions<Out> = {}): Promise<Subscriber<Out>> {
    const topic = withOverrides(base, options);
    checkOptionNames("a subscriber", options, SUBSCRIBER_OPTIONS, topic.name);
    const { serdes = [topic.serdes], onMessage, borrow = false } = options;
    const refuse = (reason: string) => new PolytopicError("INVALID_ARGUMENT", reason, { topic: topic.name });
    if (!Array.isArray(serdes) || serdes.length === 0)
      throw refuse(`serdes must list at least one Serdes, got ${describe(serdes)}`);
    for (const one of serdes) checkSerdes(one, topic.name);
    if (onMessage !== undefined) checkCallback("onMessage", onMessage);
    else if (borrow) throw refuse("the option borrow goes with onMessage; otherwise call borrow() or tryBorrow()");
    const subscriber = new TopicSubscriber(this.#owner, topic, serdes);
    await this.#open(subscriber, serdes);
    if (onMessage) void subscriber.feed(onMessage, borrow);
    return subscriber;
  }

  async topics(): Promise<TopicInfo[]> {
    this.#assertOpen();
    return listTopics(await this.#announcements());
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

  async #announcements(topic?: string): Promise<Announcement[]> {
    return (await Promise.all(this.#connections.map((connection) => connection.announcements(topic)))).flat();
  }

  async #open(endpoint: AnyEndpoint, serdes: readonly Serdes<never, unknown>[]): Promise<void> {
    this.#assertOpen();
    const { role, topic } = endpoint.announcement;
    const opening = (async () => {
      try {
        refuseKnownMismatch(role, serdes, await this.#announcements(topic));
        for (const connection of this.#connections) await endpoint.connect(connection);
        this.#assertOpen();
        this.#endpoints.add(endpoint);
        endpoint.startEvents();
      } catch (error) {
        await endpoint.close({ timeoutMs: 0 });
        throw onTopic(topic, error, "TRANSPORT_FAILED");
      }
    })();
    this.#openings.add(opening);
    await opening.finally(() => this.#openings.delete(opening));
  }

  /** Publishers go first, so that this node's own subscribers get their last messages. */
  async #shutDown(deadline: number): Promise<void> {
    const endpoints = [...this.#endpoints];
    const subscribers = endpoints.filter((endpoint) => endpoint instanceof TopicSubscriber);
    const drains = subscribers.map((subscriber) => subscriber.beginDrain());
    const publishers = endpoints.filter((endpoint) => endpoint instanceof TopicPublisher);
    // Each step runs even if one before it failed, so that nothing is left open.
    const outcomes = await Promise.allSettled(publishers.map((publisher) => publisher.closeBy(deadline)));
    await Promise.allSettled(this.#openings);
    outcomes.push(...(await Promise.allSettled(drains.map((drain) => drain(deadline)))));
    outcomes.push(...(await Promise.allSettled(subscribers.map((subscriber) => subscriber.closeBy(deadline)))));
    outcomes.push(...(await Promise.allSettled(this.#connections.map((connection) => connection.close()))));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }
}
