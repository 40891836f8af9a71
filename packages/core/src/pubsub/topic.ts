import { checkChoice, checkInteger, checkOptionNames, describe, PolytopicError } from "../errors.js";
import { MAX_PAYLOAD_BYTES } from "../schema/limits.js";
import { checkSerdes, type Serdes } from "../serdes/serdes.js";

export const OVERFLOWS = ["drop-oldest", "drop-newest", "wait"] as const;
export type Overflow = (typeof OVERFLOWS)[number];

const VALIDATIONS = ["error", "warn", "off"] as const;
export type Validation = (typeof VALIDATIONS)[number];

export const MAX_DEPTH = 65_536;
const DEFAULT_DEPTH = 64;
const MAX_NAME_LENGTH = 1024;

export interface TopicOptions {
  /** How many untaken messages a subscriber keeps from each publisher. Default: 64, or `history` if that is more. */
  readonly depth?: number;
  /** What happens at that depth. `"wait"` holds the publisher back and loses nothing. Default: `"drop-oldest"`. */
  readonly overflow?: Overflow;
  /** How many of its latest messages a publisher replays to a subscriber that joins later. Default: 0. */
  readonly history?: number;
  /** What publishing a wrong value does: throw, or send the nearest valid one with or without a warning. Default: `"error"`. */
  readonly validation?: Validation;
  /** A larger payload is refused by publishers and skipped by subscribers. Default: 256 MiB. */
  readonly maxMessageBytes?: number;
}

export const TOPIC_OPTIONS = ["depth", "overflow", "history", "validation", "maxMessageBytes"] as const;

/** A name, a format and a way of delivery. It is only a description, to be shared between programs. */
export interface Topic<In = unknown, Out = In> extends Required<TopicOptions> {
  /** Without a leading slash: `/a/b` and `a/b` are one topic. */
  readonly name: string;
  readonly serdes: Serdes<In, Out>;
}

export function topic<In, Out>(name: string, serdes: Serdes<In, Out>, options: TopicOptions = {}): Topic<In, Out> {
  const checkedName = checkTopicName(name);
  checkSerdes(serdes, checkedName);
  checkOptionNames("a topic", options, TOPIC_OPTIONS, checkedName);
  const history = checkInteger("history", options.history ?? 0, 0, MAX_DEPTH, checkedName);
  return Object.freeze({
    name: checkedName,
    serdes,
    history,
    depth: checkInteger("depth", options.depth ?? Math.max(DEFAULT_DEPTH, history), 1, MAX_DEPTH, checkedName),
    overflow: checkChoice("overflow", options.overflow ?? "drop-oldest", OVERFLOWS, checkedName),
    validation: checkChoice("validation", options.validation ?? "error", VALIDATIONS, checkedName),
    maxMessageBytes: checkInteger(
      "maxMessageBytes",
      options.maxMessageBytes ?? 2 ** 28,
      0,
      MAX_PAYLOAD_BYTES,
      checkedName,
    ),
  });
}

/** The topic as one endpoint uses it. */
export function withOverrides<In, Out>(base: Topic<In, Out>, overrides: TopicOptions): Topic<In, Out> {
  if (typeof base?.name !== "string") {
    throw new PolytopicError("INVALID_ARGUMENT", `expected a topic made by topic(name, serdes), got ${describe(base)}`);
  }
  const options = TOPIC_OPTIONS.map((option) => [option, overrides[option] ?? base[option]]);
  return topic(base.name, base.serdes, Object.fromEntries(options));
}

function checkTopicName(given: unknown): string {
  const name = typeof given === "string" ? given.replace(/^\//, "") : "";
  let fault: string | undefined;
  if (name === "" || name.length > MAX_NAME_LENGTH) fault = `must be 1 to ${MAX_NAME_LENGTH} characters of text`;
  else if (name.split("/").includes("")) fault = "cannot have an empty part between slashes, or end in one";
  // Network transports give these characters a meaning, and a name must work on every transport.
  else if (/[*$?#\p{Cc}\p{Cs}]/u.test(name)) fault = "cannot contain * $ ? # or control characters";
  if (fault) throw new PolytopicError("INVALID_ARGUMENT", `a topic's name ${fault}, got ${describe(given)}`);
  return name;
}
