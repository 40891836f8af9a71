import { writeSync } from "node:fs";
import { inspect } from "node:util";
import { createNode, type ErrorCode, memory, type Node, type Transport } from "@polytopic/core";
import { shm } from "@polytopic/transport-shm";
import { type ZenohOptions, zenoh } from "@polytopic/transport-zenoh";

/** How a process reaches the others. With neither, it is alone on `memory()`. */
export interface Reach {
  readonly domain?: string;
  readonly network?: ZenohOptions;
}

/** Long enough for a machine that is busy with other things. It only decides when a hang is called one. */
export const PATIENCE = { timeoutMs: 45_000 };

export function transportsFor({ domain, network }: Reach): Transport[] {
  const transports = [...(domain ? [shm({ domain })] : []), ...(network ? [zenoh(network)] : [])];
  return transports.length > 0 ? transports : [memory()];
}

/** Any output fails the scenario. It is written at once, so a process that is killed next has still told of it. */
export function fault(error: unknown): void {
  writeSync(2, `${inspect(error)}\n`);
}

/** What the roles of one process share. */
export const cast = {
  node: undefined as unknown as Node,
  reach: {} as Reach,
  links: 0,
  /** Cleared to end whatever runs until it is told to stop. */
  running: true,
  /** Of each code, how many there have been and the latest. */
  warnings: {} as Partial<Record<ErrorCode, { count: number; latest: string }>>,
};

export async function join(name: string, reach: Reach): Promise<void> {
  cast.reach = reach;
  cast.node = await createNode({ name, transports: transportsFor(reach) });
  cast.node.on("warning", ({ code, message }) => {
    cast.warnings[code] = { count: (cast.warnings[code]?.count ?? 0) + 1, latest: message };
  });
  cast.node.on("connection", ({ links }) => {
    cast.links = links;
  });
}

/** Resolves to the code of the error that an action ends with, or to "none". */
export async function codeOf(action: () => unknown): Promise<string> {
  try {
    await action();
    return "none";
  } catch (error) {
    return (error as { code?: string }).code ?? inspect(error);
  }
}
