import { describe, type ErrorCode, messageOf, PolytopicError } from "../errors.js";

/** One rule of a contract. It throws or rejects if the rule is broken, so any test runner can run it. */
export interface ContractCase {
  readonly name: string;
  run(): void | Promise<void>;
}

export function expectThat(holds: unknown, claim: string): asserts holds {
  if (!holds) throw new Error(`expected that ${claim}`);
}

/** Equal in class and content: NaN equals NaN, -0 differs from 0, and a typed array differs from a plain one. */
export function expectEqual(actual: unknown, expected: unknown, path = "the value"): void {
  const differ = () => new Error(`expected ${path} to be ${describe(expected)}, got ${describe(actual)}`);
  if (typeof expected !== "object" || expected === null) {
    if (!Object.is(actual, expected)) throw differ();
    return;
  }
  const tagOf = (value: unknown) => Object.prototype.toString.call(value);
  if (tagOf(actual) !== tagOf(expected)) throw differ();
  if (Array.isArray(expected) || ArrayBuffer.isView(expected)) {
    const [ours, theirs] = [actual, expected] as [ArrayLike<unknown>, ArrayLike<unknown>];
    expectEqual(ours.length, theirs.length, `the length of ${path}`);
    for (let index = 0; index < theirs.length; index++) {
      if (!Object.is(ours[index], theirs[index])) expectEqual(ours[index], theirs[index], `${path}[${index}]`);
    }
    return;
  }
  const entriesOf = (value: unknown) => (value instanceof Map ? value : new Map(Object.entries(value as object)));
  const [ours, theirs] = [entriesOf(actual), entriesOf(expected)];
  expectEqual(ours.size, theirs.size, `the number of keys of ${path}`);
  for (const [key, value] of theirs) {
    expectThat(ours.has(key), `${path} has the key ${describe(key)}`);
    expectEqual(ours.get(key), value, `${path}.${String(key)}`);
  }
}

export async function expectError(code: ErrorCode, action: () => unknown): Promise<PolytopicError> {
  try {
    await action();
  } catch (error) {
    expectThat(
      error instanceof PolytopicError && error.code === code,
      `the error is ${code}, not: ${messageOf(error)}`,
    );
    return error;
  }
  throw new Error(`expected the error ${code}, and there was none`);
}

export const PATIENCE = { timeoutMs: 5000 } as const;

export function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

export async function eventually(claim: string, holds: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = performance.now() + PATIENCE.timeoutMs;
  while (!(await holds())) {
    expectThat(performance.now() < deadline, `${claim} within ${PATIENCE.timeoutMs} ms`);
    await pause(2);
  }
}
