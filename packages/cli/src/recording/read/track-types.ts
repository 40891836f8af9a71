import { type MessageSchema, type Schema, t } from "@polytopic/core";
import { messageOf, readSchemaDescription } from "@polytopic/core/loading";
import { parse } from "yaml";
import { codecFor } from "../../types/codecs.js";
import { isRosHash, rosHashOf, type TypeLibrary } from "../../types/library.js";
import { CHANNEL_KEYS } from "../format.js";
import type { Track } from "./recording.js";

const MAX_HISTORY = 1000;

async function embedded({ type, definition }: Track): Promise<MessageSchema | undefined> {
  if (type === undefined || !definition) return undefined;
  const { encoding, data } = definition;
  if (encoding === "protobuf")
    return (await (await import("@polytopic/codec-protobuf")).parseDescriptorSet(data)).get(type);
  if (encoding === "flatbuffer")
    return (await import("@polytopic/codec-flatbuffers")).parseBinarySchema(data).get(type);
  if (encoding !== "ros2msg") return undefined;
  return (await import("@polytopic/schema")).parseRos(type, new TextDecoder().decode(data)).get(type);
}

export interface TrackType {
  readonly schema: Schema;
  /** Why its fields are not known, if the recording seemed to have them. */
  readonly trouble?: string | undefined;
}

/**
 * The type to announce for a track. Bags lack definitions, or hold wrong ones, and ROS's types change between
 * distributions. So a definition counts only if it has the recorded hash, or else decodes a real payload.
 */
export async function typeOfTrack(
  track: Track,
  library: TypeLibrary,
  sample: () => Uint8Array | undefined,
): Promise<TrackType> {
  let trouble: string | undefined;
  const noting = (error: unknown): undefined => {
    trouble ??= messageOf(error).replaceAll("\\u000a", "; ");
  };
  const exact = await (async () => {
    const text = track.metadata.get(CHANNEL_KEYS.schema);
    return text === undefined ? undefined : readSchemaDescription(JSON.parse(text));
  })().catch(noting);
  if (exact?.kind === "message") return { schema: exact };
  const { type, encoding } = track;
  if (type === undefined) return { schema: t.opaque, trouble };
  const own = await embedded(track).catch(noting);
  const candidates = [...(own ? [own] : []), ...(await library.messages(type))];
  const hash = track.metadata.get(CHANNEL_KEYS.hash);
  for (const schema of isRosHash(hash) ? candidates : []) if ((await rosHashOf(schema)) === hash) return { schema };
  const [codec, payload] = [await codecFor(encoding), candidates.length > 0 ? sample() : undefined];
  for (const schema of candidates) {
    try {
      if (payload) codec?.(schema).decode(payload);
      return { schema };
    } catch (error) {
      noting(new Error(`its definition does not fit its messages: ${messageOf(error)}`));
    }
  }
  return { schema: t.named(type), trouble };
}

/** How many messages its publishers kept for late joiners. */
export function historyOf({ metadata, count }: Track): number {
  const capped = (history: number) => (history >= 1 ? Math.floor(Math.min(history, MAX_HISTORY, count)) : 0);
  if (metadata.has(CHANNEL_KEYS.history)) return capped(Number(metadata.get(CHANNEL_KEYS.history)));
  try {
    const profiles: { durability: unknown; depth: unknown }[] = parse(metadata.get(CHANNEL_KEYS.qos) ?? "", {
      logLevel: "error",
    });
    const latched = profiles.filter(({ durability }) => durability === 1 || durability === "transient_local");
    return capped(latched.reduce((sum, { depth }) => sum + (Number(depth) || 1), 0));
  } catch {
    // Many recordings have no profiles.
    return 0;
  }
}
