import { checkChoice, checkInteger, checkOptionNames, describe, PolytopicError } from "../errors.js";
import { MAX_PAYLOAD_BYTES } from "../schema/limits.js";
import { checkSerdes, type Serdes } from "../serdes/serdes.js";
import { checkNetworkOptions, NETWORK_OPTIONS, type NetworkOptions, type NetworkSettings } from "./network-options.js";
import { checkTopicName } from "./topic-name.js";

export const OVERFLOWS = ["drop-oldest", "drop-newest", "wait"] as const;
export type Overflow = (typeof OVERFLOWS)[number];

const VALIDATIONS = ["error", "warn", "off"] as const;
export type Validation = (typeof VALIDATIONS)[number];

export const MAX_DEPTH = 65_536;
const DEFAULT_DEPTH = 64;
const GROWN_DEPTH = 4096;

export interface TopicOptions extends NetworkOptions {
  /**
   * How many untaken messages a subscriber keeps from each publisher. Default: 64, or `history` if that is more, and up
   * to 4,096 small ones while a lossless stream is held back by the round trips of a network.
   */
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

const TOPIC_OPTIONS = ["depth", "overflow", "history", "validation", "maxMessageBytes", ...NETWORK_OPTIONS] as const;

/** A name, a format and a way of delivery. It is only a description, to be shared between programs. */
export interface Topic<In = unknown, Out = In>
  extends Required<Omit<TopicOptions, keyof NetworkOptions>>,
    NetworkSettings {
  /** Without a leading slash: `/a/b` and `a/b` are one topic, except within a ROS namespace. */
  readonly name: string;
  /** Whether it was written with that slash. */
  readonly absolute: boolean;
  readonly serdes: Serdes<In, Out>;
  /** Present if `depth` was left out: how far a transport may let a lossless publisher run ahead instead. */
  readonly maxDepth?: number;
}

export function topic<In, Out>(name: string, serdes: Serdes<In, Out>, options: TopicOptions = {}): Topic<In, Out> {
  const checkedName = checkTopicName(name);
  checkSerdes(serdes, checkedName);
  checkOptionNames("a topic", options, TOPIC_OPTIONS, checkedName);
  const history = checkInteger("history", options.history ?? 0, 0, MAX_DEPTH, checkedName);
  return Object.freeze({
    name: checkedName,
    absolute: name.startsWith("/"),
    serdes,
    history,
    ...checkNetworkOptions(options, checkedName),
    depth: checkInteger("depth", options.depth ?? defaultDepth(history), 1, MAX_DEPTH, checkedName),
    ...(options.depth === undefined && { maxDepth: Math.max(GROWN_DEPTH, history) }),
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

function defaultDepth(history: number): number {
  return Math.max(DEFAULT_DEPTH, history);
}

export type Named = Pick<Topic, "name" | "absolute">;

/** The topic as one endpoint uses it. */
export function withOverrides<In, Out>(
  base: Topic<In, Out>,
  overrides: TopicOptions,
  resolve: (named: Named) => string,
): Topic<In, Out> {
  if (typeof base?.name !== "string") {
    throw new PolytopicError("INVALID_ARGUMENT", `expected a topic made by topic(name, serdes), got ${describe(base)}`);
  }
  const options = TOPIC_OPTIONS.map((option) => [option, overrides?.[option] ?? base[option]]);
  const overridden = topic(resolve(base), base.serdes, Object.fromEntries(options));
  // A topic that was spread and given another depth still has its `maxDepth`.
  const { maxDepth } = base;
  const isLeftOut = maxDepth && overrides?.depth === undefined && base.depth === defaultDepth(base.history);
  return isLeftOut ? Object.freeze({ ...overridden, maxDepth }) : overridden;
}
