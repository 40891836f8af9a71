import { existsSync } from "node:fs";
import { performance } from "node:perf_hooks";
import { PolytopicError } from "@polytopic/core";
import { type Announcement, messageOf } from "@polytopic/core/transport";
import { addon, type Domain, type Listener, type Notifier } from "./addon.js";
import { mendNode, nodesOnDisk } from "./debris.js";
import { openWithRetries, translate } from "./failures.js";
import { DOORBELL, type DomainPlace, doorbellId, type PortLimits } from "./layout.js";
import { Orphans } from "./orphans.js";
import { type Entry, prepareFolders, Registry } from "./registry.js";

/** How often each link looks for peers that rang no doorbell, and for messages that came with no notification. */
const TICK_MS = 200;
/** How often a thread that never yields answers the doorbell. */
const CATCH_UP_MS = 2;
/** Sweeping costs more with more nodes. It is spaced out to take this share of a core, within these intervals. */
const SWEEP = { share: 0.002, minMs: 400, maxMs: 4000 };
const EXIT_LINGER_MS = 500;

export interface Settings extends PortLimits {
  readonly place: DomainPlace;
  /** Zero to sleep at once. */
  readonly pollMs: number;
}

/** A publisher or subscriber as its session sees it. */
export interface Member {
  readonly entry: Entry;
  /** Looks for changes among its peers. `rung` says that the topic's files may have changed too. It wakes nobody. */
  refresh(rung: boolean): void;
  nudge(): void;
  /** The process is exiting. Returns whether to call again, because sent messages are still on their way. */
  exit(lastCall: boolean): boolean;
}

/** iceoryx2 names a node's files by its id in decimal. */
function inDecimal(node: string): string {
  return BigInt(`0x${node}`).toString();
}

const sessions = new Set<Session>();

/** Native destructors do not run on `process.exit()`. */
function closeAllOnExit(): void {
  const deadline = performance.now() + EXIT_LINGER_MS;
  const pause = new Int32Array(new SharedArrayBuffer(4));
  for (let lingering = true; lingering; ) {
    const lastCall = performance.now() >= deadline;
    lingering =
      [...sessions].flatMap((session) => [...session.members].filter((member) => member.exit(lastCall))).length > 0;
    if (lingering) Atomics.wait(pause, 0, 0, 1);
  }
  for (const session of sessions) session.close();
}

/** One node's presence in a domain: its iceoryx2 node, the doorbell, and the timer that keeps the process alive. */
export class Session {
  readonly settings: Settings;
  readonly domain: Domain;
  readonly node: string;
  readonly registry: Registry;
  readonly members = new Set<Member>();
  readonly #warn: (warning: PolytopicError) => void;
  readonly #orphans: Orphans;
  #bell: Listener | undefined;
  #ringer: Notifier | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** As of the last sweep. */
  #living = new Set<string>();
  #callsToSkip = 0;
  #lastCallAt = 0;
  #catchUpAt = 0;
  #tickAt = 0;
  #sweepAt = 0;

