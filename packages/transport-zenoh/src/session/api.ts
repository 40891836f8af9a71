import type { NetworkOptions, PolytopicError, WaitOptions } from "@polytopic/core";

/** Text is sent as UTF-8. */
export type Payload = Uint8Array | string;

export interface Sample {
  readonly kind: "put" | "delete";
  readonly key: string;
  readonly payload: Uint8Array;
  /** Zenoh's name for it, such as `"text/plain"`. */
  readonly encoding: string;
  readonly attachment: Uint8Array | undefined;
  /** Nanoseconds since 1970, if a router or the sender stamped it. */
  readonly timestamp: bigint | undefined;
}

export type Reply = Sample | { readonly kind: "error"; readonly payload: Uint8Array; readonly encoding: string };

export type QosOptions = Pick<NetworkOptions, "priority" | "reliability" | "congestionControl" | "express">;

export interface ContentOptions {
  /** Default: `"zenoh/bytes"`. */
  readonly encoding?: string;
  readonly attachment?: Payload;
}

export interface StampOptions {
  /** Zenoh's own timestamp: nanoseconds since 1970, and the id of the clock in up to 32 hexadecimal digits. */
  readonly timestamp?: { readonly time: bigint; readonly clock: string } | undefined;
}

export interface GetOptions extends ContentOptions, WaitOptions {
  readonly payload?: Payload;
  /** `"complete"` asks only the queryables that say they are. Default: `"all"`. */
  readonly target?: "all" | "complete";
  /** Gets each reply as it comes. */
  readonly onReply?: (reply: Reply) => unknown;
}

export interface Query {
  readonly key: string;
  /** What followed the `?` of the selector. */
  readonly parameters: string;
  readonly payload: Uint8Array;
  readonly encoding: string;
  readonly attachment: Uint8Array | undefined;
  reply(key: string, payload: Payload, options?: ContentOptions & StampOptions): void;
  replyDelete(key: string): void;
  replyError(payload: Payload, options?: Pick<ContentOptions, "encoding">): void;
}

export interface Declaration extends Disposable {
  close(): void;
}

export interface KeyPublisher extends Declaration {
  /** Whether any subscriber is listening. */
  readonly matching: boolean;
  put(payload: Payload, options?: Pick<ContentOptions, "attachment">): void;
  delete(): void;
}

export interface SessionListeners {
  /** Default: print it. */
  readonly onWarning?: (warning: PolytopicError) => void;
  /** Gets the number of routers and peers that the session is linked to, whenever that changes. */
  readonly onConnection?: (links: number) => void;
}

/**
 * Zenoh itself, without topics or types. Puts never block: they throw `QUEUE_FULL` while 64 MiB wait to be sent, and
 * `CONNECTION_LOST` while a client has no router. Whatever is declared survives a reconnection.
 */
export interface Session extends AsyncDisposable {
  readonly links: number;
  /** Zenoh's id for it, in hexadecimal. Absent while a client has no router. */
  readonly id: string | undefined;
  /** What waits for the network. */
  readonly unsentBytes: number;
  put(key: string, payload: Payload, options?: ContentOptions & QosOptions & StampOptions): void;
  delete(key: string, options?: Pick<ContentOptions, "attachment"> & QosOptions): void;
  publisher(
    key: string,
    options?: Pick<ContentOptions, "encoding"> & QosOptions & { readonly onMatching?: (matching: boolean) => unknown },
  ): Promise<KeyPublisher>;
  subscribe(key: string, onSample: (sample: Sample) => unknown): Promise<Declaration>;
  /** Asks every matching queryable. If one has not finished within `timeoutMs` (default 10000), the last reply is an error. */
  get(selector: string, options?: GetOptions): Promise<Reply[]>;
  /** A query ends when `onQuery` returns or its promise settles. What it throws becomes an error reply. */
  serve(
    key: string,
    onQuery: (query: Query) => unknown,
    options?: { readonly complete?: boolean },
  ): Promise<Declaration>;
  /** Declares a liveliness token, which lasts until it is closed or this process is out of reach. */
  token(key: string): Promise<Declaration>;
  /** The keys of the tokens that are alive. */
  tokens(key: string, options?: WaitOptions): Promise<string[]>;
  /** Tells of the tokens that are alive, and then of each change. */
  watchTokens(key: string, onChange: (key: string, alive: boolean) => unknown): Promise<Declaration>;
  close(): Promise<void>;
}
