// One process of a trial. It plays one turn for each count that its parent sends, and stays idle in between.
import { setTimeout as sleep } from "node:timers/promises";
import { LOCAL_TRIALS, SIZE_TRIALS } from "./local-links.js";
import { NETWORK_TRIALS } from "./network-links.js";
import type { Place, Side, Trial } from "./trial.js";

const TRIALS: Readonly<Record<string, Trial>> = { ...LOCAL_TRIALS, ...SIZE_TRIALS, ...NETWORK_TRIALS };
const side = process.argv[2] as Side;
const place: Place = JSON.parse(process.argv[3] as string);
const { link, pattern, pauseMs } = TRIALS[place.name] as Trial;
const end = await link(side, place);
const clock = performance;

// A step that need not wait is not awaited, so that a polling loop stays synchronous.
async function roundTrips(count: number): Promise<number[]> {
  const times = new Float64Array(count);
  const [first, second] = side === "near" ? [end.send, end.receive] : [end.receive, end.send];
  for (let trip = 0; trip < count; trip++) {
    if (pauseMs && side === "near") await sleep(pauseMs);
    const start = side === "near" ? clock.now() : 0;
    let waiting = first();
    if (waiting) await waiting;
    waiting = second();
    if (waiting) await waiting;
    if (side === "near") times[trip] = (clock.now() - start) * 1000;
  }
  return [...times];
}

/** The clock stops when the far side answers the last message. */
async function stream(count: number): Promise<number[]> {
  const start = clock.now();
  const [each, last] = side === "near" ? [end.send, end.receive] : [end.receive, end.send];
  for (let message = 0; message < count; message++) await each();
  await last();
  return [((clock.now() - start) * 1000) / count];
}

process.on("message", async (count: number) => {
  const times = await (pattern === "stream" ? stream(count) : roundTrips(count));
  process.send?.(side === "near" ? times : []);
});
process.once("disconnect", end.close);
process.send?.([]);
