import { type Message, PolytopicError, type Subscriber } from "@polytopic/core";
import { hasCode } from "../failure.js";
import { counted } from "../terminal/units.js";
import { kindOf } from "./protocol.js";

/** How often an idle receiver looks whether its sender is still there. */
const LOOK_MS = 200;

export interface Receiving {
  /** Resolves when there is room for more. Until then nothing is taken, which holds the sender back. */
  write(bytes: Uint8Array): Promise<void>;
  /** What was written is not all that was sent. */
  onLoss(description: string): void;
  readonly idleTimeoutMs: number | undefined;
  readonly signal: AbortSignal;
}

/** Writes the payloads of the first publisher to send any, until its stream ends or it leaves. */
export async function receiveStream(subscriber: Subscriber<Uint8Array>, receiving: Receiving): Promise<void> {
  const { write, onLoss, idleTimeoutMs = Number.POSITIVE_INFINITY, signal } = receiving;
  const strangers = new Set<string>();
  let first: Message<Uint8Array> | undefined;
  let heardAt = performance.now();
  for (;;) {
    const wasThere = subscriber.matches.some(({ id }) => id === first?.publisher);
    const message = await subscriber.receive({ timeoutMs: LOOK_MS, signal }).catch((error) => {
      if (!hasCode(error, "TIMEOUT")) throw error;
    });
    first ??= message || undefined;
    if (!message || message.publisher !== first?.publisher) {
      if (message && strangers.size < strangers.add(message.publisher).size)
        onLoss("a second sender is being left out");
      // By the clock, since a second sender may leave no wait to time out.
      const quietMs = performance.now() - heardAt;
      if (first && !wasThere && quietMs >= LOOK_MS) {
        if (kindOf(first) === "data") onLoss("the sender went away before the end of its stream");
        return;
      }
      if (quietMs < idleTimeoutMs) continue;
      throw new PolytopicError("TIMEOUT", `nothing came for ${idleTimeoutMs / 1000} s`, {
        topic: subscriber.topic.name,
      });
    }
    if (message.missed > 0) onLoss(`the stream has a gap of ${counted(message.missed, "message")}`);
    if (message.size > 0) await write(message.value);
    else if (kindOf(message) === "end") return;
    heardAt = performance.now();
  }
}
