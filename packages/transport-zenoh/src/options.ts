import { PolytopicError } from "@polytopic/core";
import { checkChoice, checkInteger, checkOptionNames, describe } from "@polytopic/core/transport";

/** With no options, the processes of this machine find each other on loopback. */
export interface ZenohOptions {
  /** Endpoints to accept links on, such as `"tcp/0.0.0.0:7447"`. */
  readonly listen?: readonly string[];
  /** Endpoints to link to. `ws://` and `wss://` ones are routers' WebSocket ports, and need no addon. */
  readonly connect?: readonly string[];
  /** Finds peers and routers on the LAN by multicast, and listens on every interface unless `listen` is given. */
  readonly scouting?: boolean;
  /** Default: `"client"` with one endpoint to connect to and none to listen on, and else `"peer"`. */
  readonly mode?: "peer" | "client" | "router";
  /** Any Zenoh configuration: an object, or the path of a JSON5 or YAML file. The other options win over it. */
  readonly config?: string | Readonly<Record<string, unknown>>;
  /** How long opening waits for a first link to `connect`. Default: 5000. */
  readonly connectTimeoutMs?: number;
  /** What happens if there is none by then: throw, or warn and keep trying. Default: `"fail"`. */
  readonly onUnreachable?: "fail" | "retry";
}

export interface Settings extends ZenohOptions {
  readonly connectTimeoutMs: number;
  readonly onUnreachable: "fail" | "retry";
  readonly websocket: boolean;
}

export function invalidArgument(reason: string, cause?: unknown): PolytopicError {
  return new PolytopicError("INVALID_ARGUMENT", reason, { cause });
}

/** Zenoh itself says nothing of one that it cannot dial, and just never links. */
const ENDPOINT = /^((tcp|udp|tls|quic|ws|vsock)\/[^?#]+:\w+($|[?#])|(unixsock-stream|unixpipe|serial)\/.)/;

function isWebSocket(endpoint: string): boolean {
  return /^wss?:\/\//.test(endpoint);
}

function checkEndpoints(option: string, endpoints: readonly string[] = []): void {
  if (!Array.isArray(endpoints))
    throw invalidArgument(`${option} must be a list of endpoints, got ${describe(endpoints)}`);
  for (const endpoint of endpoints) {
    const valid =
      typeof endpoint === "string" &&
      (isWebSocket(endpoint) ? option === "connect" && URL.canParse(endpoint) : ENDPOINT.test(endpoint));
    if (!valid)
      throw invalidArgument(`${option} takes endpoints such as "tcp/127.0.0.1:7447", got ${describe(endpoint)}`);
  }
}

export function settingsOf(options: ZenohOptions): Settings {
  checkOptionNames("zenoh", options, [
    "listen",
    "connect",
    "scouting",
    "mode",
    "config",
    "connectTimeoutMs",
    "onUnreachable",
  ]);
  const { listen, connect = [], scouting, mode, config } = options;
  checkEndpoints("listen", listen);
  checkEndpoints("connect", connect);
  if (mode !== undefined) checkChoice("mode", mode, ["peer", "client", "router"]);
  if (!["undefined", "boolean"].includes(typeof scouting))
    throw invalidArgument(`scouting must be true or false, got ${describe(scouting)}`);
  if (
    config !== undefined &&
    typeof config !== "string" &&
    (typeof config !== "object" || config === null || Array.isArray(config))
  ) {
    throw invalidArgument(`config must be an object or a path, got ${describe(config)}`);
  }
  const websocket = connect.some(isWebSocket);
  if (
    websocket &&
    (!connect.every(isWebSocket) || listen || scouting || config !== undefined || (mode ?? "client") !== "client")
  ) {
    throw invalidArgument(
      "over WebSocket the session runs in the router, so no other kind of endpoint, scouting, mode or config can go with it",
    );
  }
  return {
    ...options,
    websocket,
    connectTimeoutMs: checkInteger("connectTimeoutMs", options.connectTimeoutMs ?? 5000, 0, 2 ** 31 - 1),
    onUnreachable: checkChoice("onUnreachable", options.onUnreachable ?? "fail", ["fail", "retry"]),
  };
}
