import { hasCode } from "./failure.js";
import type { Place } from "./network/place.js";
import { openSession, type Session, type SessionOptions } from "./network/session.js";
import { note } from "./terminal/output.js";
import { exitCodeOfStop, stopSignal } from "./terminal/stop.js";

/** A node's name for this process. One that only looks starts with an underscore, which hides it from listings. */
export function nodeName(role?: string): string {
  return `${role === undefined ? "_polytopic" : `polytopic_${role}`}_${process.pid}`;
}

/** Joins a place for the length of a command. A wait that `signal` cuts short ends the command quietly. */
export async function inSession(
  place: Place,
  work: (session: Session, signal: AbortSignal) => Promise<unknown>,
  { name = nodeName(), onWarning = (warning) => note(warning.message) }: Partial<SessionOptions> = {},
): Promise<void> {
  const signal = stopSignal();
  let session: Session | undefined;
  try {
    session = await openSession(place, { name, onWarning });
    await work(session, signal);
  } catch (error) {
    if (!signal.aborted || (session && !hasCode(error, "ABORTED"))) throw error;
    process.exitCode ??= exitCodeOfStop();
  } finally {
    await session?.node.close();
  }
}
