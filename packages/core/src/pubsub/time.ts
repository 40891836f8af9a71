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

/** Two can follow one another with no turn between, and timers and I/O are promised one every 5 ms. */
const TIME_SLICE_MS = 2.5;

let turns = 0;
let comingTurn: Promise<void> | undefined;

/** One promise for the whole thread, so those who wait on it go on in the order that they came. */
function countNextTurn(): Promise<void> {
  comingTurn ??= nextTurn().then(() => {
    comingTurn = undefined;
    turns++;
  });
  return comingTurn;
}

/**
 * A loop that awaits only promises which are already resolved starves the event loop. This says when to let it in. Each
 * loop has slices of its own, so that a busy one cannot use up another's, and pauses only after one that saw no turn.
 */
export class Pacer {
  #sliceEnd = 0;
  #sliceTurn = -1;

  get due(): boolean {
    return this.#isDueAt(clock.now());
  }

  /** As `due`, just after `timestampNow`, whose reading of the clock it shares. */
  get dueAsStamped(): boolean {
    return this.#isDueAt(stampedAtMs);
  }

  pause(): Promise<void> {
    return countNextTurn();
  }

  #isDueAt(nowMs: number): boolean {
    if (nowMs <= this.#sliceEnd) return false;
    if (this.#sliceTurn === turns) return true;
    this.#sliceTurn = turns;
    this.#sliceEnd = nowMs + TIME_SLICE_MS;
    void countNextTurn();
    return false;
  }
}

/** A timer that does not keep Node alive. */
export function backgroundTimer(callback: () => void, delayMs: number): ReturnType<typeof setTimeout> {
  const timer = setTimeout(callback, delayMs);
  (timer as { unref?: () => void }).unref?.();
  return timer;
}
