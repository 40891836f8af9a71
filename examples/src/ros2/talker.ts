import { setTimeout as sleep } from "node:timers/promises";
import { cdr } from "@polytopic/codec-cdr";
import { topic } from "@polytopic/core";
import { String as Text } from "@polytopic/ros2/std_msgs";
import { joinRos } from "./connect.js";

const node = await joinRos("talker");
const publisher = await node.publisher(topic("chatter", cdr(Text)));
for (let count = 1; count <= 3600 && !node.closed; count++) {
  publisher.publish({ data: `Hello ${count}` });
  await sleep(1000);
}
await node.close();
