import { hasCode } from "../failure.js";
import { INCOMPLETE } from "../flags.js";
import { note } from "../terminal/output.js";
import { exitCodeOfStop, stopSignal } from "../terminal/stop.js";
import { Recording } from "./read/open.js";

/** Opens a recording for the length of a command. Damage is told as it is met, and shows in the exit code. */
export async function withRecording(path: string, work: (recording: Recording) => unknown): Promise<void> {
  const onDamage = (description: string) => {
    note(description);
    process.exitCode = INCOMPLETE;
  };
  let recording: Recording | undefined;
  try {
    recording = await Recording.open(path, onDamage, stopSignal());
    await work(recording);
  } catch (error) {
    if (!hasCode(error, "ABORTED")) throw error;
    process.exitCode = exitCodeOfStop();
  } finally {
    recording?.close();
  }
}
