import { runSensors } from "./sensors.js";
import { MEETINGS, type TransportName } from "./transports.js";

const [transport, place] = process.argv.slice(2) as [TransportName, string];
await runSensors(MEETINGS[transport].sensors(place));
