import { cdr } from "@polytopic/codec-cdr";
import { topic } from "@polytopic/core";
import { CompressedImage } from "@polytopic/ros2/sensor_msgs";
import { joinRos } from "./connect.js";

const node = await joinRos("viewer");
const camera = topic("image_raw/compressed", cdr(CompressedImage), { depth: 1, reliability: "best-effort" });
for await (const { value } of await node.subscriber(camera))
  console.log("%j, %d bytes", value.format, value.data.length);
