import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, rmSync } from "node:fs";
import { join } from "node:path";
import { placeOfKey, userHome, userId } from "./layout.js";

// The next node to join a domain clears up after its dead ones. This finds the domains that nobody has joined since.
// It cannot join them, as only the hashes of their names are on disk. It is an entry only for `polytopic doctor`, and
// may change in any release.

const SEGMENTS = "/dev/shm";
/** Linux gives the first namespace of process ids this number. From any other, some holders of locks cannot be seen. */
const HOST_NAMESPACE = "pid:[4026531836]";

export interface StaleDomain {
  /** The hash of its name. */
  readonly key: string;
  readonly deadNodes: number;
  readonly bytes: number;
}

export { domainKey } from "./layout.js";

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

const statsOf = (path: string) => lstatSync(path, { throwIfNoEntry: false });

function segmentsOf(key: string): string[] {
  const paths = namesIn(SEGMENTS).flatMap((name) =>
    name.startsWith(placeOfKey(key).prefix) ? [join(SEGMENTS, name)] : [],
  );
  return paths.filter((path) => statsOf(path)?.uid === userId());
}

/** A node holds a lock on its monitor file for as long as it lives. */
function examine(key: string): StaleDomain | undefined {
  const folder = join(placeOfKey(key).root, "nodes");
  const monitors = namesIn(folder).filter((name) => name.endsWith(".node_monitor"));
  // By inode alone, since overlays report another device there. A coincidence only spares a dead domain.
  const locked = new Set(readFileSync("/proc/locks", "utf8").match(/(?<=:)\d+(?= )/g));
  if (monitors.some((name) => locked.has(String(statsOf(join(folder, name))?.ino)))) return undefined;
  // Every domain keeps this one for good.
  const segments = segmentsOf(key).filter((path) => !path.endsWith(".global_mgmt"));
  if (monitors.length === 0) return undefined;
  return {
    key,
    deadNodes: monitors.length,
    bytes: segments.reduce((sum, path) => sum + (statsOf(path)?.blocks ?? 0) * 512, 0),
  };
}

/** The user's domains in which every node is dead. */
export function findStaleDomains(): StaleDomain[] {
  const keys = existsSync("/proc/locks") ? namesIn(userHome()).filter((name) => /^[0-9a-f]{12}$/.test(name)) : [];
  return keys.flatMap((key) => examine(key) ?? []);
}

/** In a container, a domain that looks dead may be in use by another. */
export function seesEveryProcess(): boolean {
  return readlinkSync("/proc/self/ns/pid") === HOST_NAMESPACE;
}

/** It looks once more, and leaves a domain that has come to life. */
export function removeStaleDomain(key: string): void {
  if (!examine(key)) return;
  for (const path of segmentsOf(key)) rmSync(path, { force: true });
  rmSync(placeOfKey(key).root, { recursive: true, force: true });
}