  private constructor(settings: Settings, domain: Domain, warn: (warning: PolytopicError) => void) {
    this.settings = settings;
    this.domain = domain;
    this.node = domain.id();
    this.#warn = warn;
    this.#orphans = new Orphans(settings.place);
    this.registry = new Registry(settings.place, this.#warn);
  }

  static async open(settings: Settings, warn: (warning: PolytopicError) => void): Promise<Session> {
    const native = addon();
    const join = () => {
      prepareFolders(settings.place);
      return new native.Domain(settings.place.root, settings.place.prefix);
    };
    const session = new Session(settings, await openWithRetries(join, () => {}), warn);
    try {
      // First, since iceoryx2 waits on a half-removed node each time that it opens a service.
      session.#orphans.mark();
      session.#sweep();
      session.#bell = await session.open(() => new native.Listener(session.domain, DOORBELL, () => session.#answer()));
      session.#ringer = await session.open(() => new native.Notifier(session.domain, DOORBELL));
      session.#bell.rearm();
      session.liveEntries();
    } catch (error) {
      session.close();
      const failure = translate(error);
      if (!messageOf(failure.cause).includes("ExceedsMax")) throw failure;
      throw new PolytopicError("LIMIT_REACHED", `a domain holds at most ${DOORBELL.maxPorts} nodes`, {
        cause: failure.cause,
      });
    }
    session.#timer = setInterval(() => session.#tick(), TICK_MS);
    if (sessions.size === 0) process.on("exit", closeAllOnExit);
    sessions.add(session);
    return session;
  }

  /** Dead nodes keep their places in a service until they are swept out, and a half-removed service cannot be opened. */
  open<Opened>(open: () => Opened): Promise<Opened> {
    return openWithRetries(open, () => {
      this.#orphans.due = true;
      this.#sweep();
      this.#orphans.collect();
    });
  }

  /** The entries of one topic or of all, after removing those of dead nodes. */
  liveEntries(key?: string): Entry[] {
    // Files before nodes: a node is older than its files, so a newcomer is never taken for dead.
    const entries = (key === undefined ? this.registry.keys() : [key]).flatMap((one) => this.registry.entries(one));
    const living = new Set(entries.length > 0 ? this.domain.sweep() : []);
    for (const entry of entries) if (!living.has(entry.node)) this.registry.withdraw(entry);
    return entries.filter((entry) => living.has(entry.node));
  }

  /** iceoryx2 goes on listing a dead node's port if the first to clear it away was killed halfway. */
  hasGone({ node }: Entry): boolean {
    return !this.#living.has(node) && !existsSync(`${this.settings.place.root}/nodes/${inDecimal(node)}`);
  }

  announcements(key?: string): Announcement[] {
    return this.liveEntries(key).flatMap((entry) => this.registry.read(entry) ?? []);
  }

  /** Tells the domain that a topic has changed. Nodes of this thread know it by the time this returns. */
  ring(key: string): void {
    this.#guarded(() => this.#ringer?.notify(doorbellId(key)));
    for (const session of sessions) session.#answer();
  }

  /** Does what the event loop would, for a program that polls without ever yielding to it. */
  catchUp(): void {
    if (this.#callsToSkip-- > 0) return;
    const now = performance.now();
    // In a tight loop the clock would cost more than the poll.
    this.#callsToSkip = now - this.#lastCallAt < 0.05 ? 15 : 0;
    this.#lastCallAt = now;
    if (now < this.#catchUpAt) return;
    this.#catchUpAt = now + CATCH_UP_MS;
    this.#answer();
    if (now >= this.#tickAt) this.#lookAround();
  }

  close(): void {
    clearInterval(this.#timer);
    sessions.delete(this);
    if (sessions.size === 0) process.off("exit", closeAllOnExit);
    this.#bell?.close();
    this.#ringer?.close();
    this.#bell = undefined;
    this.#ringer = undefined;
    this.domain.close();
  }

  #answer(): void {
    this.#guarded(() => {
      const rung = this.#bell?.collect() ?? [];
      if (rung.length === 0) return;
      for (const member of this.members)
        if (rung.includes(doorbellId(member.entry.key))) this.#guarded(() => member.refresh(true));
    });
  }

  /** Sweeps again if the first time left something of a dead node. */
  #sweep(): void {
    const { place } = this.settings;
    const strays = nodesOnDisk(place);
    this.#living = new Set(this.domain.sweep());
    for (const node of this.#living) strays.delete(inDecimal(node));
    if (strays.size === 0) return;
    for (const node of strays) mendNode(place, node);
    this.domain.sweep();
    this.#orphans.due = true;
  }

  #lookAround(): void {
    const start = performance.now();
    this.#tickAt = start + TICK_MS;
    if (start >= this.#sweepAt) {
      this.#guarded(() => this.#sweep());
      this.#sweepAt = start + Math.min(SWEEP.maxMs, Math.max(SWEEP.minMs, (performance.now() - start) / SWEEP.share));
      this.#guarded(() => this.#orphans.collect());
    }
    for (const member of this.members) this.#guarded(() => member.refresh(false));
  }

  #tick(): void {
    this.#answer();
    this.#lookAround();
    for (const member of this.members) this.#guarded(() => member.nudge());
  }

  /** Upkeep has no caller to throw to. */
  #guarded(action: () => unknown): void {
    try {
      action();
    } catch (error) {
      this.#warn(translate(error));
    }
  }
}
