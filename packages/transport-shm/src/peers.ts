import { PolytopicError } from "@polytopic/core";
import { type Announcement, isEndpointId } from "@polytopic/core/transport";
import type { Port } from "./addon.js";
import type { Entry } from "./registry.js";
import type { Session } from "./session.js";

/** Whose a port is. One that is not named after an announcement belongs to a plain iceoryx2 program. */
export interface Identity {
  readonly id: string;
  readonly entry?: Entry;
  readonly announcement?: Announcement;
}

/** `undefined` if the port's announcement has gone, as the port is about to, or is unusable and has been reported. */
export function identify(port: Port, session: Session, entries: readonly Entry[]): Identity | undefined {
  if (!isEndpointId(port.name)) return { id: port.id };
  const entry = entries.find(({ id }) => id === port.name);
  const announcement = entry && !session.hasGone(entry) && session.registry.read(entry);
  return entry && announcement ? { id: port.name, entry, announcement } : undefined;
}

export function isPresent(port: string, { entry }: Identity, ports: readonly Port[], session: Session): boolean {
  return ports.some(({ id }) => id === port) && !(entry && session.hasGone(entry));
}

/** Reports each peer that iceoryx2 cannot connect to, once. */
export class UnreachablePorts {
  #suspected = new Set<string>();
  #reported = new Set<string>();

  /** Connecting also fails with a peer that is just leaving, so only one that is still there on the next tick counts. */
  check(ports: readonly Port[], warn: (warning: PolytopicError) => void): void {
    const failed = ports.filter(({ unreachable }) => unreachable).map(({ id }) => id);
    const confirmed = failed.filter((id) => this.#suspected.has(id));
    if (confirmed.some((id) => !this.#reported.has(id))) {
      warn(
        new PolytopicError(
          "TRANSPORT_FAILED",
          "iceoryx2 cannot connect to a peer, so no messages pass between the two; are file descriptors running out?",
        ),
      );
    }
    this.#suspected = new Set(failed);
    this.#reported = new Set(confirmed);
  }
}
