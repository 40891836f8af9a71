import { lstatSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { performance } from "node:perf_hooks";
import { ABANDONED_AFTER_MS } from "./debris.js";
import type { DomainPlace } from "./layout.js";
import { ifPresent } from "./registry.js";

// A node has a tag in its folder for each service and port that it uses, from before that exists. A kill can leave one
// that no tag leads to, and iceoryx2 0.10.0 never comes back to those.

const SEGMENTS = "/dev/shm";
const HAS_SEGMENT_FILES = process.platform === "linux";
const TAG = /^(\w+)\.(?:service|port)_tag$/;
const SERVICE = /^(\w+)\.service$/;
const SOCKET = /^(\d+)\.event$/;
/** The hash of its type, and then the id of its service, its port, or the two ports that it connects. */
const SEGMENT = /^[0-9a-f]+_(\d+)(?:_(\d+)|__\w+)?\.(?:dynamic|data|connection|event_mgmt)$/;

function namesIn(folder: string, prefix: string): string[] {
  const names = ifPresent(() => readdirSync(folder)) ?? [];
  return names.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length));
}

function serviceIdIn(path: string): string {
  const text = ifPresent(() => readFileSync(path, "utf8")) ?? "";
  const [, low = 0, high = 0] = /\[unique_service_id\]\s+payload_value = (\d+)\s+unique_value = (\d+)/.exec(text) ?? [];
  // A service in use whose id cannot be read might own any segment.
  return low === 0 ? "unknown" : ((BigInt(high) << 64n) | BigInt(low)).toString();
}

/** Begins the name of a link in /dev/shm to each folder whose nodes keep their segments there under this prefix. */
export function markPrefixOf({ prefix }: DomainPlace): string {
  return `${prefix.slice(0, -1)}.root_`;
}

export class Orphans {
  /** Whether there is reason to look. */
  due = true;
  readonly #place: DomainPlace;
  /** When each was first seen, by path and identity. */
  #suspects = new Map<string, number>();

  constructor(place: DomainPlace) {
    this.#place = place;
  }

  /** Containers may share /dev/shm and not the folder. Unmarked, each would take the other's segments for orphans. */
  mark(): void {
    const place = this.#place;
    if (!HAS_SEGMENT_FILES) return;
    const { dev, ino } = statSync(place.root);
    try {
      symlinkSync(place.root, `${SEGMENTS}/${markPrefixOf(place)}${dev}_${ino}`);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  }

  /** Removes those that an earlier call saw too, since for a moment whatever is being closed looks like one. */
  collect(): void {
    if (!this.due) return;
    const [now, earlier] = [performance.now(), this.#suspects];
    this.#suspects = new Map();
    for (const path of this.#find()) {
      const stats = lstatSync(path, { throwIfNoEntry: false });
      if (!stats) continue;
      const identity = `${path} ${stats.ino} ${stats.ctimeMs}`;
      const seenAt = earlier.get(identity) ?? now;
      if (now - seenAt < ABANDONED_AFTER_MS) this.#suspects.set(identity, seenAt);
      else rmSync(path, { force: true });
    }
    this.due = this.#suspects.size > 0;
  }

  /** Tags are read last, so that what is made meanwhile has its own among them. */
  #find(): string[] {
    const { root, prefix } = this.#place;
    const isOnlyRoot = HAS_SEGMENT_FILES && namesIn(SEGMENTS, markPrefixOf(this.#place)).length === 1;
    const list = (folder: string, pattern: RegExp) =>
      namesIn(folder, prefix).flatMap((name) => {
        const ids = pattern.exec(name)?.slice(1);
        return ids ? [{ path: `${folder}/${prefix}${name}`, ids }] : [];
      });
    const segments = isOnlyRoot ? list(SEGMENTS, SEGMENT) : [];
    const [sockets, services] = [list(root, SOCKET), list(`${root}/services`, SERVICE)];
    const nodes = namesIn(`${root}/nodes`, "").filter((name) => /^\d+$/.test(name));
    const used = new Set(nodes.flatMap((node) => list(`${root}/nodes/${node}`, TAG).flatMap(({ ids }) => ids)));
    const isUsed = ({ ids }: { ids: string[] }) => ids.some((id) => used.has(id));
    const isOfService = ({ path }: { path: string }) => path.endsWith(".dynamic");
    // Each service has one segment, so their files need be read only if there are more.
    const [live, ofServices] = [services.filter(isUsed), segments.filter(isOfService)];
    if (ofServices.length > live.length) for (const { path } of live) used.add(serviceIdIn(path));
    const sparesServices = ofServices.length <= live.length || used.has("unknown");
    return [...services, ...sockets, ...segments.filter((segment) => !(sparesServices && isOfService(segment)))]
      .filter((file) => !isUsed(file))
      .map(({ path }) => path);
  }
}
