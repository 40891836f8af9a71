import { defineNode } from "@polytopic/graph";
import { Image } from "@polytopic/ros2/sensor_msgs";

const isBright = (pixel: number) => pixel > 128;

export default defineNode({
  description: "For each row, how far the bright run has shifted between the two views",
  // Borrowed frames are read where the cameras drew them.
  inputs: { left: { type: Image, borrow: true }, right: { type: Image, borrow: true } },
  outputs: { disparity: Image },
  trigger: { sync: { left: 16, right: 16 }, stamp: "header.stamp" },
  overrun: "latest",
  run({ left, right }, { loan }) {
    const { header, width, height, step, encoding } = left;
    const disparity = loan("disparity", { header, width, height, step, encoding }, { data: step * height });
    const pixels = disparity.arrays.data.fill(0);
    for (let start = 0; start < step * height; start += step) {
      const row = left.data.subarray(start, start + width);
      const [first, seenFromRight] = [
        row.findIndex(isBright),
        right.data.subarray(start, start + width).findIndex(isBright),
      ];
      if (first >= 0 && seenFromRight >= 0)
        pixels.fill(first - seenFromRight, start + first, start + row.findLastIndex(isBright) + 1);
    }
    return { disparity };
  },
});
