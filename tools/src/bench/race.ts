import { type ChildProcess, execFile, execFileSync, fork, spawnSync } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { type Comparison, type Effort, printTable, quantile } from "./report.js";
import type { Place, Side, Trial } from "./trial.js";

const TURN_TIMEOUT_MS = 60_000;

/** Those that this process may run on. There are none without `taskset`. */
export const CORES: readonly number[] = (
  /: ([\d,-]+)$/m.exec(spawnSync("taskset", ["-c", "-p", String(process.pid)]).stdout?.toString() ?? "")?.[1] ?? ""
)
  .split(",")
  .filter(Boolean)
  .flatMap((range) => {
    const [first = 0, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });

/** Something that can play a turn and give its times in microseconds. */
export interface Contender extends Pick<Trial, "title" | "pattern"> {
  turn(scale: number): Promise<number[]>;
}

export type Pairing = readonly [ours: string, peer: string, against: string, target: number];

export async function answer<T>(child: ChildProcess): Promise<T> {
  const [message] = await once(child, "message", { signal: AbortSignal.timeout(TURN_TIMEOUT_MS) });
  return message;
}

/** The processes of one section. Each ends by itself when it is disconnected. */
export class Stable {
  readonly #children = new Map<ChildProcess, Promise<unknown>>();

  start(script: string, args: string[] = [], execArgv: string[] = []): ChildProcess {
    const child = fork(new URL(script, import.meta.url), args, { execArgv });
    this.#children.set(child, once(child, "exit"));
    return child;
  }

  async enter({ title, pattern, count, nodeFlags, cores }: Trial, place: Place): Promise<Contender> {
    const open = async (side: Side) => {
      const child = this.start("./side.js", [side, JSON.stringify(place)], nodeFlags);
      await answer(child);
      if (cores)
        execFileSync("taskset", ["-a", "-c", "-p", String(CORES[cores[side === "far" ? 0 : 1]]), String(child.pid)]);
      return child;
    };
    const [far, near] = [await open("far"), await open("near")];
    return {
      title,
      pattern,
      async turn(scale) {
        for (const child of [far, near]) child.send(Math.ceil(count * scale));
        return (await Promise.all([answer<number[]>(near), answer(far)]))[0];
      },
    };
  }

  /** The last to start is the first to end, so that a router outlives its clients. */
  async close(): Promise<void> {
    for (const [child, exit] of [...this.#children].reverse()) {
      if (child.connected) child.disconnect();
      const stuck = setTimeout(() => child.kill("SIGKILL"), 5000);
      await exit;
      clearTimeout(stuck);
    }
  }
}

/** A program that takes a count as its last argument, starts its own far side, and prints one time on each line. */
export function program({ title, pattern, count }: Omit<Trial, "link">, command: string, args: string[]): Contender {
  return {
    title,
    pattern,
    async turn(scale) {
      const argv = [...args, String(Math.ceil(count * scale))];
      const { stdout } = await promisify(execFile)(command, argv, { timeout: TURN_TIMEOUT_MS });
      return stdout.trim().split("\n").map(Number);
    },
  };
}

/** The times of each contender. A first round, which does not count, is the warm-up. */
export async function takeTurns(
  contenders: Readonly<Record<string, Contender>>,
  effort: Effort,
): Promise<Map<string, number[]>> {
  const samples = new Map(Object.keys(contenders).map((name) => [name, [] as number[]]));
  for (let round = -1; round < effort.rounds; round++) {
    for (const [name, contender] of Object.entries(contenders)) {
      const times = await contender.turn(round < 0 ? 1 : effort.scale);
      if (round >= 0) samples.set(name, samples.get(name)?.concat(times) ?? []);
    }
  }
  return samples;
}

export async function race(
  title: string,
  contenders: Readonly<Record<string, Contender>>,
  pairings: readonly Pairing[],
  effort: Effort,
): Promise<Comparison[]> {
  const samples = await takeTurns(contenders, effort);
  const at = (name: string, share: number) => quantile(samples.get(name) ?? [], share);
  const rows = Object.entries(contenders).map(([name, { title, pattern }]) => [
    title,
    at(name, 0.5),
    pattern === "stream" ? undefined : at(name, 0.99),
  ]);
  printTable(`${title}, in µs for each round trip, or each message of a stream`, ["", "Median", "p99"], rows);
  return pairings
    .filter(([ours, peer]) => samples.has(ours) && samples.has(peer))
    .map(([ours, peer, against, target]) => ({
      what: contenders[ours]?.title.replace(", ours", "") ?? ours,
      against,
      ratio: at(peer, 0.5) / at(ours, 0.5),
      target,
    }));
}
