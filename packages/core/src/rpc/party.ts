import { onTopic, PolytopicError } from "../errors.js";
import type { CloseOptions } from "../pubsub/api.js";
import { closeDeadline } from "../pubsub/endpoint.js";
import { conform } from "../schema/conform.js";
import { tooLarge } from "../serdes/oversize.js";
import { checkBytes, type Serdes } from "../serdes/serdes.js";
import type { Closable } from "./api.js";
import type { Service } from "./definitions.js";

/** What a server or client needs of its node. */
export interface Host {
  warn(warning: PolytopicError): void;
  forget(party: Party): void;
}

/** What servers and clients share: a name, and closing once. */
export abstract class Party implements Closable {
  readonly name: string;
  protected readonly host: Host;
  /** The endpoints, servers and clients that an action is made of. */
  protected readonly parts: Pick<Closable, "close">[] = [];
  #closing: Promise<void> | undefined;

  constructor(name: string, host: Host) {
    this.name = name;
    this.host = host;
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  async close(options?: CloseOptions): Promise<void> {
    return this.closeBy(closeDeadline(options));
  }

  closeBy(deadline: number): Promise<void> {
    this.#closing ??= Promise.resolve()
      .then(() => this.shutDown(deadline))
      .finally(() => this.host.forget(this));
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  protected abstract shutDown(deadline: number): Promise<void>;

  protected own<Part extends Pick<Closable, "close">>(part: Part): Part {
    this.parts.push(part);
    return part;
  }

  protected assertOpen(): void {
    if (this.#closing) throw new PolytopicError("CLOSED", "this server or client is closed", { topic: this.name });
  }
}

/** The bytes are a copy, since they may wait while the value changes. */
export function encodeFor({ name, maxMessageBytes }: Service, serdes: Serdes<unknown>, value: unknown): Uint8Array {
  try {
    if (!serdes.validates && serdes.schema.kind === "message") conform(serdes.schema, value);
    const bytes = checkBytes(serdes.encode(value), "ENCODE_FAILED");
    if (bytes.length > maxMessageBytes) throw tooLarge(serdes.schema, value, bytes.length, maxMessageBytes);
    return serdes.encodeInto ? bytes : new Uint8Array(bytes);
  } catch (error) {
    throw onTopic(name, error, "ENCODE_FAILED");
  }
}

export function decodeFor({ name, maxMessageBytes }: Service, serdes: Serdes<unknown>, bytes: Uint8Array): unknown {
  try {
    if (bytes.length > maxMessageBytes) throw tooLarge(serdes.schema, undefined, bytes.length, maxMessageBytes);
    return serdes.decode(bytes);
  } catch (error) {
    throw onTopic(name, error, "DECODE_FAILED");
  }
}

/** Leaves nothing open if `open` fails part of the way. */
export async function opened<Opening extends Party>(
  party: Opening,
  open: (party: Opening) => Promise<void>,
): Promise<Opening> {
  try {
    await open(party);
    return party;
  } catch (error) {
    await party.close({ timeoutMs: 0 });
    throw error;
  }
}
