import { type MessageSchema, type Node, PolytopicError, type WaitOptions } from "@polytopic/core";
import { checkCallback, checkWaitOptions, messageOf, Waiters } from "@polytopic/core/transport";
import { memberOf, resolveName } from "../transport/connection.js";
import { askForType } from "../transport/descriptions.js";
import type { Entity } from "../wire/keys.js";

/** A node, a publisher, a subscriber, a server or a client. */
export type RosEndpoint = Entity;

/** A topic, a service or an action. Names are full, with their leading slash. */
export interface RosName {
  readonly name: string;
  /** More than one means that its endpoints disagree. */
  readonly types: readonly string[];
  readonly endpoints: readonly RosEndpoint[];
}

export interface RosGraph {
  /** This node's own full name. */
  readonly name: string;
  /** How many of each came malformed from the network. */
  readonly skipped: { readonly tokens: number; readonly attachments: number; readonly descriptions: number };
  nodes(): string[];
  /** The parts of actions are left out of these two. */
  topics(): RosName[];
  services(): RosName[];
  actions(): RosName[];
  /** All that is in the graph, hidden names included. `id` is that of its announcement in `node.topics()`. */
  endpoints(): (RosEndpoint & { readonly id: string })[];
  /** Tells of each that comes or goes from now on. Returns the function that stops it. */
  watch(listener: (endpoint: RosEndpoint, alive: boolean) => unknown): () => void;
  /** Waits for an endpoint on a topic, and asks its node for the type. The default `timeoutMs` is 5000. */
  schemaOf(topic: string, options?: WaitOptions): Promise<MessageSchema<Record<string, unknown>>>;
  /** Asks an endpoint's node for its type. That of a service has the fields `request_message` and `response_message`. */
  describe(endpoint: RosEndpoint, options?: WaitOptions): Promise<MessageSchema>;
}

const DESCRIPTION_TIMEOUT_MS = 5000;
const SEND_GOAL = "/_action/send_goal";

function byName(endpoints: readonly Entity[]): RosName[] {
  const groups = new Map<string, Entity[]>();
  for (const endpoint of endpoints) groups.set(endpoint.name, [...(groups.get(endpoint.name) ?? []), endpoint]);
  return Array.from(groups, ([name, own]) => ({
    name,
    types: [...new Set(own.map(({ type }) => type))],
    endpoints: own,
  })).sort((one, other) => (one.name < other.name ? -1 : 1));
}

/** The graph as a node with `ros2()` sees it, kept up to date. */
export function rosGraph(node: Node): RosGraph {
  const member = memberOf(node);
  const ofKinds = (...kinds: Entity["kind"][]) => kinds.flatMap((kind) => member.find(kind));
  const plain = (endpoints: Entity[]) => byName(endpoints.filter(({ name }) => !name.includes("/_action/")));
  return {
    name: member.name,
    get skipped() {
      return { ...member.skipped };
    },
    nodes: () =>
      member
        .find("node")
        .map(({ name }) => name)
        .sort(),
    topics: () => plain(ofKinds("publisher", "subscriber")),
    services: () => plain(ofKinds("server", "client")),
    actions: () =>
      byName(
        ofKinds("server", "client")
          .filter(({ name }) => name.endsWith(SEND_GOAL))
          .map((endpoint) => ({
            ...endpoint,
            name: endpoint.name.slice(0, -SEND_GOAL.length),
            type: endpoint.type.replace(/_SendGoal$/, ""),
          })),
      ),
    endpoints: () =>
      Array.from(member.entities.values(), ({ gid, ...endpoint }) => ({ ...endpoint, id: member.idOf(gid) })),
    async describe(endpoint, options = {}) {
      checkWaitOptions(options, endpoint.name.slice(1));
      return askForType(member, endpoint, { timeoutMs: DESCRIPTION_TIMEOUT_MS, ...options });
    },
    watch(listener) {
      checkCallback("a listener", listener);
      const failed = (cause: unknown) =>
        member.warn(new PolytopicError("CALLBACK_FAILED", `a graph listener threw: ${messageOf(cause)}`, { cause }));
      return member.watch(
        (endpoint, alive) =>
          void Promise.resolve()
            .then(() => listener(endpoint, alive))
            .catch(failed),
      );
    },
    async schemaOf(topic, options = {}) {
      const name = resolveName(member.settings, topic, node.name);
      checkWaitOptions(options, name.slice(1));
      const patience = { timeoutMs: DESCRIPTION_TIMEOUT_MS, ...options };
      const present = () =>
        (["publisher", "subscriber"] as const)
          .flatMap((role) => member.find(role, name))
          .filter((one) => one.node !== member.name);
      if (present().length === 0) {
        const waiters = new Waiters<undefined, void>(
          name.slice(1),
          () => "a publisher or subscriber in ROS, other than this node's own",
        );
        const unwatch = member.watch(() => {
          if (present().length > 0) for (const waiter of waiters) waiter.resolve();
        });
        await waiters.add(undefined, patience).finally(unwatch);
      }
      let failure: unknown;
      for (const endpoint of present().slice(0, 4)) {
        try {
          return (await askForType(member, endpoint, patience)) as MessageSchema<Record<string, unknown>>;
        } catch (error) {
          failure ??= error;
        }
      }
      throw failure;
    },
  };
}
