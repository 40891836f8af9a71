import type { Codec, MessageSchema, Transport } from "@polytopic/core";

/** Those of `zenoh()` that a graph sets. */
export interface LinkOptions {
  readonly mode?: "client" | "router";
  readonly listen?: readonly string[];
  readonly connect?: readonly string[];
  readonly config?: string;
  readonly onUnreachable?: "retry";
}

/** The codecs, loaders and transports that graph files can name. This package depends on none of them. */
export interface Toolkit {
  /** By encoding. Each is loaded only if a graph uses it. */
  readonly codecs: ReadonlyMap<string, () => Promise<Codec>>;
  /** Loads these definitions, and gives the way to look a type up. That throws if there is none. */
  schemas(paths: readonly string[]): Promise<(name: string) => Promise<MessageSchema>>;
  shm(options: { readonly domain: string; readonly maxSubscribers?: number }): Promise<Transport>;
  removeDomain(domain: string): Promise<unknown>;
  zenoh(options: LinkOptions): Promise<Transport>;
  ros2(options: LinkOptions): Promise<Transport>;
}
