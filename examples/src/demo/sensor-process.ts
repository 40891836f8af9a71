import { shm } from "@polytopic/transport-shm";
import { runSensors } from "./sensors.js";

await runSensors(shm({ domain: process.argv[2] ?? "default" }));
