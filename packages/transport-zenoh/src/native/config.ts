import { messageOf, quote } from "@polytopic/core/transport";
import { invalidArgument, type ZenohOptions } from "../options.js";
import { addon, withoutSourcePlace } from "./addon.js";
import { type ConfigTree, isTree, merge, readConfigFile, readOverrides } from "./config-source.js";

/** What we change in Zenoh's defaults, whatever the mode. */
const DEFAULTS: ConfigTree = {
  connect: { retry: { period_init_ms: 100, period_max_ms: 1000 } },
  // Zenoh drops a message after 1 ms of congestion. Our puts have threads of their own, and can afford to wait out a hiccup.
  transport: {
    link: {
      tx: {
        queue: {
          congestion_control: { drop: { wait_before_drop: 50_000, max_wait_before_drop_fragments: 2_000_000 } },
        },
      },
    },
  },
};

export interface NativeConfig {
  readonly tree: ConfigTree;
  readonly mode: string;
  readonly listen: readonly string[];
  readonly connect: readonly string[];
  /** Set when nothing was said of how to meet others. */
  readonly isLocalMesh: boolean;
}

function at(tree: unknown, path: string): unknown {
  return path.split("/").reduce((inner, key) => (isTree(inner) ? inner[key] : undefined), tree);
}

/** Many of Zenoh's settings may be given for each mode. */
function forMode(value: unknown, mode: string): unknown {
  return isTree(value) ? value[mode] : value;
}

function checked(source: string, tree: ConfigTree): ConfigTree {
  const native = addon();
  try {
    native.checkConfig(JSON.stringify(tree));
    return tree;
  } catch (cause) {
    // Zenoh's line and column are those of our merged text, and it may quote that, passwords included.
    const reason = /msg: "((?:\\.|[^"\\])*)"/.exec(messageOf(cause))?.[1] ?? withoutSourcePlace(messageOf(cause));
    throw invalidArgument(`${source} is not a valid Zenoh configuration: ${reason}`);
  }
}

/** In rising order of force: our defaults, `config`, the other options, and ZENOH_CONFIG_OVERRIDE. */
export async function resolveConfig(options: ZenohOptions): Promise<NativeConfig> {
  const { config = {}, scouting } = options;
  const fromOptions = {
    mode: options.mode,
    listen: options.listen && { endpoints: options.listen },
    connect: options.connect && { endpoints: options.connect },
    scouting: scouting === undefined ? undefined : { multicast: { enabled: scouting } },
  };
  const given = merge(
    typeof config === "string" ? checked(quote(config), await readConfigFile(config)) : checked("config", config),
    checked("what the options say", fromOptions),
    checked("ZENOH_CONFIG_OVERRIDE", merge(...readOverrides(process.env.ZENOH_CONFIG_OVERRIDE ?? ""))),
  );
  const scouts = at(given, "scouting/multicast/enabled") === true;
  const endpoints = (side: string, mode: string) =>
    forMode(at(given, `${side}/endpoints`), mode) as string[] | undefined;
  // A client reaches everyone behind its one router or peer. A peer reaches only those that it links to itself.
  const hasOneWayIn = endpoints("connect", "client")?.length === 1 && !endpoints("listen", "peer")?.length && !scouts;
  const mode = typeof given.mode === "string" ? given.mode : hasOneWayIn ? "client" : "peer";
  const connect = endpoints("connect", mode) ?? [];
  const isLocalMesh = mode === "peer" && !scouts && !endpoints("listen", mode) && !endpoints("connect", mode);
  const host = scouts ? "0.0.0.0" : "127.0.0.1";
  const listen =
    endpoints("listen", mode) ??
    (mode === "router" ? [`tcp/${host}:7447`] : mode === "peer" && scouts ? [`tcp/${host}:0`] : []);
  if (mode === "client" && connect.length === 0 && !scouts)
    throw invalidArgument("a client needs an endpoint to connect to, or scouting");
  // Zenoh's own defaults listen on every interface and multicast.
  const safe = {
    scouting: { multicast: { enabled: false }, gossip: { enabled: scouts || isLocalMesh }, delay: scouts ? 500 : 0 },
  };
  const tree = merge(DEFAULTS, safe, given, { mode, listen: { endpoints: listen }, connect: { endpoints: connect } });
  return { tree, mode, listen, connect, isLocalMesh };
}
