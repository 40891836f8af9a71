import { bare } from "../network/names.js";
import type { Session } from "../network/session.js";
import { actionsIn, missing, type Named } from "../network/survey.js";
import { elapsed, heed } from "../time.js";

const LOOK_AGAIN_MS = 100;

export interface Patience {
  /** On the clock of `performance.now()`. Without one, a server must be there already. */
  readonly deadline?: number | undefined;
  readonly signal: AbortSignal;
}

export function patienceFor(seconds: number | undefined, signal: AbortSignal): Patience {
  return { deadline: seconds === undefined ? undefined : performance.now() + seconds * 1000, signal };
}

/** The options for one wait, which has what is left of the whole. */
export function remaining({ deadline, signal }: Patience, fallbackMs?: number) {
  const timeoutMs = deadline === undefined ? fallbackMs : Math.max(0, Math.ceil(deadline - performance.now()));
  return { timeoutMs, signal };
}

export async function findServer(
  session: Session,
  kind: "service" | "action",
  name: string,
  { deadline = 0, signal }: Patience,
): Promise<Named> {
  for (;;) {
    const present = await (kind === "service" ? session.node.services() : actionsIn(session));
    const found = present.find((one) => one.name === bare(name));
    if (found) return found;
    if (performance.now() >= deadline)
      throw missing(
        session,
        kind,
        name,
        present.map((one) => one.name),
      );
    await elapsed(LOOK_AGAIN_MS, signal);
    await heed(signal);
  }
}
