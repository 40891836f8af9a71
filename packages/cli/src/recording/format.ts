// What Polytopic adds to MCAP. docs/recording.md specifies it, and later releases must go on reading it.

export const FORMAT_VERSION = 1;

/** The names of our metadata records. */
export const [VERSION_RECORD, MISSED_RECORD] = ["polytopic", "polytopic.missed"];

/** The keys of a channel's metadata. The last two are rosbag2's. */
export const CHANNEL_KEYS = {
  encoding: "polytopic.encoding",
  schema: "polytopic.schema",
  history: "polytopic.history",
  qos: "offered_qos_profiles",
  hash: "topic_type_hash",
} as const;

/** A private record, which other readers skip. It holds this tag and then the attachment of the message after it. */
export const ATTACHMENT_OPCODE = 0x80;
export const ATTACHMENT_TAG: Uint8Array = Uint8Array.of(0x50, 0x54, 0x61, 1);

/** An opcode and a length. */
export const RECORD_HEAD_BYTES = 9;

/** MCAP has its own name for one of our encodings. */
export function mcapEncoding(encoding: string): string {
  return encoding === "flatbuffers" ? "flatbuffer" : encoding;
}

export function ownEncoding(encoding: string): string {
  return encoding === "flatbuffer" ? "flatbuffers" : encoding || "raw";
}
