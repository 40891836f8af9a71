import {
  createNode,
  type MessageSchema,
  memory,
  type Node,
  type Publisher,
  raw,
  type Serdes,
  type Subscriber,
  type Transport,
  t,
  topic,
} from "@polytopic/core";
import { readSchemaDescription } from "@polytopic/core/loading";
import type { Outside, Way } from "../file/model.js";
import { codecOf } from "../file/project.js";
import { cached } from "../maps.js";
import type { Port } from "../node/definition.js";
import { errorText, type Logger } from "../node/log.js";
import type { Toolkit } from "../toolkit.js";
import type { InputPlan, Links, OutputPlan, PortPlan } from "./plan.js";

export type AnyPublisher = Publisher<unknown, unknown>;

/**
 * Opens the endpoints of one process. It keeps a Polytopic node for each set of transports that they need, so that an
 * edge uses its own way and no other, and an output is encoded once however many ways it takes.
 */
export class Ports {
  readonly #name: string;
  readonly #links: Links;
  readonly #toolkit: Toolkit;
  readonly #logger: Logger;
  readonly #nodes = new Map<string, Promise<Node>>();
  readonly #serdes = new Map<unknown, Map<string, Promise<Serdes<never, unknown>>>>();
  /** Warnings that an endpoint has told under its node's id. */
  readonly #told = new WeakSet<object>();

  constructor(name: string, links: Links, toolkit: Toolkit, logger: Logger) {
    this.#name = name;
    this.#links = links;
    this.#toolkit = toolkit;
    this.#logger = logger;
  }

  async publisher(id: string, port: Port, plan: OutputPlan, outside: Outside | undefined): Promise<AnyPublisher> {
    const ways = [...new Set(plan.consumers.map(({ way }) => way))].sort();
    const node = await (outside ? this.#outer(id, outside) : this.#inner(ways.length > 0 ? ways : ["memory"]));
    const isRos = outside?.transport === "ros2";
    const serdes = await this.#serdesOf(port, plan, outside?.encoding ?? plan.encoding);
    const options = isRos ? { ...plan.options, compression: "none" as const } : plan.options;
    return node.publisher(topic(outside?.topic ?? plan.topic, serdes, options)) as Promise<AnyPublisher>;
  }

  async subscriber(id: string, port: Port, plan: InputPlan): Promise<Subscriber<unknown>> {
    const { edge, outside, isBlind, options } = plan;
    const node = await (edge ? this.#inner([edge.way]) : this.#outer(id, outside as Outside));
    const serdes = await this.#serdesOf(port, plan, plan.encoding);
    return node.subscriber(topic(edge?.topic ?? outside?.topic ?? "", isBlind ? blind(serdes) : serdes, options));
  }

  /** Has an endpoint's warnings told as its node's. */
  attribute(endpoint: Pick<Subscriber<unknown>, "on">, tell: (text: string, kind: string) => void): void {
    endpoint.on("warning", (warning) => {
      this.#told.add(warning);
      tell(errorText(warning), `${warning.code} ${warning.topic}`);
    });
  }

  async close(timeoutMs: number): Promise<void> {
    await Promise.allSettled([...this.#nodes.values()].map(async (node) => (await node).close({ timeoutMs })));
  }

  #serdesOf(port: Port, plan: PortPlan, encoding: string): Promise<Serdes<never, unknown>> {
    if (port.serdes) return Promise.resolve(port.serdes);
    if (port.schema.kind === "opaque") return Promise.resolve(raw({ encoding }));
    const schema = () =>
      port.schema.kind === "message" ? port.schema : (readSchemaDescription(plan.schema) as MessageSchema);
    const known = cached(this.#serdes, plan.schema, () => new Map());
    return cached(known, encoding, () => codecOf(this.#toolkit, encoding).then((codec) => codec(schema())));
  }

  #inner(ways: readonly Way[]): Promise<Node> {
    const transportOf = async (way: Way): Promise<Transport> =>
      way === "memory"
        ? memory({ domain: this.#name })
        : way === "shm"
          ? this.#toolkit.shm(this.#links.shm)
          : this.#toolkit.zenoh(this.#links.zenoh);
    return this.#node(ways.join(), this.#name, () => ways.map(transportOf));
  }

  #outer(id: string, { transport }: Outside): Promise<Node> {
    if (transport === "zenoh") return this.#inner(["zenoh"]);
    if (transport === "shm")
      return this.#node("outside", this.#name, () => [this.#toolkit.shm({ domain: this.#links.outsideDomain })]);
    // In ROS's graph, each of our nodes shows as one of its own.
    const name = id.replace(/\W/g, "_").replace(/^(?=\d)/, "_");
    return this.#node(`ros2 ${id}`, name, () => [this.#toolkit.ros2(this.#links.ros2)]);
  }

  #node(key: string, name: string, transports: () => Promise<Transport>[]): Promise<Node> {
    const open = async () => {
      try {
        const node = await createNode({ name, transports: await Promise.all(transports()) });
        node.on("warning", (warning) => this.#told.has(warning) || this.#logger.warn("%s", errorText(warning)));
        return node;
      } catch (error) {
        this.#nodes.delete(key);
        throw error;
      }
    };
    return cached(this.#nodes, key, open);
  }
}

/** The same reader, announced so that it matches any publisher. */
function blind(serdes: Serdes<never, unknown>): Serdes<never, unknown> {
  return {
    encoding: raw().encoding,
    schema: t.opaque,
    skew: serdes.skew,
    encode: (value) => serdes.encode(value),
    decode: (bytes) => serdes.decode(bytes),
  };
}
