import { createHash } from "node:crypto";
import type { DataSettings, EventSettings } from "./addon.js";

// Where things are and what they are called. Other languages join by these rules, which docs/wire-formats.md specifies.

/** Every subscriber can ask for this depth, whichever endpoint came first. */
export const MIN_BUFFER_SIZE = 256;
/** A subscriber may hold this many messages in place. One more is kept for receiving. */
export const MAX_BORROWS = 4;

export interface PortLimits {
  readonly maxPublishers: number;
  readonly maxSubscribers: number;
}

/** Any text becomes a short name that is safe in a path, and socket paths stay under their limit of 108 bytes. */
function digest(text: string, length: number): string {
  return createHash("sha256").update(text).digest("hex").slice(0, length);
}

export interface DomainPlace {
  /** The user's own folder. It ignores TMPDIR, which can differ between two shells of one user. */
  readonly home: string;
  readonly root: string;
  /** Begins the name of every file and segment. */
  readonly prefix: string;
}

export const userId = (): number => process.getuid?.() ?? 0;
export const userHome = (): string => `/tmp/polytopic-${userId()}`;

export function domainKey(domain = "default"): string {
  return digest(`${userId()}:${domain}`, 12);
}

export function placeOfKey(key: string): DomainPlace {
  return { home: userHome(), root: `${userHome()}/${key}`, prefix: `pt_${key}_` };
}

export function placeOf(domain: string): DomainPlace {
  return placeOfKey(domainKey(domain));
}

export function topicKey(topic: string): string {
  return digest(topic, 32);
}

/** Rung when an endpoint comes, goes or starts to close, with the first byte of its topic's key as the event id. */
export const DOORBELL: EventSettings = { name: "polytopic/1/doorbell", maxPorts: 256, maxEventId: 255 };

export function doorbellId(key: string): number {
  return Number.parseInt(key.slice(0, 2), 16);
}

/** iceoryx2 fixes the history of a service for all its publishers, so a topic has one service for each history in use. */
export function dataService(key: string, history: number, depth: number, limits: PortLimits): DataSettings {
  return {
    name: `polytopic/1/topic/${key}/${history}`,
    maxPublishers: limits.maxPublishers,
    maxSubscribers: limits.maxSubscribers,
    bufferSize: Math.max(MIN_BUFFER_SIZE, depth, history),
    historySize: history,
    maxBorrows: MAX_BORROWS + 1,
    grows: true,
  };
}

export function dataEvents(key: string, { maxPublishers, maxSubscribers }: PortLimits): EventSettings {
  return { name: `polytopic/1/topic/${key}`, maxPorts: Math.max(maxPublishers, maxSubscribers), maxEventId: 0 };
}

/** Carries acknowledgements to one publisher. Only each subscriber's latest matters. */
export function feedbackService(publisher: string, maxSubscribers: number): DataSettings {
  const name = `polytopic/1/feedback/${publisher}`;
  return {
    name,
    maxPublishers: maxSubscribers,
    maxSubscribers: 1,
    bufferSize: 1,
    historySize: 0,
    maxBorrows: 1,
    grows: false,
  };
}

export function feedbackEvents(publisher: string, maxSubscribers: number): EventSettings {
  return { name: `polytopic/1/feedback/${publisher}`, maxPorts: maxSubscribers, maxEventId: 0 };
}
