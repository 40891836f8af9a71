import { setTimeout as sleep } from "node:timers/promises";
import { FAILURE, INTERRUPTED } from "../flags.js";

/** How long a command that was stopped waits for a reader to take its last output. */
const LAST_OUTPUT_MS = 500;

const stopping = new AbortController();
let isHeeded = false;
let wasInterrupted = false;

/** As Ctrl-C does. A second time ends the process at once. */
export function interrupt(): void {
  if (wasInterrupted) process.exit(INTERRUPTED);
  wasInterrupted = true;
  stopping.abort();
}

/** Fires on Ctrl-C, on a request to end, and when nobody reads the output any more. Whoever asks for it must heed it. */
export function stopSignal(): AbortSignal {
  if (!isHeeded) for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, interrupt);
  isHeeded = true;
  return stopping.signal;
}

/** For work that was stopped before it was done. A reader that has had enough is no failure. */
export function exitCodeOfStop(): number | undefined {
  return wasInterrupted ? INTERRUPTED : undefined;
}

export function watchOutput(): void {
  process.stderr.on("error", () => {});
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (!["EPIPE", "ECONNRESET"].includes(error.code ?? "") && !stopping.signal.aborted) {
      console.error("%s", `polytopic: cannot write the output: ${error.message}`);
      process.exitCode = FAILURE;
    }
    if (isHeeded) stopping.abort();
    else process.exit();
  });
}

/** A reader that has stopped reading, or an input that stays open, would keep a stopped command alive. */
export async function exitIfStopped(): Promise<void> {
  if (!stopping.signal.aborted) return;
  await Promise.race([new Promise((resolve) => process.stdout.write("", resolve)), sleep(LAST_OUTPUT_MS)]);
  process.exit();
}
