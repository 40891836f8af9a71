import { type Message, mediaAttachment, readMedia, type TopicOptions } from "@polytopic/core";

// A stream is raw messages on a lossless topic. Their stream metadata has the flag "stream", and an empty last one also
// has "end-of-stream", by which a receiver tells an end from a sender that died.

export const STREAM_OPTIONS: TopicOptions = { overflow: "wait", depth: 32 };

export function attachmentFor(format: string, isEnd: boolean): Uint8Array {
  return mediaAttachment({ format, flags: isEnd ? ["stream", "end-of-stream"] : ["stream"] });
}

/** `"other"` is a message of any other publisher, which promises no end. */
export function kindOf(message: Message<Uint8Array>): "data" | "end" | "other" {
  try {
    const flags = readMedia(message)?.flags ?? [];
    return flags.includes("end-of-stream") ? "end" : flags.includes("stream") ? "data" : "other";
  } catch {
    return "other";
  }
}
