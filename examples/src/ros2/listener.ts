import { cdr } from "@polytopic/codec-cdr";
import { topic } from "@polytopic/core";
import { String as Text } from "@polytopic/ros2/std_msgs";
import { joinRos } from "./connect.js";

const node = await joinRos("listener");
for await (const { value } of await node.subscriber(topic("chatter", cdr(Text))))
  console.log("heard", JSON.stringify(value.data));
