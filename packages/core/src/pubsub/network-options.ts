import { checkChoice, checkInteger, checkOptionNames, describe, PolytopicError } from "../errors.js";

export type Route = "auto" | "local" | "network" | "all";
export type Algorithm = "zstd" | "lz4" | "gzip";

export interface Compression {
  readonly algorithm: Algorithm;
  /** Higher is smaller and slower. zstd: 1 to 22, default 3. lz4: 1 to 12, default 1. gzip: 1 to 9, default 6. */
  readonly level?: number | undefined;
}

/** How a topic uses a network transport. The others ignore these. */
export interface NetworkOptions {
  /**
   * Which of a node's transports to use. `"auto"` takes the nearest way to each peer. `"all"` also keeps a subscriber
   * listening on the network when all the publishers that it knows of are local. Default: `"auto"`.
   */
  readonly route?: Route;
  /** From 1, the most urgent, to 7. Default: 5. */
  readonly priority?: number;
  /** Matters on links that can lose packets, such as UDP. Default: `"reliable"`. */
  readonly reliability?: "reliable" | "best-effort";
  /** What a congested link does with a message. Default: `"block"` if `overflow` is `"wait"`, and else `"drop"`. */
  readonly congestionControl?: "drop" | "block" | undefined;
  /** Sends each message at once instead of in a batch. Default: false. */
  readonly express?: boolean;
  /** Subscribers detect it. Default: `"none"`. */
  readonly compression?: Compression | Algorithm | "none";
}

export interface NetworkSettings extends Required<Omit<NetworkOptions, "congestionControl" | "compression">> {
  readonly congestionControl: NetworkOptions["congestionControl"];
  readonly compression: { readonly algorithm: Algorithm; readonly level: number } | "none";
}

export const NETWORK_OPTIONS = [
  "route",
  "priority",
  "reliability",
  "congestionControl",
  "express",
  "compression",
] as const;

const LEVELS = { zstd: { usual: 3, most: 22 }, lz4: { usual: 1, most: 12 }, gzip: { usual: 6, most: 9 } };

export function checkNetworkOptions(options: NetworkOptions, topic?: string): NetworkSettings {
  const { congestionControl, express = false } = options;
  if (typeof express !== "boolean") {
    throw new PolytopicError("INVALID_ARGUMENT", `express must be true or false, got ${describe(express)}`, { topic });
  }
  return {
    route: checkChoice("route", options.route ?? "auto", ["auto", "local", "network", "all"], topic),
    priority: checkInteger("priority", options.priority ?? 5, 1, 7, topic),
    reliability: checkChoice("reliability", options.reliability ?? "reliable", ["reliable", "best-effort"], topic),
    congestionControl:
      congestionControl === undefined
        ? undefined
        : checkChoice("congestionControl", congestionControl, ["drop", "block"] as const, topic),
    express,
    compression: checkCompression(options.compression ?? "none", topic),
  };
}

function checkCompression(given: Compression | Algorithm | "none", topic?: string): NetworkSettings["compression"] {
  if (given === "none") return given;
  const compression = typeof given === "object" ? given : { algorithm: given };
  checkOptionNames("compression", compression, ["algorithm", "level"], topic);
  const algorithm = checkChoice("compression", compression.algorithm, ["zstd", "lz4", "gzip"], topic);
  const { usual, most } = LEVELS[algorithm];
  return { algorithm, level: checkInteger(`the level of ${algorithm}`, compression.level ?? usual, 1, most, topic) };
}
