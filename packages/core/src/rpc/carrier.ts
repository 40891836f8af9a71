import type { PolytopicError } from "../errors.js";
import type { ServiceInfo } from "./api.js";
import type { Service } from "./definitions.js";

// A carrier moves the bytes of requests and replies. Coding, timeouts and handlers are the core's.

/** One of the two methods is called, once. */
export interface Responder {
  /** Fires when the caller is known to have gone. */
  readonly signal?: AbortSignal;
  reply(payload: Uint8Array): void;
  fail(reason: string): void;
}

export interface ServerEvents {
  /** The payload is the server's own. */
  request(payload: Uint8Array, responder: Responder): void;
  warn(warning: PolytopicError): void;
}

export interface ServerLink {
  /** Gives the replies that were made up to `lingerMs` to arrive. */
  close(lingerMs: number): Promise<void>;
}

export interface ClientEvents {
  /** `available` may have changed. */
  changed(): void;
  warn(warning: PolytopicError): void;
}

export interface ClientLink {
  readonly available: boolean;
  /** Why a server that is there cannot be called. */
  readonly mismatch?: PolytopicError | undefined;
  /** Rejects with `SERVICE_FAILED`, or with `NO_SERVER` if its server goes. After `signal`, it need never settle. */
  call(payload: Uint8Array, signal: AbortSignal): Promise<Uint8Array>;
  close(): Promise<void>;
}

export interface ServiceCarrier {
  /** A service that it does not carry travels on the transport's topics. */
  carries(service: Service): boolean;
  server(service: Service, events: ServerEvents): Promise<ServerLink>;
  client(service: Service, events: ClientEvents): Promise<ClientLink>;
  /** Those that have a server. */
  list(): Promise<ServiceInfo[]>;
}
