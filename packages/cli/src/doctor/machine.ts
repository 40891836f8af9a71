import { randomUUID } from "node:crypto";
import { existsSync, statfsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@polytopic/core/loading";
import { removeDomain } from "@polytopic/transport-shm";
import {
  domainKey,
  findStaleDomains,
  removeStaleDomain,
  type StaleDomain,
  seesEveryProcess,
} from "@polytopic/transport-shm/stale";
import { openSession } from "@polytopic/transport-zenoh";
import { bytesText, counted } from "../terminal/units.js";
import type { Finding } from "./finding.js";

/** Too little for a few ordinary topics, and too little for one camera at the default depth. */
const FREE_BYTES = { problem: 8e6, warning: 256e6 };
/** A node that is just starting or closing looks dead for far less than this. */
const SECOND_LOOK_MS = 200;

/** The library's messages end in their remedy. */
export function failed(check: Finding["check"], status: Finding["status"], error: unknown, remedy: string): Finding {
  const [, message = messageOf(error), own] = /^(.*?); ((?:install|enlarge|remove) .*)$/s.exec(messageOf(error)) ?? [];
  return { check, status, message, remedy: own ?? remedy };
}

/** Each addon is put to work, in a domain of its own and with no links. */
export async function checkAddon(transport: "shm" | "zenoh", isNeeded: boolean): Promise<Finding> {
  const check = `${transport}-addon` as const;
  try {
    if (transport === "shm") await removeDomain(`doctor-${randomUUID()}`);
    else await (await openSession({ mode: "peer", listen: [], connect: [], scouting: false })).close();
    return { check, status: "ok", message: `the ${transport === "shm" ? "shared-memory" : "Zenoh"} addon works` };
  } catch (error) {
    return failed(
      check,
      isNeeded ? "problem" : "warning",
      error,
      "mend what the message names, or install Polytopic again",
    );
  }
}

export function checkSpace(isNeeded: boolean): Finding[] {
  if (!existsSync("/dev/shm")) return [];
  const { bavail, blocks, bsize } = statfsSync("/dev/shm");
  const free = bavail * bsize;
  const message = `/dev/shm has ${bytesText(free)} free of ${bytesText(blocks * bsize)}`;
  if (free >= FREE_BYTES.warning) return [{ check: "shm-space", status: "ok", message }];
  return [
    {
      check: "shm-space",
      status: free < FREE_BYTES.problem && isNeeded ? "problem" : "warning",
      message: `${message}, which large messages will exhaust`,
      remedy:
        "enlarge it (docker run --shm-size=1g, or mount -o remount,size=1G /dev/shm), or lower the depth of large topics",
    },
  ];
}

function amountOf(domains: readonly StaleDomain[]): string {
  const total = (key: "deadNodes" | "bytes") => domains.reduce((sum, domain) => sum + domain[key], 0);
  return `${bytesText(total("bytes"))} that ${counted(total("deadNodes"), "dead node")} left in ${counted(domains.length, "domain")}`;
}

/**
 * @param only A domain's name, to leave the others alone.
 * @returns Also the keys of the domains that are still stale.
 */
export async function checkStale(
  only: string | undefined,
  clean: boolean,
): Promise<{ findings: Finding[]; left: string[] }> {
  const look = () => findStaleDomains().filter(({ key }) => only === undefined || key === domainKey(only));
  const suspects = look().map(({ key }) => key);
  if (suspects.length > 0) await sleep(SECOND_LOOK_MS);
  const stale = look().filter(({ key }) => suspects.includes(key));
  if (stale.length === 0)
    return { findings: [{ check: "stale", status: "ok", message: "shared memory has nothing stale" }], left: [] };
  for (const { key } of clean ? stale : []) {
    // For a domain whose name is known, iceoryx2 itself decides who is dead.
    if (key === domainKey(only)) await removeDomain(only ?? "default").catch(() => {});
    else if (seesEveryProcess()) removeStaleDomain(key);
  }
  const left = look().filter(({ key }) => suspects.includes(key));
  const removed = stale.filter(({ key }) => !left.some((one) => one.key === key));
  const findings: Finding[] =
    removed.length > 0 ? [{ check: "stale", status: "ok", message: `removed ${amountOf(removed)}` }] : [];
  const remedy = clean
    ? "another container may be using it; name the domain with --domain, or run this on the host"
    : `run \`polytopic doctor --clean${only === undefined ? "" : " --domain …"}\``;
  if (left.length > 0)
    findings.push({ check: "stale", status: "warning", message: `shared memory holds ${amountOf(left)}`, remedy });
  return { findings, left: left.map(({ key }) => key) };
}
