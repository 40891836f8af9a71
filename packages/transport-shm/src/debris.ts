import { chmodSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import type { DomainPlace } from "./layout.js";

// iceoryx2 0.10.0 clears away a dead node only if its files are whole. A process that is killed while it makes a node, a
// service or a port, or while it clears up after another, leaves some that are not. These are mended for the next sweep.

/** A process in another container cannot be seen to live, so its node must also be this old. */
export const ABANDONED_AFTER_MS = 1000;
const OWNER_WRITES = 0o200;
/** Stands for no process. */
const NO_OWNER = new Uint8Array(16);

/** A node's id ends in that of its process. */
function mayBeRunning(node: bigint): boolean {
  try {
    return process.kill(Number(BigInt.asUintN(31, node)), 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}

/** The nodes that have left any file, by their ids in decimal. */
export function nodesOnDisk({ root, prefix }: DomainPlace): Set<string> {
  const names = readdirSync(`${root}/nodes`).map((name) =>
    name.startsWith(prefix) ? name.slice(prefix.length) : name,
  );
  return new Set(names.flatMap((name) => /^\d+(?=$|\.node_monitor)/.exec(name) ?? []));
}

/** Makes a node that a sweep did not find alive look like one that simply died. */
export function mendNode({ root, prefix }: DomainPlace, node: string): void {
  const [folder, monitor] = [`${root}/nodes/${node}`, `${root}/nodes/${prefix}${node}.node_monitor`];
  const [context, ownerLock] = [`${monitor}_context`, `${monitor}_owner_lock`];
  // The folder comes last, since every failed sweep changes it.
  const [oldest] = [context, ownerLock, monitor, folder].flatMap(
    (path) => statSync(path, { throwIfNoEntry: false }) ?? [],
  );
  if (!oldest || Math.abs(Date.now() - oldest.mtimeMs) < ABANDONED_AFTER_MS) return;
  if (mayBeRunning(BigInt(node))) return;
  try {
    // iceoryx2 makes a file read-only once it is complete. It overlooks the others, and then cannot remove their folder.
    for (const name of existsSync(folder) ? readdirSync(folder) : [])
      if (statSync(`${folder}/${name}`).mode & OWNER_WRITES) rmSync(`${folder}/${name}`);
    if (!existsSync(context) || statSync(context).mode & OWNER_WRITES) {
      writeFileSync(context, NO_OWNER, { mode: 0o600 });
      chmodSync(context, 0o400);
    }
    // Never opened if they are there, since closing a file would give up a lock that another thread has on it.
    for (const path of [ownerLock, monitor]) {
      if (existsSync(path)) chmodSync(path, 0o600);
      else writeFileSync(path, "", { mode: 0o600 });
    }
  } catch (error) {
    // Another process is at the same work.
    if (!["ENOENT", "EACCES"].includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
  }
}
