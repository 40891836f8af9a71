// Four sensors, each in its own wire format, from one process to another through shared memory or Zenoh.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { createNode, memory, type Node, PolytopicError } from "@polytopic/core";
import { FAILURE } from "../flags.js";
import { exitCodeOfStop, stopSignal } from "../terminal/stop.js";
import { endingWith } from "../time.js";
import { formatReadings, monitor } from "./monitor.js";
import { runSensors, SECONDS, SENSORS } from "./sensors.js";
import { MEETINGS, type Meeting, type TransportName } from "./transports.js";

async function runSensorProcess(transport: TransportName, place: string, stop: AbortSignal): Promise<void> {
  const script = fileURLToPath(new URL("./sensor-process.js", import.meta.url));
  const child = spawn(process.execPath, [script, transport, place], { stdio: "inherit" });
  if (stop.aborted) child.kill();
  stop.addEventListener("abort", () => child.kill());
  const { title } = MEETINGS[transport];
  console.log(`Process ${child.pid} publishes to process ${process.pid} through ${title} for ${SECONDS} s.\n`);
  const [code, signal] = await once(child, "exit");
  if (code !== 0) throw new Error(`the sensor process ended with ${signal ?? `code ${code}`}`);
}

async function connect(meeting: Meeting, place: string): Promise<{ node: Node; shared: boolean }> {
  try {
    return { node: await createNode({ name: "monitor", transports: [meeting.monitor(place)] }), shared: true };
  } catch (error) {
    if (!(error instanceof PolytopicError) || error.code !== "UNAVAILABLE") throw error;
    console.log(
      `No ${meeting.title}: ${error.message}.\nRunning both sides in this process on memory() for ${SECONDS} s.\n`,
    );
    return { node: await createNode({ name: "monitor", transports: [memory()] }), shared: false };
  }
}

/** Resolves to the exit code, which is 0 only if every message arrived intact. */
export async function runDemo(transport: TransportName): Promise<number> {
  const meeting = MEETINGS[transport];
  const place = await meeting.newPlace();
  const { node, shared } = await connect(meeting, place);
  // In one process nothing would be left behind, so a signal may end it at once.
  const stop = shared ? endingWith(stopSignal()) : new AbortController();
  const listeners = await Promise.all(
    SENSORS.map(async (sensor) => ({ sensor, subscriber: await node.subscriber(sensor.topic) })),
  );
  const sensors = shared ? runSensorProcess(transport, place, stop.signal) : runSensors(memory());
  try {
    const monitors = listeners.map(({ sensor, subscriber }) => monitor(sensor, subscriber, stop.signal));
    const [readings] = await Promise.all([Promise.all(monitors), sensors]);
    console.log(formatReadings(readings));
    return readings.every(({ intact, expected }) => intact === expected) ? 0 : FAILURE;
  } catch (error) {
    if (stop.signal.aborted) return exitCodeOfStop() ?? 0;
    throw error;
  } finally {
    stop.abort();
    await Promise.allSettled([sensors, node.close()]);
    if (shared) await meeting.cleanUp?.(place);
  }
}
