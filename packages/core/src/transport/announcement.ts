import { hexOf } from "../bytes/hex.js";
import { checkChoice, checkInteger, describe, messageOf, PolytopicError } from "../errors.js";
import { MAX_DEPTH, OVERFLOWS, type Overflow } from "../pubsub/topic.js";
import { describeSchema, readSchemaDescription } from "../schema/description.js";
import type { Schema } from "../schema/model.js";
import { isRecord } from "../schema/scalars.js";
import { parseJson } from "../serdes/json-text.js";

export interface AnnouncedFormat {
  readonly encoding: string;
  readonly schema: Schema;
  /** Whether the endpoint's codec has rules of its own for schemas that differ. */
  readonly evolves: boolean;
}

/** What an endpoint says of itself. */
export interface Announcement {
  /** 32 random hexadecimal digits. */
  readonly id: string;
  readonly role: "publisher" | "subscriber";
  readonly topic: string;
  readonly node: string;
  /** A publisher has one; a subscriber has one for each Serdes that it was given. */
  readonly formats: readonly AnnouncedFormat[];
  readonly depth: number;
  readonly overflow: Overflow;
  readonly history: number;
}

const VERSION = 1;
export const MAX_ANNOUNCEMENT_LENGTH = 16 * 1024 * 1024;
const MAX_FORMATS = 64;

/** The JSON form, which docs/wire-formats.md specifies. */
export function encodeAnnouncement(announcement: Announcement): string {
  const formats = announcement.formats.map((format) => ({ ...format, schema: describeSchema(format.schema) }));
  const text = JSON.stringify({ version: VERSION, ...announcement, formats });
  if (text.length <= MAX_ANNOUNCEMENT_LENGTH) return text;
  const reason = `the schema takes ${text.length} characters to announce, over the limit of ${MAX_ANNOUNCEMENT_LENGTH}`;
  throw new PolytopicError("LIMIT_REACHED", reason, { topic: announcement.topic });
}

/** Reads text that need not be trusted. Throws `INVALID_ANNOUNCEMENT`. */
export function decodeAnnouncement(text: string): Announcement {
  try {
    if (text.length > MAX_ANNOUNCEMENT_LENGTH) throw new Error(`it is over ${MAX_ANNOUNCEMENT_LENGTH} characters`);
    return readAnnouncement(parseJson(text));
  } catch (cause) {
    throw new PolytopicError("INVALID_ANNOUNCEMENT", `an announcement is unusable: ${messageOf(cause)}`, { cause });
  }
}

function readAnnouncement(json: unknown): Announcement {
  if (!isRecord(json)) throw new Error(`expected an object, got ${describe(json)}`);
  if (json.version !== VERSION)
    throw new Error(`its version is ${describe(json.version)}, and this release reads ${VERSION}`);
  const { formats } = json;
  if (!Array.isArray(formats) || formats.length === 0 || formats.length > MAX_FORMATS) {
    throw new Error(`formats must list 1 to ${MAX_FORMATS} formats, got ${describe(formats)}`);
  }
  const id = text("id", json.id);
  if (!isEndpointId(id)) throw new Error(`id must be 32 hexadecimal digits, got ${describe(id)}`);
  return {
    id,
    role: checkChoice("role", json.role as Announcement["role"], ["publisher", "subscriber"]),
    topic: text("topic", json.topic),
    node: text("node", json.node),
    formats: formats.map((format) => ({
      encoding: text("encoding", format?.encoding),
      schema: readSchemaDescription(format.schema),
      evolves: format.evolves === true,
    })),
    depth: checkInteger("depth", json.depth, 1, MAX_DEPTH),
    overflow: checkChoice("overflow", json.overflow as Overflow, OVERFLOWS),
    history: checkInteger("history", json.history, 0, MAX_DEPTH),
  };
}

function text(name: string, value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw new Error(`${name} must be text, got ${describe(value)}`);
}

export function isEndpointId(text: string): boolean {
  return /^[0-9a-f]{32}$/.test(text);
}

export function newEndpointId(): string {
  return hexOf(crypto.getRandomValues(new Uint8Array(16)));
}
