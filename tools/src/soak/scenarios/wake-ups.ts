import { onWays } from "../ways.js";

const TRIPS_PER_STEP = 2000;
/** With a depth of 1, the publisher too must be woken, by each acknowledgement. */
const RALLIES = [
  { options: {}, burst: 1, share: 0.6 },
  { options: {}, burst: 3, share: 0.3 },
  { options: { overflow: "wait", depth: 1 }, burst: 2, share: 0.1 },
] as const;

export const wakeUps = onWays("wake-ups", ["shm", "zenoh"], async (stage, way) => {
  const total = stage.size(1_000_000, way.name === "shm" ? 40_000 : 2000);
  for (const [index, { options, burst, share }] of RALLIES.entries()) {
    const sides = [stage.spawn("leader"), stage.spawn("follower")];
    const [out, back] = [
      { name: `out/${index}`, ...options },
      { name: `back/${index}`, ...options },
    ];
    await Promise.all(
      sides.map(async (side, place) => {
        await side.ask("gateTimers");
        await side.ask("join", side.name, way.reach);
        await side.ask("takeSide", out, back, place === 0);
      }),
    );
    const rally = (trips: number) => Promise.all(sides.map((side) => side.ask("rally", trips, burst)));
    await rally(1);
    await Promise.all(sides.map((side) => side.ask("stopTimers")));
    for (let left = total * share; left > 0; left -= TRIPS_PER_STEP) {
      stage.step(`${left} round trips to go, in bursts of ${burst}, with only wake-ups to drive them`);
      await rally(Math.min(left, TRIPS_PER_STEP));
    }
    await stage.dismiss(sides);
  }
  return `${total} round trips with the transport's timers stopped`;
});
