import { BOMBS } from "../fuzz/bombs.js";
import { TARGETS, type TargetName } from "../fuzz/targets.js";
import type { Scenario } from "../stage.js";
import { onWays } from "../ways.js";

const CAPPED = { nodeFlags: ["--max-old-space-size=256"] };

export const fuzzing: Scenario[] = [
  {
    name: "fuzz/random",
    async run(stage) {
      const actor = stage.spawn("fuzzer", CAPPED);
      const [batches, count] = stage.size([25, 20_000], [1, 3000]) as [number, number];
      const targets = Object.keys(TARGETS) as TargetName[];
      for (const target of targets) {
        for (let batch = 1; batch <= batches; batch++) {
          stage.step(`batch ${batch} of damaged inputs for ${target}`);
          const refused = await actor.ask("fuzz", target, `${stage.seed} ${batch}`, count);
          if (refused === 0 || refused === count)
            throw new Error(`${target} refused ${refused} of ${count}, so the damage shows little`);
        }
      }
      await stage.dismiss([actor]);
      return `${batches * count} damaged inputs for each of ${targets.join(", ")}`;
    },
  },
  {
    name: "fuzz/bombs",
    async run(stage) {
      const actor = stage.spawn("fuzzer", CAPPED);
      for (const name of Object.keys(BOMBS)) {
        stage.step(name);
        await actor.ask("defuse", name);
      }
      await stage.dismiss([actor]);
      return `${Object.keys(BOMBS).length} inputs that nest deeply or expand hugely were refused`;
    },
  },
  ...onWays("fuzz", ["zenoh"], async (stage, way) => {
    const actor = await stage.join("fuzzer", way.reach, CAPPED);
    const [batches, count] = stage.size([20, 5000], [1, 600]) as [number, number];
    for (let batch = 1; batch <= batches; batch++) {
      stage.step(`batch ${batch} of damaged compressed frames and envelopes`);
      if ((await actor.ask("fuzzWire", `${stage.seed} ${batch}`, count)) === 0) throw new Error("no frame was refused");
    }
    await stage.dismiss(
      [actor],
      [
        "DECODE_FAILED",
        "MESSAGE_TOO_LARGE",
        "INVALID_ANNOUNCEMENT",
        "MISMATCH",
        "MESSAGES_DROPPED",
        "DELIVERY_WEAKENED",
      ],
    );
    return `${batches * count} damaged compressed frames, and as many envelopes`;
  }),
];
