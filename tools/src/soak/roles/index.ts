import type { RouterOptions } from "@polytopic/transport-zenoh/router";
import { callRoles, callsStatus } from "./calls.js";
import { cast, join } from "./cast.js";
import { crampedRoles } from "./cramped.js";
import { fuzzRoles } from "./fuzz.js";
import { misuseRoles } from "./misuse.js";
import { topicRoles, topicsStatus } from "./topics.js";
import { wakeUpRoles } from "./wake-ups.js";
import { wireFuzzRoles } from "./wire-fuzz.js";

/** Everything that a scenario can ask of a process. */
export const ROLES = {
  ...topicRoles,
  ...callRoles,
  ...wakeUpRoles,
  ...crampedRoles,
  ...misuseRoles,
  ...fuzzRoles,
  ...wireFuzzRoles,
  join,

  async route(options: RouterOptions): Promise<void> {
    const { startRouter } = await import("@polytopic/transport-zenoh/router");
    await startRouter({ ...options, onWarning() {} });
  },

  status: () => ({ ...topicsStatus(), calls: callsStatus(), links: cast.links, warnings: cast.warnings }),

  /** What JavaScript holds after a collection. */
  heapBytes(): number {
    globalThis.gc?.();
    return process.memoryUsage().heapUsed;
  },

  stop(): void {
    cast.running = false;
  },

  async close(): Promise<void> {
    await cast.node?.close();
  },
};

export type Roles = typeof ROLES;
export type Status = ReturnType<Roles["status"]>;
