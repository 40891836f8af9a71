import { closeSync, openSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { type ErrorCode, PolytopicError } from "@polytopic/core";
import { messageOf } from "@polytopic/core/transport";

const FROM_THE_FIRST = "the first endpoint of a topic sets it";

/** By the name of iceoryx2's error, or the addon's own. */
const ADVICE: readonly (readonly [RegExp, ErrorCode, string])[] = [
  [
    /ExceedsMaxSupported(Publishers|Notifiers)/,
    "LIMIT_REACHED",
    `there are too many publishers; raise shm({ maxPublishers }), ${FROM_THE_FIRST}`,
  ],
  [
    /ExceedsMaxSupported(Subscribers|Listeners)/,
    "LIMIT_REACHED",
    `there are too many subscribers; raise shm({ maxSubscribers }), ${FROM_THE_FIRST}`,
  ],
  [/ExceedsMaxNumberOfNodes/, "LIMIT_REACHED", "too many nodes use this topic or domain"],
  [/ExceedsMaxLoans/, "LIMIT_REACHED", "too many loans are still held by streams that took over their memory"],
  [/^Escaped$/, "RELEASED", "the loan's buffer is no longer ours, so it cannot be sent"],
  [/^Closed$/, "CLOSED", "shared memory was closed because the process is exiting"],
  [
    /EMFILE|os error 24|FileHandleLimit/,
    "LIMIT_REACHED",
    "this process has run out of file descriptors; raise ulimit -n, or use fewer nodes or topics in it",
  ],
  [
    /VersionMismatch/,
    "TRANSPORT_FAILED",
    "another process in this domain uses a version of iceoryx2 other than 0.10.0",
  ],
  [
    /IncompatibleTypes/,
    "TRANSPORT_FAILED",
    "another program has made this topic's service with another payload or header type",
  ],
];

function mebibytes(bytes: string | undefined): string {
  return `${(Number(bytes) / 2 ** 20).toFixed(1)} MiB`;
}

/** More than any one step of opening an endpoint takes. */
const SPARE_DESCRIPTORS = 16;

/** Most of iceoryx2's errors name the step that failed, and not why. */
function lacksDescriptors(): boolean {
  const opened: number[] = [];
  try {
    while (opened.length < SPARE_DESCRIPTORS) opened.push(openSync("/dev/null", "r"));
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EMFILE";
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

export function translate(cause: unknown): PolytopicError {
  if (cause instanceof PolytopicError) return cause;
  const text = messageOf(cause);
  const space = /^NoSpace (\d+) (\d+)$/.exec(text);
  if (space) {
    const remedy = "enlarge it (in Docker, --shm-size) or lower the topic's depth";
    const reason = `/dev/shm has ${mebibytes(space[2])} free and this needs ${mebibytes(space[1])}; ${remedy}`;
    return new PolytopicError("NO_SPACE", reason, { cause });
  }
  const adviceOn = (name: string) => ADVICE.find(([pattern]) => pattern.test(name));
  const [, code, reason] = adviceOn(text) ?? (lacksDescriptors() ? adviceOn("EMFILE") : undefined) ?? [];
  return new PolytopicError(code ?? "TRANSPORT_FAILED", reason ?? `shared memory failed: ${text}`, { cause });
}

/** Another process is creating or removing the same service, or a dead one has yet to be cleared out of it. */
const PASSING =
  /AlreadyExists|IsBeingCreated|IsMarkedForDestruction|DoesNotExist|HangsInCreation|CorruptedState|InFlux|ExceedsMax|InternalFailure|Interrupt/;
/** A service that its creator left unfinished is removed after a second. A limit is given up on sooner. */
const PATIENCE_MS = { usual: 5000, atLimit: 250 };

export function isPassing(error: unknown): boolean {
  return PASSING.test(messageOf(error));
}

/** Opens something that other processes may be opening at the same moment, without blocking between attempts. */
export async function openWithRetries<Opened>(open: () => Opened, beforeRetry: () => void): Promise<Opened> {
  const start = performance.now();
  for (let attempt = 1; ; attempt++) {
    try {
      return open();
    } catch (error) {
      const patienceMs = messageOf(error).includes("ExceedsMax") ? PATIENCE_MS.atLimit : PATIENCE_MS.usual;
      if (performance.now() - start > patienceMs || !isPassing(error)) throw translate(error);
    }
    await sleep(Math.min(2 ** attempt, 100));
    beforeRetry();
  }
}
