// Serves the Fibonacci action, and sends it a goal.
import { setTimeout as sleep } from "node:timers/promises";
import { cdr } from "@polytopic/codec-cdr";
import { action } from "@polytopic/core";
import { Fibonacci } from "@polytopic/ros2/example_interfaces";
import { joinRos } from "./connect.js";

const fibonacci = action("fibonacci", Fibonacci, cdr);
const node = await joinRos("counter");
await node.serve(fibonacci, async ({ value, feedback, signal }) => {
  const sequence = [0, 1];
  while (sequence.length < Math.min(value.order, 47) && !signal.aborted) {
    sequence.push(sequence.slice(-2).reduce((one, other) => one + other));
    feedback({ sequence });
    await sleep(50);
  }
  return { sequence };
});

const goal = await (await node.client(fibonacci)).send({ order: 8 }, { timeoutMs: 5000 });
for await (const { sequence } of goal.feedback) console.log("so far", sequence.join(" "));
const { status, value } = await goal.result();
console.log(status, value.sequence.join(" "));
await node.close();
