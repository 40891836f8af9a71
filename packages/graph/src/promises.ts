export const MAX_TIMER_MS = 2 ** 31 - 1;

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<Value = void>(): { readonly promise: Promise<Value>; resolve(value: Value): void } {
  let resolve!: (value: Value) => void;
  const promise = new Promise<Value>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

/** A time on the monotonic clock, which may yet be brought forward. Stopping goes by real time, whatever a node's clock. */
export type Deadline = () => number;

const DEADLINE_CHECK_MS = 100;

/** That deadline, or so long from now if that is later. */
export function atLeast(ms: number, deadline: Deadline = () => 0): Deadline {
  const earliest = performance.now() + ms;
  return () => Math.max(earliest, deadline());
}

/** Resolves to whether `work` was done in time. */
export function by(deadline: Deadline, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const set = () => setTimeout(check, Math.min(DEADLINE_CHECK_MS, Math.max(0, deadline() - performance.now())));
    const check = (): void => {
      if (performance.now() >= deadline()) resolve(false);
      else timer = set();
    };
    let timer = set();
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}

export function within(timeoutMs: number, work: Promise<unknown>): Promise<boolean> {
  return by(atLeast(timeoutMs), work);
}
