import { domainKey } from "@polytopic/transport-shm/stale";
import { FAILURE, type PlaceFlags } from "../flags.js";
import { placeOf } from "../network/place.js";
import { painted, printJson } from "../terminal/output.js";
import type { Finding } from "./finding.js";
import { checkAddon, checkSpace, checkStale } from "./machine.js";
import { checkNetwork } from "./network.js";

const COLOURS = { ok: "green", warning: "yellow", problem: "red" } as const;

function textOf({ status, message, remedy }: Finding): string {
  const advice = remedy === undefined ? "" : `${" ".repeat(9)}${painted(`Remedy: ${remedy}`)}\n`;
  return `${painted(status.padEnd(8), COLOURS[status])} ${painted(message)}\n${advice}`;
}

export async function doctor(flags: PlaceFlags & { readonly clean?: boolean }): Promise<void> {
  const place = placeOf(flags);
  const network = place.zenoh ?? place.ros;
  const isWebSocket = /^wss?:/.test(network?.connect?.[0] ?? "");
  const needsZenohAddon = !place.isDefault && network !== undefined && !isWebSocket;
  const stale = await checkStale(place.shm?.domain, flags.clean ?? false);
  const [shmAddon, zenohAddon] = [
    await checkAddon("shm", place.shm !== undefined),
    await checkAddon("zenoh", needsZenohAddon),
  ];
  const findings = [shmAddon, zenohAddon, ...checkSpace(place.shm !== undefined), ...stale.findings];
  // Joining a stale domain clears it, which was not asked for, and nobody is alive in it to be compared.
  const joinsShm = shmAddon.status === "ok" && !stale.left.includes(domainKey(place.shm?.domain));
  const joinsNetwork = zenohAddon.status === "ok" || isWebSocket;
  const usable = { ...(joinsShm && { shm: place.shm }), ...(joinsNetwork && { zenoh: place.zenoh, ros: place.ros }) };
  if (Object.values(usable).some(Boolean)) findings.push(...(await checkNetwork(usable)));
  if (flags.json) printJson(findings);
  else process.stdout.write(findings.map(textOf).join(""));
  if (findings.some(({ status }) => status === "problem")) process.exitCode = FAILURE;
}
