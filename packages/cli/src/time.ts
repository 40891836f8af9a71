import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { PolytopicError } from "@polytopic/core";

const LONGEST_SLEEP_MS = 2 ** 30;
/** A loop that is behind its schedule still lets signals and the network in this often. */
const TIME_SLICE_MS = 20;

let sliceEnd = 0;

/** Waits until `performance.now()` reaches `time`. Resolves to false, at once, if `signal` fires. */
export async function reached(time: number, signal: AbortSignal): Promise<boolean> {
  for (let left = time - performance.now(); left > 0 && !signal.aborted; left = time - performance.now())
    await sleep(Math.min(left, LONGEST_SLEEP_MS), undefined, { signal }).catch(() => {});
  if (performance.now() > sliceEnd) {
    await nextTurn();
    sliceEnd = performance.now() + TIME_SLICE_MS;
  }
  return !signal.aborted;
}

/** With no duration it waits for `signal` alone. */
export function elapsed(milliseconds: number | undefined, signal: AbortSignal): Promise<boolean> {
  return reached(performance.now() + (milliseconds ?? Number.POSITIVE_INFINITY), signal);
}

/** For each step of long work: lets Ctrl-C in, and throws `ABORTED` after it. */
export async function heed(signal: AbortSignal): Promise<void> {
  if (!(await reached(0, signal))) throw new PolytopicError("ABORTED", "it was stopped");
}

/** A signal that fires with another, or when told to. */
export function endingWith(signal: AbortSignal): AbortController {
  const ending = new AbortController();
  if (signal.aborted) ending.abort();
  else signal.addEventListener("abort", () => ending.abort(), { once: true });
  return ending;
}
