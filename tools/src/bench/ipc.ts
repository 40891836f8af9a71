import { type ChildProcess, execFileSync, fork, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { removeDomain } from "@polytopic/transport-shm";
import { PYTHON, PYTHON_HINT, peerFile, pythonHas } from "../peers/python.js";
import { type Side, TRIALS, type TrialName } from "./links.js";
import { type Comparison, type Effort, figure, printTable, quantile } from "./report.js";

const TURN_TIMEOUT_MS = 60_000;

/** Something that can play a turn and give its times in microseconds. */
interface Contender {
  readonly title: string;
  turn(scale: number): Promise<number[]>;
}

async function answer(child: ChildProcess): Promise<number[]> {
  const [times] = await once(child, "message", { signal: AbortSignal.timeout(TURN_TIMEOUT_MS) });
  return times;
}

async function startTrial(name: TrialName, start: (name: TrialName, side: Side) => ChildProcess): Promise<Contender> {
  const far = start(name, "far");
  await answer(far);
  const near = start(name, "near");
  await answer(near);
  return {
    title: TRIALS[name].title,
    async turn(scale) {
      for (const child of [far, near]) child.send(Math.ceil(TRIALS[name].count * scale));
      return (await Promise.all([answer(near), answer(far)]))[0];
    },
  };
}

/** Programs that use iceoryx2 directly. Each starts its own far side, polls, and prints one time for each round trip. */
function bareContenders(domain: string, folder: string): Record<string, Contender> {
  const bare = (title: string, count: number, command: string, ...args: string[]): Contender => ({
    title,
    async turn(scale) {
      const argv = [...args, folder, `${domain}_`, String(Math.ceil(count * scale))];
      return execFileSync(command, argv, { encoding: "utf8", timeout: TURN_TIMEOUT_MS }).trim().split("\n").map(Number);
    },
  });
  const contenders: Record<string, Contender> = {};
  console.error("building the Rust peer");
  const cargo = [
    "build",
    "--release",
    "--locked",
    "--package",
    "iceoryx2-round-trip",
    "--message-format=json-render-diagnostics",
  ];
  const built = spawnSync("cargo", cargo, { cwd: peerFile(""), encoding: "utf8", maxBuffer: 2 ** 28 });
  const executable = /"executable":("[^"]+")/.exec(built.stdout ?? "")?.[1];
  if (executable) contenders.rust = bare("52 bytes, iceoryx2 from Rust, polling", 20_000, JSON.parse(executable));
  else console.error(`skipping iceoryx2 from Rust: cargo did not build it\n${built.stderr ?? ""}`);
  if (pythonHas("iceoryx2"))
    contenders.python = bare("52 bytes, iceoryx2 from Python, polling", 5000, PYTHON, peerFile("python/round_trip.py"));
  else console.error(`skipping iceoryx2 from Python: ${PYTHON_HINT}`);
  return contenders;
}

const COMPARISONS: readonly (readonly [ours: TrialName, peer: string, against: string, target: number])[] = [
  ["spin", "socket", "Unix socket", 30],
  ["spin", "rust", "iceoryx2 from Rust", 1 / 4],
  ["spin", "python", "iceoryx2 from Python", 1],
  ["sleep", "socket", "Unix socket", 1 / 1.2],
  ["sleep", "zeromq", "zeromq", 1.8],
  ["stream", "zeromqStream", "zeromq", 5],
  ["loanBorrow", "zeromqLarge", "zeromq", 30],
  ["publishBorrow", "zeromqLarge", "zeromq", 4],
  ["publishReceive", "zeromqLarge", "zeromq", 1.5],
];

async function race(contenders: Record<string, Contender>, effort: Effort): Promise<Comparison[]> {
  const samples = new Map(Object.keys(contenders).map((name) => [name, [] as number[]]));
  // The first round is the warm-up.
  for (let round = -1; round < effort.rounds; round++) {
    for (const [name, contender] of Object.entries(contenders)) {
      const times = await contender.turn(round < 0 ? 1 : effort.scale);
      if (round >= 0) samples.set(name, samples.get(name)?.concat(times) ?? []);
    }
  }
  const at = (name: string, share: number) => quantile(samples.get(name) ?? [], share);
  const rows = Object.entries(contenders).map(([name, { title }]) => {
    const isStream = TRIALS[name as TrialName]?.pattern === "stream";
    return [title, figure(at(name, 0.5)), isStream ? "" : figure(at(name, 0.99))];
  });
  printTable(
    "Between two processes, in µs for each round trip, or each message of a stream",
    ["", "Median", "p99"],
    rows,
  );
  return COMPARISONS.filter(([, peer]) => samples.has(peer)).map(([ours, peer, against, target]) => ({
    what: TRIALS[ours].title.replace(", ours", ""),
    against,
    ratio: at(peer, 0.5) / at(ours, 0.5),
    target,
  }));
}

export async function benchProcesses(effort: Effort): Promise<Comparison[]> {
  const domain = `bench${process.pid}`;
  const folder = mkdtempSync(join(tmpdir(), "bench-"));
  const children: ChildProcess[] = [];
  const exits: Promise<unknown>[] = [];
  const start = (name: TrialName, side: Side) => {
    const child = fork(new URL("./side.js", import.meta.url), [name, side, domain, folder]);
    children.push(child);
    exits.push(once(child, "exit"));
    return child;
  };
  try {
    const contenders: Record<string, Contender> = {};
    for (const name of Object.keys(TRIALS) as TrialName[]) contenders[name] = await startTrial(name, start);
    return await race({ ...contenders, ...bareContenders(domain, folder) }, effort);
  } finally {
    for (const child of children) if (child.connected) child.disconnect();
    const stuck = setTimeout(() => children.map((child) => child.kill("SIGKILL")), 5000);
    await Promise.all(exits);
    clearTimeout(stuck);
    await removeDomain(domain);
    rmSync(folder, { recursive: true });
    // The bare peers leave the one segment that iceoryx2 keeps for each prefix.
    for (const name of existsSync("/dev/shm") ? readdirSync("/dev/shm") : [])
      if (name.startsWith(`${domain}_`)) rmSync(`/dev/shm/${name}`);
  }
}
