import { createRequire } from "node:module";
import { loadAddon } from "@polytopic/core/transport";
import type { Content, Declaration, Qos } from "../session/driver.js";

// The addon's interface. native/src has the meaning of each call.

export interface AddonDriver {
  pending(): ArrayBuffer;
  id(): string;
  rearm(): void;
  offerCore(): boolean;
  collect(target: Uint8Array): number;
  open(id: number, name: string, configs: readonly string[], withPlugin: boolean): void;
  declare(id: number, declaration: Declaration | { kind: "links"; key: string }): void;
  undeclare(id: number): void;
  publish(id: number, payload: Uint8Array | undefined, attachment: Uint8Array | undefined): void;
  ring(qos: Qos): ArrayBuffer;
  wake(priority: number, block: boolean): void;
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

let loaded: Addon | undefined;

export function addon(): Addon {
  loaded ??= loadAddon<Addon>(process, createRequire(new URL("../../package.json", import.meta.url)), {
    packageName: "@polytopic/transport-zenoh",
    binaryName: "zenoh",
    title: "Zenoh",
    howToBuild: 'run "npm run build:addons" in a clone of Polytopic (from git, install with POLYTOPIC_BUILD_ZENOH=1)',
    alternative: "connect to a ws:// endpoint",
  });
  return loaded;
}

/** Zenoh's errors end in the place in its source that raised them, which tells a user nothing. */
export function withoutSourcePlace(reason: string): string {
  return reason.replace(/ at \S+\.rs:\d+\.?/g, "");
}
