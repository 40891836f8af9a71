import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { removeDomain } from "@polytopic/transport-shm";
import { freeEndpoint } from "../peers/ports.js";
import type { Probe, Probed } from "./probe.js";

const SCRIPT = fileURLToPath(new URL("./probe.js", import.meta.url));

export async function runProbe(work: Omit<Probe, "domain" | "endpoint">): Promise<Probed> {
  const probe: Probe = { ...work, domain: `bench${process.pid}`, endpoint: await freeEndpoint() };
  try {
    const args = ["--expose-gc", SCRIPT, JSON.stringify(probe)];
    return JSON.parse((await promisify(execFile)(process.execPath, args, { timeout: 300_000 })).stdout);
  } finally {
    if (probe.transport === "shm") await removeDomain(probe.domain);
  }
}
