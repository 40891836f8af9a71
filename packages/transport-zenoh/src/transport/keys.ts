import { type Announcement, isEndpointId } from "@polytopic/core/transport";
import type { Algorithm } from "./compression.js";

// Our keys and encodings, as docs/wire-formats.md specifies them. No wildcard covers a part that starts with @, so a
// subscriber to ** hears only data.

const ROOT = "@polytopic/1";

/** What an endpoint's liveliness token says. */
export type Presence = Pick<Announcement, "id" | "role" | "topic">;

export const EVERY_TOKEN = `${ROOT}/endpoint/*/*/*`;

/** The topic becomes a single part. */
function escaped(topic: string): string {
  return encodeURIComponent(topic).replaceAll("*", "%2A");
}

export function tokenKey({ id, role, topic }: Presence): string {
  return `${ROOT}/endpoint/${role}/${id}/${escaped(topic)}`;
}

export function tokensOf(topic: string): string {
  return `${ROOT}/endpoint/*/*/${escaped(topic)}`;
}

export function readTokenKey(key: string): Presence | undefined {
  const [role, id = "", topic = ""] = key.split("/").slice(3);
  try {
    return (role === "publisher" || role === "subscriber") && isEndpointId(id)
      ? { id, role, topic: decodeURIComponent(topic) }
      : undefined;
  } catch {
    return undefined;
  }
}

export function announcementKey(id: string): string {
  return `${ROOT}/announcement/${id}`;
}

export function inboxKey(id: string): string {
  return `${ROOT}/inbox/${id}`;
}

const ZENOH_NAMES = new Map([
  ["raw", "zenoh/bytes"],
  ["zenoh", "zenoh/serialized"],
]);
const WELL_KNOWN = ["cdr", "protobuf", "flatbuffers", "json", "zenoh"];

export function zenohEncoding(encoding: string, algorithm?: Algorithm): string {
  const name = ZENOH_NAMES.get(encoding) ?? (encoding.includes("/") ? encoding : `application/${encoding}`);
  return algorithm ? `${name};${algorithm}` : name;
}

export function algorithmIn(zenohName: string): Algorithm | undefined {
  return /;(zstd|lz4|gzip)$/.exec(zenohName)?.[1] as Algorithm | undefined;
}

/** Our name for a plain sample's encoding, if it says anything: one of the subscriber's own, or a well-known one. */
export function encodingIn(zenohName: string, own: readonly string[]): string | undefined {
  // Zenoh for Rust spells an encoding that it does not know as a schema of plain bytes.
  const [name] = zenohName.replace(/^zenoh\/bytes;(?=[^;]*\/)/, "").split(";");
  return [...own, ...WELL_KNOWN].find((encoding) => encoding !== "raw" && zenohEncoding(encoding) === name);
}
