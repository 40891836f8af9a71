import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { PolytopicError } from "@polytopic/core";
import { messageOf, until } from "@polytopic/core/transport";
import type { ZenohOptions } from "../options.js";
import type { DriverEvents, Plan } from "../session/driver.js";
import { addon } from "./addon.js";
import { type NativeConfig, resolveConfig } from "./config.js";
import { merge } from "./config-source.js";
import { NativeDriver } from "./driver.js";

/**
 * With no options, each process takes one of these ports if it can, and keeps dialling the others. Gossip links the
 * rest, so any number can join, and whichever exit, a newcomer takes a port that the remaining ones are dialling.
 */
const MESH_PORTS = [17_447, 17_448, 17_449, 17_450, 17_451, 17_452, 17_453, 17_454];
const MESH_PATIENCE_MS = 1000;
/** Peers exchange their declarations just after linking. */
const SETTLE_MS = 50;
/** Zenoh's default `max_message_size`, less room for the key and the attachment. */
const PAYLOAD_BYTES = 2 ** 30 - 2 ** 17;

const loopback = (port: number): string => `tcp/127.0.0.1:${port}`;

function isTaken(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer().once("error", () => resolve(true));
    probe.listen(port, "127.0.0.1", () => probe.close(() => resolve(false)));
  });
}

async function openInMesh(name: string, { tree }: NativeConfig, events: DriverEvents): Promise<NativeDriver> {
  const taken = await Promise.all(MESH_PORTS.map(isTaken));
  const configs = [...MESH_PORTS.filter((_, index) => !taken[index]), 0].map((own) => {
    const others = MESH_PORTS.filter((port) => port !== own).map(loopback);
    return JSON.stringify(merge(tree, { listen: { endpoints: [loopback(own)] }, connect: { endpoints: others } }));
  });
  const driver = await NativeDriver.open(name, configs, false, events);
  await until(() => driver.links.size >= taken.filter(Boolean).length, performance.now() + MESH_PATIENCE_MS);
  return driver;
}

/** With `pluginPort`, the session also serves zenoh-ts on that port of loopback. */
export async function planNativeSession(
  options: ZenohOptions,
  pluginPort?: number,
): Promise<Plan & { readonly config: NativeConfig }> {
  const config = await resolveConfig(options);
  const plugin = pluginPort && { plugins: { remote_api: { websocket_port: `127.0.0.1:${pluginPort}` } } };
  const text = JSON.stringify(merge(config.tree, plugin || {}));
  const name = text + config.isLocalMesh;
  const needsLink = config.mode === "client";
  let client: NativeDriver | undefined;
  return {
    name,
    config,
    needsLink,
    targets: config.connect,
    payloadLimit: { bytes: PAYLOAD_BYTES, name: "Zenoh's limit" },
    compressLz4: addon().compressLz4,
    async open(events) {
      try {
        // The last session must have gone, or this would only join it again.
        await client?.close().catch(() => {});
        const driver = await (config.isLocalMesh
          ? openInMesh(name, config, events)
          : NativeDriver.open(name, [text], Boolean(plugin), events));
        if (needsLink) {
          client = driver;
          driver.endsWithLastLink = true;
          return driver;
        }
        if (config.connect.length > 0)
          await until(() => driver.links.size >= config.connect.length, performance.now() + 200);
        if (driver.links.size > 0) await sleep(SETTLE_MS);
        return driver;
      } catch (cause) {
        // A peer or router dials in the background, so what stops one from opening is on this side, such as a port in use.
        if (needsLink && /Unable to connect|timeout/i.test(messageOf(cause))) throw cause;
        throw new PolytopicError("TRANSPORT_FAILED", `Zenoh did not start: ${messageOf(cause)}`, { cause });
      }
    },
  };
}
