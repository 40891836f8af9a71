import { type Announcement, type PolytopicError, type Serdes, type TopicInfo, t } from "@polytopic/core";
import { mismatchesOf, quote } from "@polytopic/core/loading";
import { connectionOf, isServiceTopic } from "@polytopic/core/transport";
import type { RosEndpoint } from "@polytopic/ros2";
import { absent } from "../failure.js";
import { codecFor } from "../types/codecs.js";
import { bare, byName, isHidden, isPattern, nearest } from "./names.js";
import type { Session } from "./session.js";

// Who is in reach, asked of the transports themselves each time.

const SEND_GOAL = "/_action/send_goal";
const REQUESTS = "/_service/request";

export interface Named {
  readonly name: string;
  readonly type: string | undefined;
}

export interface Endpoint extends Announcement {
  /** Those by which it is in reach. */
  readonly transports: string[];
  readonly ros: RosEndpoint | undefined;
}

export interface Mismatch {
  readonly name: string;
  readonly kind: "topic" | "service";
  /** The publisher or client, and then the subscriber or server. */
  readonly nodes: readonly [string, string];
  readonly reason: string;
  readonly remedy: string;
}

export function missing(session: Session, kind: string, name: string, names: readonly string[]): PolytopicError {
  const hint = nearest(name, names.map(session.shown));
  return absent(`there is no ${kind} ${quote(name)} in ${session.where}${hint}`);
}

/** A subscriber's pattern is no topic. */
export async function topicsIn({ node }: Session): Promise<TopicInfo[]> {
  return (await node.topics()).filter(({ name }) => !isPattern(name));
}

export async function topicNamed(session: Session, name: string): Promise<TopicInfo> {
  const topics = await topicsIn(session);
  const found = topics.find((topic) => topic.name === bare(name));
  if (found) return found;
  throw missing(
    session,
    "topic",
    name,
    topics.map((topic) => topic.name),
  );
}

export async function actionsIn({ node }: Session): Promise<Named[]> {
  return (await node.services())
    .filter(({ name }) => name.endsWith(SEND_GOAL))
    .map(({ name, type }) => ({ name: name.slice(0, -SEND_GOAL.length), type: type?.replace(/_SendGoal$/, "") }));
}

/** The publishers and subscribers of one topic or of all, those that carry services included. */
export async function endpointsIn({ node, transports, graph }: Session, topic?: string): Promise<Endpoint[]> {
  const lists = await Promise.all(transports.map((name) => connectionOf(node, name)?.announcements(topic) ?? []));
  const inRos = new Map(graph?.endpoints().map((endpoint) => [endpoint.id, endpoint]));
  const endpoints = new Map<string, Endpoint>();
  for (const [index, announcements] of lists.entries()) {
    for (const announcement of announcements) {
      const known = endpoints.get(announcement.id) ?? {
        ...announcement,
        transports: [],
        ros: inRos.get(announcement.id),
      };
      const transport = transports[index] as string;
      if (!known.transports.includes(transport)) known.transports.push(transport);
      endpoints.set(announcement.id, known);
    }
  }
  return [...endpoints.values()];
}

/** Outside ROS a node shows only by its endpoints. */
export async function nodesIn(session: Session): Promise<{ name: string; transports: string[] }[]> {
  const sightings = [
    ...(await endpointsIn(session)),
    ...(session.graph?.nodes() ?? []).map((node) => ({ node, transports: ["ros2"] })),
  ];
  const nodes = new Map<string, Set<string>>();
  for (const { node, transports } of sightings)
    nodes.set(session.shown(node), new Set([...(nodes.get(session.shown(node)) ?? []), ...transports]));
  return Array.from(nodes, ([name, transports]) => ({ name, transports: [...transports] })).sort(byName);
}

export function visible<Item extends { readonly name: string }>(items: readonly Item[], all?: boolean): Item[] {
  return items.filter(({ name }) => all || !isHidden(name));
}

function remedyFor(reason: string): string {
  if (reason.includes("encoding is"))
    return "use one codec on both sides, or put `polytopic relay --codec` between them";
  if (reason.includes("type is")) return "use one type on both sides, or give each its own name";
  return "build both from the same definition; `polytopic schema diff` shows what a change breaks";
}

/** ROS's announcements hold only a type's name, and its keys the hash. */
function mismatchesInRos(endpoints: readonly RosEndpoint[]): Mismatch[] {
  const others = { publisher: "subscriber", client: "server" } as Record<string, string>;
  return endpoints.flatMap((one) =>
    (others[one.kind] ? endpoints : []).flatMap((other): Mismatch[] => {
      if (other.name !== one.name || other.kind !== others[one.kind]) return [];
      const kind = one.kind === "client" ? "service" : "topic";
      const found = { name: bare(one.name), kind, nodes: [one.node, other.node] } as const;
      if (one.type !== other.type) {
        const reason = `the ${one.kind}'s type is ${quote(one.type)} and the ${other.kind}'s ${quote(other.type)}`;
        return kind === "topic" ? [] : [{ ...found, reason, remedy: remedyFor(reason) }];
      }
      if (one.hash === other.hash) return [];
      const reason = `they have different definitions of ${one.type}, with the hashes ${one.hash} and ${other.hash}`;
      return [{ ...found, reason, remedy: "run both on one ROS distribution, built from the same interface files" }];
    }),
  );
}

/** The pairs of endpoints that share a name and exchange nothing: those of one topic, or of all topics and services. */
export async function mismatchesIn(session: Session, topic?: string): Promise<Mismatch[]> {
  const byTopic = new Map<string, Endpoint[]>();
  for (const endpoint of await endpointsIn(session, topic))
    byTopic.set(endpoint.topic, [...(byTopic.get(endpoint.topic) ?? []), endpoint]);
  const evolving = [...byTopic.values()].flat().flatMap(({ formats }) => formats.filter(({ evolves }) => evolves));
  const rules = new Map<string, Serdes<unknown>["conflict"]>();
  for (const encoding of new Set(evolving.map((format) => format.encoding)))
    rules.set(encoding, (await codecFor(encoding))?.(t.message("Any", {})).conflict);
  const announced = [...byTopic].flatMap(([name, endpoints]) => {
    const withRole = (role: Endpoint["role"]) => endpoints.filter((endpoint) => endpoint.role === role);
    const sides = { publishers: withRole("publisher"), subscribers: withRole("subscriber") };
    return mismatchesOf(sides, (encoding) => rules.get(encoding)).map(({ publisher, subscriber, reason }): Mismatch => {
      const cause = reason.slice(reason.indexOf(`${quote(subscriber.node)}: `) + quote(subscriber.node).length + 2);
      return {
        name: name.endsWith(REQUESTS) ? name.slice(0, -REQUESTS.length) : name,
        kind: isServiceTopic(name) ? "service" : "topic",
        nodes: [publisher.node, subscriber.node],
        reason: cause,
        remedy: remedyFor(cause),
      };
    });
  });
  const inRos = session.graph?.endpoints().filter(({ name }) => topic === undefined || name === `/${topic}`) ?? [];
  return [...announced, ...mismatchesInRos(inRos)].sort(byName);
}
