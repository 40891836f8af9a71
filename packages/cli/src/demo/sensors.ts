import { setTimeout as sleep } from "node:timers/promises";
import { createNode, type Topic, type Transport } from "@polytopic/core";
import { battery, camera, imu, scan } from "./topics.js";

export const SECONDS = 3;

export interface Sensor {
  readonly topic: Topic<unknown, unknown>;
  readonly hertz: number;
  /** The same for the same tick, which lets the monitor check what arrives. */
  read(tick: number): unknown;
}

function sensor<In, Out>(topic: Topic<In, Out>, hertz: number, read: (tick: number) => In): Sensor {
  return { topic, hertz, read };
}

export const SENSORS: readonly Sensor[] = [
  sensor(imu, 500, (tick) => ({
    frame: "imu_link",
    rotation: { x: 0, y: 0, z: Math.sin(tick / 100) },
    acceleration: { x: Math.cos(tick / 100), y: 0, z: 9.81 },
  })),
  sensor(scan, 40, (tick) => ({
    frame: "laser",
    angleStep: 2 ** -8,
    ranges: Float32Array.from({ length: 1080 }, (_, ray) => 5 + Math.sin((ray + tick) / 50)),
  })),
  sensor(camera, 30, (tick) => ({
    frame: "camera",
    width: 640,
    height: 480,
    rgb: new Uint8Array(640 * 480 * 3).fill(tick),
  })),
  sensor(battery, 10, (tick) => ({ volts: (12_600 - tick) / 1000 })),
];

/** Publishes every sensor at its own rate. */
export async function runSensors(transport: Transport): Promise<void> {
  const node = await createNode({ name: "sensors", transports: [transport] });
  try {
    const publishers = await Promise.all(
      SENSORS.map(async (sensor) => ({ sensor, publisher: await node.publisher(sensor.topic) })),
    );
    await Promise.all(publishers.map(({ publisher }) => publisher.waitForSubscribers(1, { timeoutMs: 10_000 })));
    const runs = publishers.map(async ({ sensor, publisher }, index) => {
      // Sensors do not fire in step.
      const start = performance.now() + index * 7;
      for (let tick = 0; tick < SECONDS * sensor.hertz; tick++) {
        await sleep(Math.max(0, start + (tick * 1000) / sensor.hertz - performance.now()));
        await publisher.send(sensor.read(tick), { timeoutMs: 10_000 });
      }
    });
    await Promise.all(runs);
  } finally {
    await node.close();
  }
}
