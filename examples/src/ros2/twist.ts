// Drives in a circle for two seconds, and then stops.
import { setTimeout as sleep } from "node:timers/promises";
import { cdr } from "@polytopic/codec-cdr";
import { topic } from "@polytopic/core";
import { Twist } from "@polytopic/ros2/geometry_msgs";
import { joinRos } from "./connect.js";

const node = await joinRos("driver");
const publisher = await node.publisher(topic("cmd_vel", cdr(Twist)));
try {
  await publisher.waitForSubscribers(1, { timeoutMs: 10_000 });
  for (let step = 0; step < 20; step++) {
    publisher.publish({ linear: { x: 0.2 }, angular: { z: 0.5 } });
    await sleep(100);
  }
  publisher.publish({});
} finally {
  await node.close();
}
