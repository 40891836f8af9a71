import { runSensors } from "./sensors.js";
import { MEETINGS, type Meeting } from "./transports.js";

const [transport = "", place = ""] = process.argv.slice(2);
await runSensors((MEETINGS.get(transport) as Meeting).sensors(place));
