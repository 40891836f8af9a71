export const MAX_TIMER_MS = 2 ** 31 - 1;

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<Value = void>(): { readonly promise: Promise<Value>; resolve(value: Value): void } {
  let resolve!: (value: Value) => void;
  const promise = new Promise<Value>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

/** Resolves to whether `work` was done in time. Stopping goes by real time, whatever a node's clock. */
export function within(timeoutMs: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, Math.min(MAX_TIMER_MS, Math.max(0, timeoutMs)), false);
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}
