import { inspect } from "node:util";
import { type ErrorCode, PolytopicError } from "@polytopic/core";
import { damaged } from "../fuzz/damage.js";
import type { TargetName } from "../fuzz/targets.js";
import { MEBIBYTE } from "../gauges.js";
import { Random } from "../random.js";

/** The heap has a cap of its own, which typed arrays do not count towards. */
const MAX_RESIDENT_BYTES = 512 * MEBIBYTE;
/** Processor time, which a busy machine does not stretch. It is far above any sound reading of these inputs. */
const MAX_MS_PER_INPUT = 3000;

/** Whether the engine stopped the reader, where a check should have. Node's own checks, as of UTF-8, have a code. */
function isEngineError(cause: unknown): boolean {
  return (cause instanceof RangeError || cause instanceof TypeError) && !("code" in cause);
}

/** Returns the refusal, or nothing for a value. Throws for any other outcome. */
function judge(read: () => unknown, codes: readonly ErrorCode[], describe: () => string): PolytopicError | undefined {
  const before = process.cpuUsage();
  let refusal: PolytopicError | undefined;
  try {
    read();
  } catch (error) {
    const isChecked = error instanceof PolytopicError && !isEngineError(error.cause);
    if (!isChecked || !codes.includes(error.code)) throw new Error(`${describe()} gave ${inspect(error)}`);
    refusal = error;
  }
  const { user, system } = process.cpuUsage(before);
  const [ms, bytes] = [(user + system) / 1000, process.resourceUsage().maxRSS * 1024];
  if (ms > MAX_MS_PER_INPUT || bytes > MAX_RESIDENT_BYTES)
    throw new Error(`${describe()} took ${ms} ms, with a peak of ${bytes} bytes`);
  return refusal;
}

// The targets are loaded late, since the processes of other scenarios must start quickly.
export const fuzzRoles = {
  /** Resolves to how many of the inputs were refused. */
  async fuzz(name: TargetName, seed: string, count: number): Promise<number> {
    const { corpus, read, refusal } = (await import("../fuzz/targets.js")).TARGETS[name]();
    const random = new Random(seed);
    for (const sound of corpus) read(sound);
    let refused = 0;
    for (let left = count; left > 0; left--) {
      const input = damaged(corpus, random);
      if (
        judge(
          () => read(input),
          [refusal],
          () => `the input ${input.toString("base64")} (in base64)`,
        )
      )
        refused++;
    }
    return refused;
  },

  async defuse(name: string): Promise<void> {
    const bomb = (await import("../fuzz/bombs.js")).BOMBS[name];
    if (!bomb) throw new Error(`nothing is called ${name}`);
    const refusal = judge(bomb.prepare(), ["DECODE_FAILED", "INVALID_ANNOUNCEMENT"], () => name);
    if (!refusal || !bomb.reason.test(refusal.message))
      throw new Error(`expected a refusal like ${bomb.reason}, got ${refusal?.message.slice(0, 300) ?? "a value"}`);
  },
};
