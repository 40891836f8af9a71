import { setTimeout as sleep } from "node:timers/promises";
import { removeDomain } from "@polytopic/transport-shm";
import { freeEndpoint, freePort } from "../peers/ports.js";
import type { Actor } from "./actor.js";
import { Domain } from "./domain.js";
import { PATIENCE, type Reach } from "./roles/cast.js";
import type { Scenario, Stage } from "./stage.js";

const MAX_HEIRS = 5;

export const WAYS = ["shm", "zenoh", "websocket"] as const;
export type WayName = (typeof WAYS)[number];

/** How the processes of a scenario meet: in a domain of their own, or through their own router on loopback. */
export interface Way {
  readonly name: WayName;
  readonly reach: Reach;
  readonly domain?: Domain;
  router?: Actor;
  startRouter(): Promise<void>;
}

async function openWay(stage: Stage, name: WayName): Promise<Way> {
  if (name === "shm") {
    const domain = new Domain();
    stage.atEnd(() => removeDomain(domain.name));
    return { name, domain, reach: { domain: domain.name }, startRouter: async () => {} };
  }
  const [endpoint, port] = [await freeEndpoint(), await freePort()];
  const connect = [name === "zenoh" ? endpoint : `ws://127.0.0.1:${port}`];
  const way: Way = {
    name,
    reach: { network: { connect, connectTimeoutMs: PATIENCE.timeoutMs } },
    startRouter() {
      way.router = stage.spawn("router");
      return way.router.ask("route", { listen: [endpoint], ...(name === "websocket" && { websocket: { port } }) });
    },
  };
  await way.startRouter();
  return way;
}

/** What the dead have left is for the next node to clear up, once it has lain long enough to be abandoned. */
async function assertClearedUp(stage: Stage, domain: Domain): Promise<void> {
  for (let heirs = 0; heirs < MAX_HEIRS && domain.leftovers().length > 0; heirs++) {
    const heir = await stage.join("next node", { domain: domain.name });
    await sleep(1000 * 2 ** heirs);
    await stage.dismiss([heir]);
  }
  const leftovers = domain.leftovers();
  if (leftovers.length > 0)
    throw new Error(`${leftovers.length} files were left:\n${leftovers.slice(0, 30).join("\n")}`);
}

/** One scenario for each way, named `name/way`. Once its processes have gone, they must have left nothing behind. */
export function onWays(
  name: string,
  ways: readonly WayName[],
  run: (stage: Stage, way: Way) => Promise<string>,
): Scenario[] {
  return ways.map((wayName) => ({
    name: `${name}/${wayName}`,
    async run(stage) {
      const way = await openWay(stage, wayName);
      const report = await run(stage, way);
      if (way.domain) await assertClearedUp(stage, way.domain);
      return report;
    },
  }));
}
