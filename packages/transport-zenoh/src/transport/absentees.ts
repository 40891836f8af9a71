import { type Announcement, encodeAnnouncement } from "@polytopic/core/transport";
import type { Qos } from "../session/driver.js";
import type { SharedSession } from "../session/shared.js";
import { Sealer } from "./envelope.js";
import { inboxKey, type Presence } from "./keys.js";
import { remember } from "./recent.js";

/** A subscriber's inbox can come back a moment after its token, and nobody is left to hear it confirm. */
const REPEATS = 8;

/** What a closed publisher has left to say. */
export interface Tally {
  /** Its announcement. */
  readonly payload: Uint8Array;
  /** By subscriber, the sequence number after which that was owed everything. */
  readonly owed: ReadonlyMap<string, number>;
  /** That of its data, which this must not overtake. */
  readonly qos: Qos;
  seal(since: number): Uint8Array;
}

/** It holds nothing else of the publisher, whose history may be large. */
export function tallyOf(self: Announcement, lastSequence: number, owed: Map<string, number>, qos: Qos): Tally {
  const sealer = new Sealer(self.id);
  const payload = new TextEncoder().encode(encodeAnnouncement(self));
  return { payload, owed, qos, seal: (since) => sealer.seal("tally", lastSequence, BigInt(since)) };
}

/**
 * Subscribers whose tokens have gone. One that has closed cannot be told from one that is cut off, until it returns.
 * It is then told what it missed from this node's publishers that have closed meanwhile.
 */
export class Absentees {
  readonly #session: SharedSession;
  readonly #away = new Map<string, Presence>();
  /** By subscriber, how many more times it is to be told. */
  readonly #returned = new Map<string, number>();
  /** By publisher. They stay after they are told, since the link may have been cut again by then. */
  readonly #tallies = new Map<string, Tally>();

  constructor(session: SharedSession) {
    this.#session = session;
  }

  get all(): Presence[] {
    return [...this.#away.values()];
  }

  note(endpoint: Presence, isPresent: boolean): void {
    const { id, role, topic } = endpoint;
    if (role !== "subscriber") return;
    if (!isPresent) {
      this.#returned.delete(id);
      remember(this.#away, id, { id, role, topic });
    } else if (this.#away.delete(id)) {
      this.#returned.set(id, REPEATS);
    }
  }

  keep(publisher: string, tally: Tally): void {
    if (tally.owed.size > 0) remember(this.#tallies, publisher, tally);
  }

  tick(): void {
    for (const [id, repeats] of this.#returned) {
      if (repeats > 1) this.#returned.set(id, repeats - 1);
      else this.#returned.delete(id);
      for (const { payload, owed, qos, seal } of this.#tallies.values()) {
        const since = owed.get(id);
        if (since !== undefined) this.#session.put({ key: inboxKey(id), payload, attachment: seal(since) }, qos);
      }
    }
  }
}
