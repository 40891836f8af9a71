// Four sensors, each in its own wire format, from one process to another through shared memory or Zenoh.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { createNode, memory, type Node, PolytopicError } from "@polytopic/core";
import { formatReadings, monitor } from "./monitor.js";
import { runSensors, SECONDS, SENSORS } from "./sensors.js";

import { MEETINGS, type Meeting } from "./transports.js";

function readArguments(): { transport: string; meeting: Meeting } {
  try {
    const { transport } = parseArgs({ options: { transport: { type: "string", default: "shm" } } }).values;
    const meeting = MEETINGS.get(transport);
    if (meeting) return { transport, meeting };
  } catch (error) {
    console.error((error as Error).message);
  }
  console.error(`usage: npm start -- [--transport ${[...MEETINGS.keys()].join("|")}]`);
  process.exit(2);
}

const { transport, meeting } = readArguments();
const place = await meeting.newPlace();
const stop = new AbortController();

async function runSensorProcess(): Promise<void> {
  const child = spawn(
    process.execPath,
    [fileURLToPath(new URL("./sensor-process.js", import.meta.url)), transport, place],
    {
      stdio: "inherit",
    },
  );
  stop.signal.addEventListener("abort", () => child.kill());
  console.log(`Process ${child.pid} publishes to process ${process.pid} through ${meeting.title} for ${SECONDS} s.\n`);
  const [code, signal] = await once(child, "exit");
  if (code !== 0) throw new Error(`the sensor process ended with ${signal ?? `code ${code}`}`);
}

async function connect(): Promise<{ node: Node; shared: boolean }> {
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

const { node, shared } = await connect();
let interrupted = false;
if (shared) {
  process.once("SIGINT", () => {
    interrupted = true;
    stop.abort();
  });
}
const listeners = await Promise.all(
  SENSORS.map(async (sensor) => ({ sensor, subscriber: await node.subscriber(sensor.topic) })),
);
const sensors = shared ? runSensorProcess() : runSensors(memory());
try {
  const monitors = listeners.map(({ sensor, subscriber }) => monitor(sensor, subscriber, stop.signal));
  const [readings] = await Promise.all([Promise.all(monitors), sensors]);
  console.log(formatReadings(readings));
  process.exitCode = readings.every(({ intact, expected }) => intact === expected) ? 0 : 1;
} catch (error) {
  if (!interrupted) console.error(error);
  process.exitCode = interrupted ? 130 : 1;
} finally {
  stop.abort();
  await Promise.allSettled([sensors, node.close()]);
  if (shared) await meeting.cleanUp?.(place);
}
