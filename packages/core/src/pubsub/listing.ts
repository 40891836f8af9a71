import type { Schema } from "../schema/model.js";
import { raw } from "../serdes/raw.js";
import type { Serdes } from "../serdes/serdes.js";
import type { Announcement } from "../transport/announcement.js";
import type { TopicInfo } from "./api.js";
import { judge, typeNameOf } from "./matching.js";

/** Groups endpoints by topic. One that is in reach through several transports counts once. */
export function listTopics(announcements: readonly Announcement[]): TopicInfo[] {
  const topics = new Map<string, Map<string, Announcement>>();
  for (const endpoint of announcements) {
    topics.set(endpoint.topic, (topics.get(endpoint.topic) ?? new Map()).set(endpoint.id, endpoint));
  }
  return [...topics.keys()].sort().map((name) => {
    const endpoints = [...(topics.get(name)?.values() ?? [])];
    const publishers = endpoints.filter(({ role }) => role === "publisher");
    const subscribers = endpoints.filter(({ role }) => role === "subscriber");
    const formats = [...publishers, ...subscribers].flatMap((endpoint) => endpoint.formats);
    const ofKind = (kind: Schema["kind"]) => formats.find(({ schema }) => schema.kind === kind)?.schema;
    const schema = ofKind("message") ?? ofKind("named") ?? { kind: "opaque" };
    const encodings = [...new Set(formats.map(({ encoding }) => encoding))];
    return { name, type: typeNameOf(schema), schema, encodings, publishers, subscribers };
  });
}

/**
 * The publishers and subscribers of a topic that exchange nothing, as a bystander can tell from their announcements.
 * @param rulesOf Gives a format's rules for schemas that differ. Endpoints with rules that it lacks are not judged by shape.
 */
export function mismatchesOf(
  { publishers, subscribers }: Pick<TopicInfo, "publishers" | "subscribers">,
  rulesOf: (encoding: string) => Serdes<unknown>["conflict"],
): { publisher: Announcement; subscriber: Announcement; reason: string }[] {
  return publishers.flatMap((publisher) =>
    subscribers.flatMap((subscriber) => {
      const standIns = publisher.formats.map(({ encoding, schema, evolves }) => {
        const hasRules = evolves || subscriber.formats.some((other) => other.encoding === encoding && other.evolves);
        return {
          ...raw({ encoding, schema }),
          conflict: hasRules ? (rulesOf(encoding) ?? (() => undefined)) : undefined,
        };
      });
      const { mismatch } = judge(standIns, subscriber);
      return mismatch ? [{ publisher, subscriber, reason: mismatch.reason }] : [];
    }),
  );
}
