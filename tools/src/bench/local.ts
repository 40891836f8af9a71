import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { removeDomain } from "@polytopic/transport-shm";
import { PYTHON, PYTHON_HINT, peerFile, pythonHas } from "../peers/python.js";
import { LOCAL_TRIALS } from "./local-links.js";
import { CORES, type Contender, type Pairing, program, race, Stable } from "./race.js";
import type { Comparison, Effort } from "./report.js";
import { buildRustPeer } from "./rust-peers.js";

/** Programs that use iceoryx2 directly, and poll. */
function bareContenders(domain: string, folder: string): Record<string, Contender> {
  const place = [folder, `${domain}_`];
  const polling = (language: string, count: number) =>
    ({ title: `52 bytes, iceoryx2 from ${language}, polling`, pattern: "round trip", count }) as const;
  const contenders: Record<string, Contender> = {};
  const rust = buildRustPeer("iceoryx2-speed", "--release");
  if (rust) {
    const stream = { title: "52-byte stream, iceoryx2 from Rust", pattern: "stream", count: 200_000 } as const;
    contenders.rustStream = program(stream, rust, ["stream", ...place]);
    contenders.rust = program(polling("Rust", 20_000), rust, ["round-trip", ...place]);
  }
  if (pythonHas("iceoryx2"))
    contenders.python = program(polling("Python", 5000), PYTHON, [peerFile("python/round_trip.py"), ...place]);
  else console.error(`skipping iceoryx2 from Python: ${PYTHON_HINT}`);
  return contenders;
}

const PAIRINGS: readonly Pairing[] = [
  ["spin", "socket", "Unix socket", 30],
  ["spin", "socketApart", "Unix socket on two cores", 30],
  ["spin", "rust", "iceoryx2 from Rust", 1 / 4],
  ["spin", "python", "iceoryx2 from Python", 1],
  ["sleep", "socket", "Unix socket", 1 / 1.2],
  ["sleepTogether", "socketTogether", "Unix socket there", 1 / 1.2],
  ["sleepApart", "socketApart", "Unix socket there", 1 / 1.2],
  ["sleep", "zeromq", "zeromq", 1.8],
  ["stream", "zeromqStream", "zeromq", 5],
  ["loanBorrow", "zeromqLarge", "zeromq", 30],
  ["publishBorrow", "zeromqLarge", "zeromq", 4],
  ["publishReceive", "zeromqLarge", "zeromq", 1.5],
];

export async function benchProcesses(effort: Effort): Promise<Comparison[]> {
  const domain = `bench${process.pid}`;
  const folder = mkdtempSync(join(tmpdir(), "bench-"));
  const stable = new Stable();
  try {
    const contenders: Record<string, Contender> = {};
    if (CORES.length < 2) console.error("skipping the trials on given cores: they need taskset, and two cores");
    for (const [name, trial] of Object.entries(LOCAL_TRIALS))
      if (!("cores" in trial) || CORES.length >= 2)
        contenders[name] = await stable.enter(trial, { name, domain, folder });
    return await race("Between two processes", { ...contenders, ...bareContenders(domain, folder) }, PAIRINGS, effort);
  } finally {
    await stable.close();
    await removeDomain(domain);
    rmSync(folder, { recursive: true });
    // The bare peers leave the one segment that iceoryx2 keeps for each prefix.
    for (const name of existsSync("/dev/shm") ? readdirSync("/dev/shm") : [])
      if (name.startsWith(`${domain}_`)) rmSync(`/dev/shm/${name}`);
  }
}
