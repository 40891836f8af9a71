// Kept in a constant, since the global is a getter in Node.
const clock = performance;

/** The wall clock at the monotonic clock's zero. */
let originMs = clock.timeOrigin;
/** A recent moment on both clocks. The nanoseconds since then fit 32 bits, which makes them cheap to add. */
let [baseMs, baseNs] = [Number.NEGATIVE_INFINITY, 0n];

function rebase(elapsedMs: number): void {
  const wallMs = Date.now() + 0.5;
  // A second reading keeps a pause between the two clocks from passing for a jump.
  const laterMs = clock.now();
  if (wallMs < originMs + elapsedMs - 2 || wallMs > originMs + laterMs + 2) originMs = wallMs - laterMs;
  baseMs = Math.floor(elapsedMs);
  baseNs = BigInt(Math.round(originMs * 1e3)) * 1000n + BigInt(baseMs) * 1_000_000n;
}

/** The monotonic clock as `timestampNow` last read it. */
let stampedAtMs = 0;

/** Nanoseconds since 1970: the precision of the monotonic clock, set again whenever the wall clock has jumped. */
export function timestampNow(): bigint {
  const elapsedMs = clock.now();
  stampedAtMs = elapsedMs;
  if (elapsedMs - baseMs > 100) rebase(elapsedMs);
  return BigInt.asIntN(64, baseNs + BigInt(((elapsedMs - baseMs) * 1e6) | 0));
}

const { setImmediate } = globalThis as { setImmediate?: (callback: () => void) => unknown };

/** Resolves after timers and I/O have had a turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => (setImmediate ? setImmediate(resolve) : setTimeout(resolve, 0)));
}

const TIME_SLICE_MS = 5;

/** A loop that awaits only promises which are already resolved starves the event loop. This says when to let it in. */
class Pacer {
  #sliceEnd = 0;
  #pausing: Promise<void> | undefined;

  get due(): boolean {
    return clock.now() > this.#sliceEnd;
  }

  /** As `due`, just after `timestampNow`, whose reading of the clock it shares. */
  get dueAsStamped(): boolean {
    return stampedAtMs > this.#sliceEnd;
  }

  /** Those who pause together go on in the order that they came. */
  pause(): Promise<void> {
    this.#pausing ??= nextTurn().then(() => {
      this.#pausing = undefined;
      this.#sliceEnd = clock.now() + TIME_SLICE_MS;
    });
    return this.#pausing;
  }
}

/** One for the thread, since a turn of the event loop serves all. With one each, the pauses would grow with the endpoints. */
export const pacer: Pacer = new Pacer();

/** A timer that does not keep Node alive. */
export function backgroundTimer(callback: () => void, delayMs: number): ReturnType<typeof setTimeout> {
  const timer = setTimeout(callback, delayMs);
  (timer as { unref?: () => void }).unref?.();
  return timer;
}
