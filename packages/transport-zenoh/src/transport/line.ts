import type { Qos } from "../session/driver.js";
import type { Declared, SharedSession } from "../session/shared.js";
import { inboxKey } from "./keys.js";
import { NO_BYTES } from "./link.js";

/** Declaring costs as much as a few puts, which is all that most peers ever get. */
const PUTS_BEFORE_DECLARING = 8;

/**
 * The way to one peer's inbox, for envelopes that keep coming. To route a put on a key that is not declared, Zenoh looks
 * through every key that it knows, so the cost of each would grow with the number of topics.
 */
export class Line {
  readonly #session: SharedSession;
  readonly #key: string;
  readonly #qos: Qos;
  #declared: Declared | undefined;
  #puts = 0;

  constructor(session: SharedSession, peer: string, qos: Qos) {
    this.#session = session;
    this.#key = inboxKey(peer);
    this.#qos = qos;
  }

  send(envelope: Uint8Array): void {
    const [key, qos] = [this.#key, this.#qos];
    if (this.#declared) this.#session.publish(this.#declared.id, NO_BYTES, envelope);
    else this.#session.put({ key, payload: NO_BYTES, attachment: envelope }, qos);
    if (++this.#puts !== PUTS_BEFORE_DECLARING) return;
    const declared = this.#session.declare({ kind: "publisher", key, encoding: "zenoh/bytes", qos });
    this.#declared = declared;
    // Plain puts still work.
    declared.ready.catch(() => this.close());
  }

  close(): void {
    this.#declared?.close();
    this.#declared = undefined;
    this.#puts = PUTS_BEFORE_DECLARING;
  }
}
