import { createNode } from "@polytopic/core";
import { printReading, sendReading } from "./readings.js";

const node = await createNode({ name: "alone" });
await Promise.all([printReading(node), sendReading(node)]);
await node.close();
