// The nodes of the graph benchmark: one head, and several chains that each lead from it back to it.
import { t } from "@polytopic/core";
import { defineNode } from "@polytopic/graph";
import { Twist } from "../peers/robot.js";
import { twist } from "./workloads.js";

export const CHAIN_LENGTHS = [10, 25, 50, 100];

export const link = defineNode({
  inputs: { in: Twist },
  outputs: { out: Twist },
  run: (inputs) => ({ out: inputs.in }),
});

const value = twist(0);

/** Sends one message at a time down each chain in turn, and logs the length and microseconds of each turn. */
export const head = defineNode({
  inputs: Object.fromEntries(CHAIN_LENGTHS.map((length) => [`c${length}`, { type: Twist, optional: true }])),
  outputs: Object.fromEntries(CHAIN_LENGTHS.map((length) => [`c${length}`, Twist])),
  parameters: t.message("Effort", { rounds: t.uint32, laps: t.uint32 }),
  setup({ send }) {
    void send(`c${CHAIN_LENGTHS[0]}`, value);
    return { turn: 0, lap: 0, startMs: performance.now() };
  },
  run(_, { state, parameters: { rounds, laps }, log, finish }) {
    const length = () => CHAIN_LENGTHS[state.turn % CHAIN_LENGTHS.length];
    if (++state.lap === laps) {
      // The first round is the warm-up.
      if (state.turn >= CHAIN_LENGTHS.length) log.info(length(), ((performance.now() - state.startMs) * 1000) / laps);
      Object.assign(state, { turn: state.turn + 1, lap: 0, startMs: performance.now() });
    }
    return state.turn < (rounds + 1) * CHAIN_LENGTHS.length ? { [`c${length()}`]: value } : finish();
  },
});
