import { onTopic, type PolytopicError } from "../errors.js";
import type { Publisher, Subscriber } from "../pubsub/api.js";
import { checkCallback } from "../pubsub/events.js";
import type { Route } from "../pubsub/network-options.js";
import type { Connected } from "../pubsub/node.js";
import type { Named, Topic } from "../pubsub/topic.js";
import { checkTopicName } from "../pubsub/topic-name.js";
import { until } from "../pubsub/waiters.js";
import type { ServiceSchema } from "../schema/model.js";
import { GoalClient } from "./action-client.js";
import { GoalServer } from "./action-server.js";
import type { Handler } from "./api.js";
import { ServiceClient } from "./client.js";
import type { Action, Service } from "./definitions.js";
import { overTopics, type TopicOpener } from "./over-topics.js";
import { type Host, opened, type Party } from "./party.js";
import { ServiceServer } from "./server.js";

interface NodeServices {
  warn(warning: PolytopicError): void;
  resolve(named: Named): string;
  assertOpen(): void;
  routed(route: Route): Connected[];
  publisher<In, Out>(topic: Topic<In, Out>, ways?: readonly Connected[]): Promise<Publisher<In, Out>>;
  subscriber<Out>(topic: Topic<never, Out>, ways?: readonly Connected[]): Promise<Subscriber<Out>>;
}

/** What an action is built from. Names are taken as they are, and what is opened belongs to the action. */
export interface PartOpener extends TopicOpener {
  server<Of extends ServiceSchema>(service: Service<Of>, handler?: Handler<Of>): Promise<ServiceServer<Of>>;
  client<Of extends ServiceSchema>(service: Service<Of>): Promise<ServiceClient<Of>>;
  routed(route: Route): Connected[];
}

/** A node's servers and clients. */
export class Exchange {
  readonly #node: NodeServices;
  readonly #parties = new Set<Party>();
  readonly #host: Host;
  #openings = 0;
  #closed = false;

  constructor(node: NodeServices) {
    this.#node = node;
    this.#host = { warn: node.warn, forget: (party) => this.#parties.delete(party) };
  }

  get isBusy(): boolean {
    return this.#parties.size + this.#openings > 0;
  }

  serve(offered: Service | Action, handlers: unknown): Promise<Party> {
    return this.#open(offered, (named) => {
      if (named.kind === "action") return new GoalServer(named, handlers, this.#host).open(this.#parts);
      if (handlers !== undefined) checkCallback("a handler", handlers);
      return this.#parts.server(named, handlers as Handler<ServiceSchema> | undefined);
    });
  }

  client(wanted: Service | Action): Promise<Party> {
    return this.#open(wanted, (named) =>
      named.kind === "action" ? new GoalClient(named, this.#host).open(this.#parts) : this.#parts.client(named),
    );
  }

  /** Servers go first, so that this node's own clients get their answers. */
  async close(deadline: number): Promise<void> {
    await until(() => this.#openings === 0, deadline);
    this.#closed = true;
    const servers = [...this.#parties].filter((party) => party instanceof ServiceServer || party instanceof GoalServer);
    await Promise.allSettled(servers.map((party) => party.closeBy(deadline)));
    await Promise.allSettled([...this.#parties].map((party) => party.closeBy(deadline)));
  }

  async #open(given: Service | Action, open: (named: Service | Action) => Promise<Party>): Promise<Party> {
    this.#node.assertOpen();
    this.#openings++;
    try {
      const party = await open({ ...given, name: checkTopicName(this.#node.resolve(given)), absolute: true });
      // The node's close ran out of time to wait for this one, and nothing else would close it.
      if (this.#closed) {
        await party.close({ timeoutMs: 0 });
        this.#node.assertOpen();
      }
      this.#parties.add(party);
      return party;
    } catch (error) {
      throw onTopic(given.name, error, "TRANSPORT_FAILED");
    } finally {
      this.#openings--;
    }
  }

  #carriersOf(service: Service) {
    const routed = this.#node.routed(service.route);
    const plain = routed.filter(({ connection }) => !connection.services?.carries(service));
    const topics = overTopics({
      publisher: (topic) => this.#node.publisher(topic, plain),
      subscriber: (topic) => this.#node.subscriber(topic, plain),
    });
    return new Set(routed.map((way) => (plain.includes(way) ? topics : (way.connection.services ?? topics))));
  }

  readonly #parts: PartOpener = {
    routed: (route) => this.#node.routed(route),
    publisher: (topic) => this.#node.publisher(topic),
    subscriber: (topic) => this.#node.subscriber(topic),
    server: (service, handler) =>
      opened(new ServiceServer(service, handler, this.#host), async ({ links, events }) => {
        for (const carrier of this.#carriersOf(service)) links.push(await carrier.server(service, events));
      }),
    client: (service) =>
      opened(new ServiceClient(service, this.#host), async ({ links, events }) => {
        for (const carrier of this.#carriersOf(service)) links.push(await carrier.client(service, events));
      }),
  };
}
