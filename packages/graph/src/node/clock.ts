import { PolytopicError } from "@polytopic/core";
import { describe, nextTurn } from "@polytopic/core/transport";
import { MAX_TIMER_MS } from "../promises.js";

/** Time as a node sees it, in milliseconds from any origin. */
export interface Clock {
  now(): number;
  /** Calls back once `now()` has reached `timeMs`, and never from within this call. Returns the way to cancel. */
  at(timeMs: number, callback: () => void): () => void;
}

export interface ManualClock extends Clock {
  /** Moves on, stopping at each timer so that the nodes can react to it. */
  advance(ms: number): Promise<void>;
  /** Moves on at once, as time does while a thread is blocked. The timers that were passed fire at the next `advance`. */
  skip(ms: number): void;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  at(timeMs, callback) {
    const set = () => setTimeout(check, Math.min(MAX_TIMER_MS, Math.max(0, Math.ceil(timeMs - performance.now()))));
    // Timers can fire early by this clock.
    const check = (): void => {
      if (performance.now() >= timeMs) callback();
      else timer = set();
    };
    let timer = set();
    return () => clearTimeout(timer);
  },
};

/** Receiving, running and sending may each let the event loop turn once. */
const TURNS_TO_REACT = 4;

async function letNodesReact(): Promise<void> {
  for (let turn = 0; turn < TURNS_TO_REACT; turn++) await nextTurn();
}

function checkStep(ms: number): number {
  if (Number.isFinite(ms) && ms >= 0) return ms;
  throw new PolytopicError("INVALID_ARGUMENT", `a clock moves on by 0 ms or more, got ${describe(ms)}`);
}

/** A clock that moves only when it is told to, for tests and simulations. */
export function manualClock(startMs = 0): ManualClock {
  let now = startMs;
  const timers = new Set<{ timeMs: number; callback: () => void }>();
  const first = (endMs: number) =>
    [...timers].filter(({ timeMs }) => timeMs <= endMs).sort((one, other) => one.timeMs - other.timeMs)[0];
  return {
    now: () => now,
    at(timeMs, callback) {
      const timer = { timeMs, callback };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    skip(ms) {
      now += checkStep(ms);
    },
    async advance(ms) {
      const endMs = now + checkStep(ms);
      await letNodesReact();
      for (let timer = first(endMs); timer; timer = first(endMs)) {
        timers.delete(timer);
        now = Math.max(now, timer.timeMs);
        timer.callback();
        await letNodesReact();
      }
      now = Math.max(now, endMs);
    },
  };
}
