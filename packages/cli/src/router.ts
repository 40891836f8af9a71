import type { WebSocketOptions } from "@polytopic/transport-zenoh/router";
import { type Command, InvalidArgumentError } from "commander";
import { misuse } from "./failure.js";
import { collect } from "./flags.js";
import { stopSignal } from "./terminal/stop.js";
import { elapsed } from "./time.js";

interface Flags {
  readonly listen?: string[];
  readonly connect?: string[];
  readonly scouting?: boolean;
  readonly config?: string;
  readonly websocket?: WebSocketOptions | true;
  readonly websocketCert?: string;
  readonly websocketKey?: string;
  readonly websocketBacklog?: number;
}

function parseAddress(text: string): WebSocketOptions {
  const [, bracketed, host, port] = /^(?:(?:\[(.+)\]|([^:]+)):)?(\d+)$/.exec(text) ?? [];
  if (port === undefined) throw new InvalidArgumentError("Expected PORT or HOST:PORT.");
  return { host: bracketed ?? host, port: Number(port) };
}

function parseMebibytes(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Expected a whole number of MiB.");
  return Number(text) * 2 ** 20;
}

function webSocketOf({
  websocket,
  websocketCert: certificate,
  websocketKey: key,
  websocketBacklog,
}: Flags): WebSocketOptions | undefined {
  if (!certificate !== !key || (!websocket && (key || websocketBacklog))) {
    throw misuse("--websocket-cert and --websocket-key go together, and like --websocket-backlog need --websocket");
  }
  const tls = certificate && key ? { certificate, key } : undefined;
  return websocket && { ...(websocket === true ? {} : websocket), tls, maxBacklogBytes: websocketBacklog };
}

async function runRouter(flags: Flags): Promise<void> {
  const { listen, connect, scouting, config } = flags;
  const signal = stopSignal();
  const { startRouter } = await import("@polytopic/transport-zenoh/router");
  const router = await startRouter({ listen, connect, scouting, config, websocket: webSocketOf(flags) });
  if (router.websocket) {
    console.error(
      "The WebSocket port has no authentication: whoever can reach it, any page in a local browser included, can read and write every key.",
    );
  }
  for (const endpoint of [...router.listen, ...(router.websocket ? [router.websocket] : [])])
    console.log(`listening on ${endpoint}`);
  await elapsed(undefined, signal);
  await router.close();
}

export function addRouterCommand(program: Command): void {
  program
    .command("router")
    .description("run a Zenoh router, on loopback unless told otherwise")
    .option("-l, --listen <endpoint>", "accept links here; may be repeated (default: tcp/127.0.0.1:7447)", collect)
    .option("-e, --connect <endpoint>", "link to another router; may be repeated", collect)
    .option("--scouting", "answer and look for others on the LAN by multicast, and listen on every interface")
    .option("-c, --config <file>", "any Zenoh configuration, in JSON5 or YAML")
    .option(
      "--websocket [address]",
      "open a port for browsers, with no authentication (default: 127.0.0.1:10000)",
      parseAddress,
    )
    .option("--websocket-cert <file>", "a PEM certificate, for wss://")
    .option("--websocket-key <file>", "its private key")
    .option(
      "--websocket-backlog <MiB>",
      "disconnect a client that falls this far behind (default: 256)",
      parseMebibytes,
    )
    .addHelpText("after", "\nExample:\n  polytopic router --listen tcp/0.0.0.0:7447 --websocket")
    .action(runRouter);
}
