// Runs a router, a simulated IMU and the page that plots it, all on loopback, until Ctrl-C or for an hour.
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { createNode } from "@polytopic/core";
import { zenoh } from "@polytopic/transport-zenoh";
import { startRouter } from "@polytopic/transport-zenoh/router";
import { createServer } from "vite";
import { imu } from "./topics.js";

const router = await startRouter({ listen: [], websocket: { port: 0 } });
const url = router.websocket as string;
const root = fileURLToPath(new URL("../../src/web", import.meta.url));
const pages = await (await createServer({ root, logLevel: "warn", server: { host: "127.0.0.1" } })).listen();
console.log(`Open ${pages.resolvedUrls?.local[0]}?router=${url}`);

const node = await createNode({ name: "imu", transports: [zenoh({ connect: [url] })] });
const publisher = await node.publisher(imu);
for (let seconds = 0; seconds < 3600; seconds = performance.now() / 1000) {
  await publisher.send({
    rotation: { z: Math.sin(seconds * 3) },
    acceleration: { x: 0.6 * Math.cos(seconds * 7) + 0.1 * (Math.random() - 0.5) },
  });
  await sleep(10);
}
await Promise.all([node.close(), pages.close()]);
await router.close();
