import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { PolytopicError } from "@polytopic/core";
import { checkInteger, checkOptionNames, messageOf, until } from "@polytopic/core/transport";
import { addon } from "../native/addon.js";
import { planNativeSession } from "../native/plan.js";
import { settingsOf, type ZenohOptions } from "../options.js";
import { SharedSession } from "../session/shared.js";
import { openGateway } from "./gateway.js";

/** The port has no authentication, and any page that a browser on this machine has open can reach it. */
export interface WebSocketOptions {
  /** Default: `"127.0.0.1"`. */
  readonly host?: string;
  /** Default: 10000. Zero picks a free one. */
  readonly port?: number;
  /** Paths of PEM files, for `wss://`. */
  readonly tls?: { readonly certificate: string; readonly key: string };
  /** A client that falls this far behind is disconnected. Default: 256 MiB. */
  readonly maxBacklogBytes?: number;
}

export interface RouterOptions extends Pick<ZenohOptions, "listen" | "connect" | "scouting" | "config"> {
  /** Opens a port for browsers. Zenoh's plugin for that cannot be stopped, so such a router should have its own process. */
  readonly websocket?: WebSocketOptions;
  readonly onWarning?: (warning: PolytopicError) => void;
}

export interface Router extends AsyncDisposable {
  readonly listen: readonly string[];
  /** Its URL, if there is one. */
  readonly websocket: string | undefined;
  close(): Promise<void>;
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

async function openWebSocket(options: WebSocketOptions, pluginPort: number, warn: (warning: PolytopicError) => void) {
  checkOptionNames("websocket", options, ["host", "port", "tls", "maxBacklogBytes"]);
  const { host = "127.0.0.1" } = options;
  const port = checkInteger("the WebSocket port", options.port ?? 10_000, 0, 65_535);
  const maxBacklogBytes = checkInteger(
    "maxBacklogBytes",
    options.maxBacklogBytes ?? 2 ** 28,
    1,
    Number.MAX_SAFE_INTEGER,
  );
  const tooSlow = (address: string) =>
    warn(
      new PolytopicError(
        "MESSAGES_DROPPED",
        `disconnected the WebSocket client ${address}, which fell ${maxBacklogBytes} bytes behind`,
      ),
    );
  try {
    const tls = options.tls && { cert: await readFile(options.tls.certificate), key: await readFile(options.tls.key) };
    const gateway = await openGateway({ host, port, tls, maxBacklogBytes, pluginPort, tooSlow });
    return {
      close: gateway.close,
      url: `${tls ? "wss" : "ws"}://${host.includes(":") ? `[${host}]` : host}:${gateway.port}`,
    };
  } catch (cause) {
    throw new PolytopicError("TRANSPORT_FAILED", `cannot open the WebSocket port: ${messageOf(cause)}`, { cause });
  }
}

/** Runs a Zenoh router in this process, on `tcp/127.0.0.1:7447` unless told otherwise. A port in use is an error. */
export async function startRouter(options: RouterOptions = {}): Promise<Router> {
  checkOptionNames("a router", options, ["listen", "connect", "scouting", "config", "websocket", "onWarning"]);
  const {
    websocket,
    onWarning: warn = ({ message }) => console.warn("%s", `polytopic: ${message}`),
    ...zenoh
  } = options;
  // Other routers may well start later.
  const settings = settingsOf({ ...zenoh, mode: "router", onUnreachable: "retry" });
  const pluginPort = websocket ? await freePort() : 0;
  const plan = await planNativeSession(settings, websocket && pluginPort);
  const gateway = websocket && (await openWebSocket(websocket, pluginPort, warn));
  const user = { warn, linked() {} };
  let session: SharedSession | undefined;
  const close = async () => {
    gateway?.close();
    await session?.leave(user);
  };
  try {
    session = await SharedSession.join(plan, settings, user);
    const isServing = () => !gateway || addon().hastenListener(pluginPort);
    await until(isServing, performance.now() + 5000);
    if (!isServing()) throw new PolytopicError("TRANSPORT_FAILED", "Zenoh's WebSocket plugin did not start");
  } catch (error) {
    await close();
    throw error;
  }
  return { listen: plan.config.listen, websocket: gateway?.url, close, [Symbol.asyncDispose]: close };
}
