// A thread that loans, borrows and waits, until it is terminated.
import { parentPort, workerData } from "node:worker_threads";
import { topicOf } from "../samples.js";
import { cast, join } from "./cast.js";
import { openEverything } from "./misuse.js";
import { sendNext } from "./topics.js";

parentPort?.postMessage("starting");
await join("worker", workerData);
const held = await openEverything(cast.node);
const subject = topicOf({ name: "workers", overflow: "wait", depth: 4 });
await cast.node.subscriber(subject, { borrow: true, onMessage: () => held });
const publisher = await cast.node.publisher(subject);
for (let count = 0; count < 1e6; count++) {
  await sendNext(publisher, count % 3 === 0 ? 50_000 : 20, count % 2 === 0);
  if (count === 10) parentPort?.postMessage("working");
}
