import { createRequire } from "node:module";
import { loadAddon } from "@polytopic/core/transport";

// The addon's interface. native/src has the meaning of each call.

export interface EventSettings {
  readonly name: string;
  readonly maxPorts: number;
  readonly maxEventId: number;
}

export interface DataSettings {
  readonly name: string;
  readonly maxPublishers: number;
  readonly maxSubscribers: number;
  readonly bufferSize: number;
  readonly historySize: number;
  readonly maxBorrows: number;
  readonly grows: boolean;
}

export interface Port {
  readonly id: string;
  readonly name: string;
  readonly bufferSize: number;
  readonly unreachable: boolean;
}

export interface Closable {
  close(): void;
}

export interface Domain extends Closable {
  id(): string;
  sweep(): string[];
}

export type Send = (
  source: Uint8Array,
  start: number,
  length: number,
  offset: number,
  prefix: Uint8Array | undefined,
  prefixLength: number,
) => number;
export type Take = (target: Uint8Array, start: number, room: number) => number;

export interface Writer extends Closable {
  sender(): Send;
  loan(token: number, length: number): ArrayBuffer;
  sendLoan(token: number, buffer: ArrayBuffer): number;
  discardLoan(token: number, buffer: ArrayBuffer): void;
  connect(): void;
  maxSubscribers(): number;
  subscribers(): Port[];
}

export interface Reader extends Closable {
  bufferSize(): number;
  taker(): Take;
  copyHeld(from: number, length: number, target: Uint8Array, start: number): void;
  lendHeld(token: number): ArrayBuffer | null;
  dropHeld(): void;
  release(token: number, buffer: ArrayBuffer): void;
  publishers(): Port[];
}

export interface Listener extends Closable {
  rearm(): void;
  collect(): number[];
  pause(): void;
}

export interface Notifier extends Closable {
  notify(id: number): void;
}

export interface Addon {
  Domain: new (root: string, prefix: string) => Domain;
  Writer: new (
    domain: Domain,
    data: DataSettings,
    events: EventSettings,
    name: string,
    maxLoans: number,
    header: Uint8Array,
  ) => Writer;
  Reader: new (domain: Domain, data: DataSettings, name: string, depth: number, header: Uint8Array) => Reader;
  Listener: new (domain: Domain, events: EventSettings, callback: () => void) => Listener;
  Notifier: new (domain: Domain, events: EventSettings) => Notifier;
}

let loaded: Addon | undefined;

export function addon(): Addon {
  loaded ??= loadAddon<Addon>(process, createRequire(new URL("../package.json", import.meta.url)), {
    packageName: "@polytopic/transport-shm",
    binaryName: "shm",
    title: "shared-memory",
    howToBuild: "build Polytopic again",
    alternative: "use memory()",
  });
  return loaded;
}
