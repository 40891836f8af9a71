import { deepStrictEqual } from "node:assert";
import { spawnSync } from "node:child_process";
import { Domain } from "../domain.js";
import type { Scenario } from "../stage.js";

export const cramped: Scenario = {
  name: "full-dev-shm",
  obstacle: () =>
    spawnSync("unshare", ["--mount", "true"]).status === 0 ? undefined : "it needs root, for a mount namespace",
  async run(stage) {
    const { name, home } = new Domain();
    // The namespace has its own /dev/shm and its own folder for domains, and both go with it.
    const mounts = `mount -t tmpfs -o size=64m none /dev/shm && mkdir -p -m 700 ${home} && mount -t tmpfs -o mode=700 none ${home}`;
    const wrapper = ["unshare", "--mount", "sh", "-c", `${mounts} && exec "$@"`, "sh"];
    const actor = await stage.join("cramped", { domain: name }, { wrapper });
    stage.step("asking for more than there is");
    const { refusals, afterwards } = await actor.ask("overreach");
    deepStrictEqual(refusals, Object.fromEntries(Object.keys(refusals).map((attempt) => [attempt, "NO_SPACE"])));
    deepStrictEqual(afterwards, [42]);
    const totals: Record<string, number> = {};
    for (let batch = 1; batch <= stage.size(40, 1); batch++) {
      stage.step(`batch ${batch} of random use, while the free space comes and goes`);
      for (const [code, count] of Object.entries(await actor.ask("squeeze", `${stage.seed} ${batch}`, 10)))
        totals[code] = (totals[code] ?? 0) + count;
    }
    deepStrictEqual(Object.keys(totals).sort(), ["NO_SPACE", "none"]);
    // A subscriber needs space of its own to confirm a closing publisher's last messages.
    await stage.dismiss([actor], ["NO_SPACE", "MESSAGES_DROPPED", "DELIVERY_WEAKENED"]);
    return `${totals.none} calls succeeded and ${totals.NO_SPACE} were refused with NO_SPACE`;
  },
};
