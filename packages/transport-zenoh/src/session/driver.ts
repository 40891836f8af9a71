import type { PolytopicError } from "@polytopic/core";
import type { Span } from "@polytopic/core/transport";

// All that differs between the addon and zenoh-ts. Declarations and calls are named by ids that the session chooses.

export interface Qos {
  readonly priority: number;
  readonly reliable: boolean;
  readonly block: boolean;
  readonly express: boolean;
}

/** How much of a subscription may wait while the JavaScript thread is busy, and where its payloads are placed. */
export interface Backlog {
  readonly count: number;
  readonly bytes: number;
  readonly keepOldest: boolean;
  readonly skew: number;
}

export type Declaration =
  | { readonly kind: "publisher"; readonly key: string; readonly encoding: string; readonly qos: Qos }
  | { readonly kind: "subscriber"; readonly key: string; readonly backlog: Backlog }
  /** A watcher hears of liveliness tokens, those that exist already included. */
  | { readonly kind: "token" | "watcher"; readonly key: string }
  | { readonly kind: "queryable"; readonly key: string; readonly complete?: boolean };

/** A put, a query or a reply. With no payload, a put or a reply is a delete. */
export interface Content {
  readonly key: string;
  readonly payload?: Uint8Array | undefined;
  readonly encoding?: string | undefined;
  readonly attachment?: Uint8Array | undefined;
  /** As Zenoh spells one: the time in 2⁻³² seconds, a slash, and the clock's id. */
  readonly timestamp?: string | undefined;
  /** For a query that only complete queryables are to get. */
  readonly onlyComplete?: boolean;
}

/** A sample, a query or a reply as it arrives. Its bytes are the receiver's own. */
export interface Incoming extends Span {
  readonly kind: "put" | "delete" | "error";
  readonly key: string;
  readonly encoding: string;
  readonly attachment: Uint8Array | undefined;
  /** Zenoh's own, in nanoseconds since 1970. */
  readonly timestamp: bigint | undefined;
}

export interface DriverEvents {
  /** For a subscriber, a watcher or a query. */
  incoming(id: number, incoming: Incoming): void;
  /** `query` names it to `reply` and `finish`. */
  query(id: number, query: number, incoming: Incoming, parameters: string): void;
  /** A query has had its last reply. */
  ended(id: number): void;
  matching(id: number, matching: boolean): void;
  overflowed(id: number, count: number): void;
  linked(count: number): void;
  /** A put or a reply failed after its call had returned. */
  failed(reason: string): void;
  /** The driver is dead, with all that was declared on it. */
  lost(reason: string): void;
  /** The process is exiting: hand over whatever is still to be sent. */
  exiting(): void;
  /** A warning for each publisher whose goodbye has had no answer. */
  unconfirmed(): PolytopicError[];
}

/** No call blocks, and each has copied its bytes by the time that it returns. */
export interface Driver {
  readonly id: string;
  declare(id: number, declaration: Declaration): Promise<void>;
  undeclare(id: number): void;
  /** Keeps its order with `put` at the same `Qos`. */
  publish(id: number, payload: Uint8Array | undefined, attachment: Uint8Array | undefined): void;
  put(content: Content, qos: Qos): void;
  /** `content.key` may have parameters after a `?`. */
  get(id: number, content: Content, liveliness: boolean, timeoutMs: number): void;
  reply(query: number, content: Content, isError: boolean): void;
  finish(query: number): void;
  /** The bytes that a put at this `Qos` would wait behind, or all that wait. */
  backlog(qos?: Qos): number;
  /** Raises the events that are waiting, if it can without the event loop. */
  pump(): void;
  close(): Promise<void>;
}

/** How to open a session, once its configuration is known. */
export interface Plan {
  /** Equal for equal configurations. */
  readonly name: string;
  /** The endpoints that the user expects a link to, if any. */
  readonly targets: readonly string[];
  /** Whether it can do nothing at all without a link. */
  readonly needsLink: boolean;
  /** The largest payload, and the words that name that limit. */
  readonly payloadLimit: { readonly bytes: number; readonly name: string };
  /** Present where the addon is. */
  readonly compressLz4?: (bytes: Uint8Array, level: number) => Uint8Array;
  /** Throws `PolytopicError` if trying again cannot help. */
  open(events: DriverEvents): Promise<Driver>;
  /** Makes an `open` that is still waiting fail at once. */
  abandon?(): void;
}
