import type { Schema as McapSchema } from "@mcap/core";
import type { MessageSchema, Schema } from "@polytopic/core";
import { describeSchema } from "@polytopic/core/loading";
import { CHANNEL_KEYS } from "../format.js";
import { toJsonSchema } from "./json-schema.js";

type Definition = Omit<McapSchema, "id">;

const utf8 = (text: string) => new TextEncoder().encode(text);

/** The standard way to describe each format's payloads, which other programs read. */
export async function definitionOf(encoding: string, schema: MessageSchema): Promise<Definition | undefined> {
  if (encoding === "cdr") {
    const { name, text } = (await import("@polytopic/schema")).toRosBundle(schema);
    return { name, encoding: "ros2msg", data: utf8(text) };
  }
  if (encoding === "protobuf") {
    const { name, bytes } = (await import("@polytopic/codec-protobuf")).toDescriptorSet(schema);
    return { name, encoding: "protobuf", data: bytes };
  }
  if (encoding === "flatbuffers") {
    const { name, bytes } = (await import("@polytopic/codec-flatbuffers")).toBinarySchema(schema);
    return { name, encoding: "flatbuffer", data: bytes };
  }
  if (encoding !== "json") return undefined;
  return { name: schema.name, encoding: "jsonschema", data: utf8(JSON.stringify(toJsonSchema(schema))) };
}

export interface ChannelFacts {
  readonly encoding: string;
  readonly schema: Schema;
  readonly history: number;
  readonly depth: number;
  readonly isReliable: boolean;
  readonly hash: string | undefined;
}

/** In the numbered form of rosbag2, which its old and new versions both read. */
function qosText({ history, depth, isReliable }: ChannelFacts): string {
  const forever = (name: string) => [`${name}:`, "  sec: 9223372036", "  nsec: 854775807"];
  const lines = [
    "history: 1",
    `depth: ${history || depth}`,
    `reliability: ${isReliable ? 1 : 2}`,
    `durability: ${history > 0 ? 1 : 2}`,
    ...forever("deadline"),
    ...forever("lifespan"),
    "liveliness: 1",
    ...forever("liveliness_lease_duration"),
    "avoid_ros_namespace_conventions: false",
  ];
  return `- ${lines.join("\n  ")}`;
}

export function channelMetadata(facts: ChannelFacts): Map<string, string> {
  const { encoding, schema, history, hash } = facts;
  const metadata = new Map<string, string>([
    [CHANNEL_KEYS.encoding, encoding],
    [CHANNEL_KEYS.schema, JSON.stringify(describeSchema(schema))],
    [CHANNEL_KEYS.history, String(history)],
  ]);
  if (encoding === "cdr") metadata.set(CHANNEL_KEYS.qos, qosText(facts));
  if (hash !== undefined) metadata.set(CHANNEL_KEYS.hash, hash);
  return metadata;
}
