import { setTimeout as sleep } from "node:timers/promises";
import { FAILURE, INTERRUPTED } from "../flags.js";

/** How long a command that was stopped waits for a reader to take its last output. */
const LAST_OUTPUT_MS = 500;

/** npm and npx pass on a Ctrl-C that the terminal has sent us too. Within this time, that is one and the same. */
const ECHO_MS = 250;

const stopping = new AbortController();
let isHeeded = false;
let interruptedAt: number | undefined;
let force = (): unknown => process.exit(INTERRUPTED);

/** As Ctrl-C does. A second time ends the process at once. */
export function interrupt(): void {
  interruptedAt ??= performance.now();
  if (performance.now() - interruptedAt > ECHO_MS) force();
  stopping.abort();
}

/** For a command that has other processes to end before its own. */
export function onSecondInterrupt(action: () => unknown): void {
  force = action;
}

/** Fires on Ctrl-C, on a request to end, and when nobody reads the output any more. Whoever asks for it must heed it. */
export function stopSignal(): AbortSignal {
  if (!isHeeded) for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, interrupt);
  isHeeded = true;
  return stopping.signal;
}

/** For work that was stopped before it was done. A reader that has had enough is no failure. */
export function exitCodeOfStop(): number | undefined {
  return interruptedAt === undefined ? undefined : INTERRUPTED;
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

/** Resolves when the readers have taken all that was written. */
export function flushed(): Promise<unknown> {
  return Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write("", resolve))),
  );
}

/** A reader that has stopped reading, or an input that stays open, would keep a stopped command alive. */
export async function exitIfStopped(): Promise<void> {
  if (!stopping.signal.aborted) return;
  await Promise.race([flushed(), sleep(LAST_OUTPUT_MS)]);
  process.exit();
}
