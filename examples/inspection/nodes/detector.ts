import { defineNode } from "@polytopic/graph";
import { Image } from "@polytopic/ros2/sensor_msgs";
import { BASELINE, FOCAL_LENGTH, Obstacle } from "./rig.js";

export default defineNode({
  description: "Finds the nearest thing on the middle row",
  inputs: { disparity: { type: Image, borrow: true } },
  outputs: { obstacle: Obstacle },
  overrun: "latest",
  run({ disparity: { header, data, width, height, step } }) {
    const row = data.subarray((height >> 1) * step, (height >> 1) * step + width);
    const shift = Math.max(...row);
    if (shift === 0) return;
    const middle = (row.indexOf(shift) + row.lastIndexOf(shift) - shift) / 2;
    return {
      obstacle: {
        stamp: BigInt(header.stamp.sec) * 1_000_000_000n + BigInt(header.stamp.nanosec),
        distance: (FOCAL_LENGTH * BASELINE) / shift,
        bearing: (Math.atan2(middle - width / 2, FOCAL_LENGTH) * 180) / Math.PI,
      },
    };
  },
});
