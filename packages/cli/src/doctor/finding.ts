export interface Finding {
  readonly check: "shm-addon" | "zenoh-addon" | "shm-space" | "stale" | "connection" | "matching";
  /** A warning does not stop what was asked for from working. */
  readonly status: "ok" | "warning" | "problem";
  readonly message: string;
  /** Present unless it is ok. */
  readonly remedy?: string;
}
