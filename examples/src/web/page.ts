// Plots a live CDR topic. It uses the same topic definition as the program that publishes it.
import { createNode } from "@polytopic/core";
import { zenoh } from "@polytopic/transport-zenoh";
import { drawPlot, type Point, WINDOW_SECONDS } from "./plot.js";
import { imu } from "./topics.js";

const router = new URLSearchParams(location.search).get("router") ?? "ws://127.0.0.1:10000";
const status = document.querySelector("#status") as HTMLElement;
const canvas = document.querySelector("canvas") as HTMLCanvasElement;
const points: Point[] = [];
let connected = false;

const node = await createNode({
  name: "dashboard",
  transports: [zenoh({ connect: [router], onUnreachable: "retry" })],
});
node.on("connection", (event) => {
  connected = event.connected;
});

// A dashboard must never hold a robot back, so it drops where the topic would wait.
const subscriber = await node.subscriber(imu, {
  overflow: "drop-oldest",
  onMessage({ value, timestamp }) {
    const seconds = Number(timestamp / 1000n) / 1e6;
    points.push({ seconds, values: [value.rotation.z, value.acceleration.x] });
    while ((points[0]?.seconds ?? seconds) < seconds - WINDOW_SECONDS) points.shift();
  },
});

function render(): void {
  const { messages, drops } = subscriber.stats;
  const flow = `${subscriber.matches.length} publisher(s), ${messages} messages, ${drops} dropped`;
  status.textContent = connected ? `Through ${router}: ${flow}` : `Waiting for a router at ${router}…`;
  drawPlot(canvas, ["rotation.z", "acceleration.x"], points);
  requestAnimationFrame(render);
}
render();
