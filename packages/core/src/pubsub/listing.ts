import type { Schema } from "../schema/model.js";
import type { Announcement } from "../transport/announcement.js";
import type { TopicInfo } from "./api.js";
import { typeNameOf } from "./matching.js";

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
