import { createRequire } from "node:module";
import { PolytopicError } from "@polytopic/core";
import { messageOf } from "@polytopic/core/transport";
import type { Content, Declaration, Qos } from "../session/driver.js";

// The addon's interface. native/src has the meaning of each call.

export interface AddonDriver {
  pending(): ArrayBuffer;
  id(): string;
  rearm(): void;
  collect(target: Uint8Array): number;
  open(id: number, name: string, configs: readonly string[], withPlugin: boolean): void;
  declare(id: number, declaration: Declaration | { kind: "links"; key: string }): void;
  undeclare(id: number): void;
  publish(id: number, payload: Uint8Array | undefined, attachment: Uint8Array | undefined): void;
  put(content: Content, qos: Qos): void;
  get(id: number, content: Content, liveliness: boolean, timeoutMs: number): void;
  reply(query: number, content: Content, isError: boolean): void;
  finish(query: number): void;
  backlog(priority: number | undefined, block: boolean): number;
  close(id: number): void;
}

export interface Addon {
  Driver: new (signal: () => void) => AddonDriver;
  checkConfig(json: string): void;
  compressLz4(bytes: Uint8Array, level: number): Uint8Array;
  hastenListener(port: number): boolean;
}

export function addon(): Addon {
  const platform = `${process.platform}-${process.arch}`;
  try {
    return createRequire(import.meta.url)(`../../zenoh.${platform}.node`);
  } catch (cause) {
    const problem =
      (cause as NodeJS.ErrnoException).code === "MODULE_NOT_FOUND"
        ? "is not built"
        : `does not load (${messageOf(cause)})`;
    const remedy =
      'install Rust 1.89 or later and run "npm run build:addons" in Polytopic, or connect to a ws:// endpoint';
    throw new PolytopicError("UNAVAILABLE", `the Zenoh addon for ${platform} ${problem}; ${remedy}`, { cause });
  }
}

/** Zenoh's errors end in the place in its source that raised them, which tells a user nothing. */
export function withoutSourcePlace(reason: string): string {
  return reason.replace(/ at \S+\.rs:\d+\.?/g, "");
}
