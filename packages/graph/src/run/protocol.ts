import type { LogEntry } from "../node/log.js";
import type { NodeStats } from "../node/runner.js";
import type { Links, ProcessPlan } from "./plan.js";

// Between the supervisor and a process of the same release.

export interface Start {
  readonly kind: "start";
  readonly plan: ProcessPlan;
  readonly links: Links;
  readonly drainMs: number;
}

/** A graph that has finished works off all that was sent. Only a stop, which may follow that, limits the time. */
export type Order = Start | { readonly kind: "finish" | "stop" };

export type Report =
  | { readonly kind: "listening" }
  | { readonly kind: "ready" }
  | { readonly kind: "finished"; readonly id: string }
  | { readonly kind: "stopped"; readonly isDrained: boolean; readonly stats: ReadonlyMap<string, NodeStats> };

/** Log entries go through standard output, which blocks a process that floods it and loses nothing to a crash. */
const MARK = "\u001epolytopic:";

export function lineOf(entry: LogEntry): string {
  return `${MARK}${JSON.stringify(entry)}\n`;
}

/** Whatever else a process writes is told as `plain` says. */
export function entriesIn(line: string, plain: Omit<LogEntry, "text">): LogEntry[] {
  const at = line.indexOf(MARK);
  try {
    if (at >= 0)
      return [...(at > 0 ? [{ ...plain, text: line.slice(0, at) }] : []), JSON.parse(line.slice(at + MARK.length))];
  } catch {
    // The process was killed in the middle of the line.
  }
  return [{ ...plain, text: line }];
}

/** Past the drain, for tear-down and closing. A process that takes longer is stuck. */
export const KILL_AFTER_MS = 3000;

const BACK_OFF = { firstMs: 100, longestMs: 10_000 };

/** How long to wait after so many failures in a row, from 1. */
export function backOffMs(failures: number): number {
  return Math.min(BACK_OFF.longestMs, BACK_OFF.firstMs * 2 ** (failures - 1));
}
