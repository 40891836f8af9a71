import { t } from "@polytopic/core";
import { defineNode } from "@polytopic/graph";
import { Image } from "@polytopic/ros2/sensor_msgs";
import { FOCAL_LENGTH, HEIGHT, WIDTH } from "./rig.js";

/** A bright crate of 40 cm, which moves between 1.5 and 3.5 metres away and from side to side. */
function draw(pixels: Uint8Array, seconds: number, offset: number): void {
  const distance = 2.5 + Math.sin(seconds / 2);
  const project = (metres: number) => Math.round((metres * FOCAL_LENGTH) / distance);
  const [left, size] = [WIDTH / 2 + project(0.5 * Math.sin(seconds / 3) - 0.2 - offset), project(0.4)];
  const top = Math.round((HEIGHT - size) / 2);
  pixels.fill(30);
  for (let row = top; row < top + size; row++) pixels.fill(220, row * WIDTH + left, row * WIDTH + left + size);
}

export default defineNode({
  parameters: t.message("Camera", {
    offset: t.field(t.float64, { description: "To the right of the rig's middle, in metres" }),
    rate: t.field(t.float64, { default: 30, description: "Frames per second" }),
  }),
  outputs: { frame: Image },
  trigger: ({ rate }) => ({ everyMs: 1000 / rate }),
  overrun: "latest",
  run(_, { id, parameters, loan }) {
    const now = Date.now();
    const header = { frame_id: id, stamp: { sec: Math.floor(now / 1000), nanosec: (now % 1000) * 1e6 } };
    // The pixels are drawn straight into shared memory.
    const frame = loan(
      "frame",
      { header, width: WIDTH, height: HEIGHT, step: WIDTH, encoding: "mono8" },
      { data: WIDTH * HEIGHT },
    );
    draw(frame.arrays.data, now / 1000, parameters.offset);
    return { frame };
  },
});
