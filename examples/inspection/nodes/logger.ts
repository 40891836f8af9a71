import { defineNode } from "@polytopic/graph";
import { Obstacle } from "./rig.js";

export default defineNode({
  inputs: { obstacle: Obstacle },
  setup: () => ({ seen: 0 }),
  run({ obstacle: { stamp, distance, bearing } }, { state, log }) {
    if (state.seen++ % 15 > 0) return;
    const seenAt = new Date(Number(stamp / 1_000_000n)).toISOString();
    log.info(`${seenAt} obstacle at ${distance.toFixed(2)} m, ${bearing.toFixed(1)}°`);
  },
  teardown: ({ state, log }) => log.info(`saw ${state.seen} obstacles`),
});
