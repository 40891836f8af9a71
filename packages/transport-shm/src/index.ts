import { readdirSync, rmSync } from "node:fs";
import { PolytopicError, type Transport } from "@polytopic/core";
import { checkChoice, checkDomain, checkInteger, checkOptionNames } from "@polytopic/core/transport";
import { translate } from "./failures.js";
import { placeOf, topicKey } from "./layout.js";
import { markPrefixOf } from "./orphans.js";
import { ShmPublisherLink } from "./publisher-link.js";
import { Session, type Settings } from "./session.js";
import { ShmSubscriberLink } from "./subscriber-link.js";

export interface ShmOptions {
  /** Nodes meet only within one domain, and only those of one user. Default: `"default"`. */
  readonly domain?: string;
  /**
   * How a waiting subscriber learns of a message. `"sleep"` costs nothing while idle. `"poll"` looks on every turn of
   * the event loop for `pollMs` after each message and then sleeps, which trades a core for latency. Default: `"sleep"`.
   */
  readonly wake?: "sleep" | "poll";
  /** With `wake: "poll"`, from 1 to 1000. Default: 2. */
  readonly pollMs?: number;
  /** For each topic. Its first endpoint sets this for all. Default: 16. */
  readonly maxPublishers?: number;
  /** For each topic. Its first endpoint sets this for all. Default: 32. */
  readonly maxSubscribers?: number;
}

function settingsOf(options: ShmOptions): Settings {
  checkOptionNames("shm", options, ["domain", "wake", "pollMs", "maxPublishers", "maxSubscribers"]);
  const polls = checkChoice("wake", options.wake ?? "sleep", ["sleep", "poll"]) === "poll";
  if (!polls && options.pollMs !== undefined)
    throw new PolytopicError("INVALID_ARGUMENT", `pollMs goes with wake: "poll"`);
  return {
    place: placeOf(checkDomain(options.domain)),
    pollMs: polls ? checkInteger("pollMs", options.pollMs ?? 2, 1, 1000) : 0,
    maxPublishers: checkInteger("maxPublishers", options.maxPublishers ?? 16, 1, 256),
    maxSubscribers: checkInteger("maxSubscribers", options.maxSubscribers ?? 32, 1, 256),
  };
}

/** Shared memory between the processes and threads of one machine, through iceoryx2. It needs no daemon. */
export function shm(options: ShmOptions = {}): Transport {
  const settings = settingsOf(options);
  return {
    name: "shm",
    async connect({ warn }) {
      const session = await Session.open(settings, warn);
      return {
        async announcements(topic) {
          try {
            return session.announcements(topic === undefined ? undefined : topicKey(topic));
          } catch (error) {
            throw translate(error);
          }
        },
        publisher: (self, events) => ShmPublisherLink.open(session, self, events),
        subscriber: (self, events) => ShmSubscriberLink.open(session, self, events),
        close: async () => session.close(),
      };
    },
  };
}

/**
 * Removes the empty folders, the one small segment and the link that a domain keeps after its last node. It is for domains that
 * are used once, as in tests; nothing may be joining meanwhile. Returns false, and removes nothing, if a node is alive.
 */
export async function removeDomain(domain: string): Promise<boolean> {
  const settings = settingsOf({ domain });
  const session = await Session.open(settings, () => {});
  const isLast = session.domain.sweep().every((node) => node === session.node);
  session.close();
  if (!isLast) return false;
  const { root, prefix } = settings.place;
  rmSync(root, { recursive: true, force: true });
  for (const name of process.platform === "linux" ? readdirSync("/dev/shm") : []) {
    if (name.startsWith(prefix) || name.startsWith(markPrefixOf(settings.place)))
      rmSync(`/dev/shm/${name}`, { force: true });
  }
  return true;
}
