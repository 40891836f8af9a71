import { freeEndpoint } from "../peers/ports.js";
import { PYTHON, PYTHON_HINT, peerFile, pythonHas } from "../peers/python.js";
import { NETWORK_TRIALS } from "./network-links.js";
import { answer, type Contender, type Pairing, program, race, Stable } from "./race.js";
import type { Comparison, Effort } from "./report.js";
import { buildRustPeer } from "./rust-peers.js";

async function pythonContenders(): Promise<Record<string, Contender>> {
  if (!pythonHas("zenoh")) {
    console.error(`skipping Zenoh from Python: ${PYTHON_HINT}`);
    return {};
  }
  const script = peerFile("python/zenoh_speed.py");
  return {
    python: program({ title: "52 bytes, Zenoh from Python", pattern: "round trip", count: 2000 }, PYTHON, [
      script,
      "round-trip",
      await freeEndpoint(),
    ]),
    pythonPaced: program(
      { title: "52 bytes, Zenoh from Python, 2 ms apart", pattern: "round trip", count: 100 },
      PYTHON,
      [script, "paced", await freeEndpoint()],
    ),
    pythonStream: program({ title: "52-byte stream, Zenoh from Python", pattern: "stream", count: 100_000 }, PYTHON, [
      script,
      "stream",
      await freeEndpoint(),
    ]),
  };
}

async function rustContenders(): Promise<Record<string, Contender>> {
  // Beside the addon, so that it gets the same features and Zenoh is not compiled a second time.
  const rust = buildRustPeer("zenoh-speed", "--package", "polytopic-zenoh", "--profile", "network");
  const trial = { title: "52-byte stream, Zenoh from Rust", pattern: "stream", count: 100_000 } as const;
  return rust ? { rustStream: program(trial, rust, [await freeEndpoint()]) } : {};
}

const PAIRINGS: readonly Pairing[] = [
  ["addon", "python", "Zenoh from Python", 1],
  ["paced", "pythonPaced", "Zenoh from Python", 1],
  ["addonStream", "pythonStream", "Zenoh from Python", 2],
  ["addonStream", "zenohTsStream", "zenoh-ts", 3],
];

export async function benchNetwork(effort: Effort): Promise<Comparison[]> {
  const stable = new Stable();
  try {
    const websocket = await answer<string>(stable.start("./router.js", [await freeEndpoint()]));
    const contenders: Record<string, Contender> = {};
    for (const [name, trial] of Object.entries(NETWORK_TRIALS))
      contenders[name] = await stable.enter(trial, { name, websocket, endpoint: await freeEndpoint() });
    Object.assign(contenders, await pythonContenders(), await rustContenders());
    return await race("Over Zenoh on loopback", contenders, PAIRINGS, effort);
  } finally {
    await stable.close();
  }
}
