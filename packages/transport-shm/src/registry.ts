import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { PolytopicError } from "@polytopic/core";
import {
  type Announcement,
  decodeAnnouncement,
  encodeAnnouncement,
  MAX_ANNOUNCEMENT_LENGTH,
  quote,
} from "@polytopic/core/transport";
import { type DomainPlace, topicKey } from "./layout.js";

// Schemas are too large for iceoryx2's attributes, so announcements are files. Reading one is synchronous, which lets
// a subscriber identify a new publisher in the middle of a loop that never yields.

/** The part of a publisher's state that changes. */
export interface Progress {
  /** By subscriber: it is owed every message with a greater sequence number. */
  readonly since: Readonly<Record<string, number>>;
  /** Set once the publisher is closing. */
  readonly lastSequence?: number | undefined;
}

export interface Entry {
  readonly key: string;
  /** The iceoryx2 node that owns it. The entry is stale once that is dead. */
  readonly node: string;
  readonly id: string;
}

const FILE_NAME = /^([0-9a-f]{32})\.([0-9a-f]{32})\.(json|progress)(\.tmp)?$/;

export function ifPresent<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw error;
  }
}

/** Makes the domain's folder, and refuses one that another user could have planted or can reach. */
export function prepareFolders({ home, root }: DomainPlace): void {
  mkdirSync(home, { mode: 0o700, recursive: true });
  const stats = lstatSync(home);
  if (!stats.isDirectory() || stats.uid !== process.getuid?.() || (stats.mode & 0o077) !== 0) {
    throw new PolytopicError(
      "TRANSPORT_FAILED",
      `${home} must be a folder that only this user can reach; remove it or run chmod 700`,
    );
  }
  mkdirSync(`${root}/topics`, { mode: 0o700, recursive: true });
}

export class Registry {
  readonly #folder: string;
  readonly #warn: (warning: PolytopicError) => void;
  /** Announcements never change, so each is parsed once. `null` marks one that was unusable and has been reported. */
  readonly #parsed = new Map<string, Map<string, Announcement | null>>();

  constructor(place: DomainPlace, warn: (warning: PolytopicError) => void) {
    this.#folder = `${place.root}/topics`;
    this.#warn = warn;
  }

  announce(entry: Entry, announcement: Announcement): void {
    this.#write(entry, "json", encodeAnnouncement(announcement));
  }

  report(entry: Entry, progress: Progress): void {
    this.#write(entry, "progress", JSON.stringify({ version: 1, ...progress }));
  }

  withdraw(entry: Entry, keepProgress = false): void {
    for (const kind of ["json", "json.tmp", "progress.tmp", ...(keepProgress ? [] : ["progress"])])
      rmSync(this.#path(entry, kind), { force: true });
    try {
      rmdirSync(`${this.#folder}/${entry.key}`);
      this.#parsed.delete(entry.key);
    } catch {
      // The topic still has other endpoints, or the last of them has just removed the folder.
    }
  }

  keys(): string[] {
    const keys = (ifPresent(() => readdirSync(this.#folder)) ?? []).filter((name) => /^[0-9a-f]{32}$/.test(name));
    const present = new Set(keys);
    for (const key of this.#parsed.keys()) if (!present.has(key)) this.#parsed.delete(key);
    return keys;
  }

  /** Includes those that a process died in the middle of writing. */
  entries(key: string): Entry[] {
    const entries = new Map<string, Entry>();
    for (const name of ifPresent(() => readdirSync(`${this.#folder}/${key}`)) ?? []) {
      const [, node, id] = FILE_NAME.exec(name) ?? [];
      if (node && id) entries.set(id, { key, node, id });
    }
    const parsed = this.#parsed.get(key);
    for (const id of parsed?.keys() ?? []) if (!entries.has(id)) parsed?.delete(id);
    return [...entries.values()];
  }

  /** `undefined` if the file is not there, and `null` if it is unusable. */
  read(entry: Entry): Announcement | null | undefined {
    const parsed = this.#parsed.get(entry.key) ?? new Map<string, Announcement | null>();
    this.#parsed.set(entry.key, parsed);
    if (!parsed.has(entry.id)) {
      const announcement = this.#parse(entry);
      if (announcement !== undefined) parsed.set(entry.id, announcement);
    }
    return parsed.get(entry.id);
  }

  /** A publisher in another language need not report any. */
  progress(entry: Entry): Progress {
    try {
      const { version, since, lastSequence } = JSON.parse(this.#readText(this.#path(entry, "progress")));
      const counts = Object.entries(since).filter(([, sequence]) => Number.isSafeInteger(sequence)) as [
        string,
        number,
      ][];
      if (version === 1)
        return {
          since: Object.fromEntries(counts),
          lastSequence: Number.isSafeInteger(lastSequence) ? lastSequence : undefined,
        };
    } catch {
      // Without it, losses are counted from the first message that arrives.
    }
    return { since: {} };
  }

  #parse(entry: Entry): Announcement | null | undefined {
    const path = this.#path(entry, "json");
    try {
      const text = ifPresent(() => this.#readText(path));
      if (text === undefined) return undefined;
      const announcement = decodeAnnouncement(text);
      if (announcement.id === entry.id && topicKey(announcement.topic) === entry.key) return announcement;
      throw new PolytopicError("INVALID_ANNOUNCEMENT", "its id or topic is not the one that its path stands for");
    } catch (cause) {
      if (!(cause instanceof PolytopicError)) throw cause;
      this.#warn(new PolytopicError(cause.code, `${quote(path)}: ${cause.reason}`, { cause }));
      return null;
    }
  }

  #readText(path: string): string {
    if (statSync(path).size > 3 * MAX_ANNOUNCEMENT_LENGTH)
      throw new PolytopicError("INVALID_ANNOUNCEMENT", "the file is too large");
    return readFileSync(path, "utf8");
  }

  #path({ key, node, id }: Entry, kind: string): string {
    return `${this.#folder}/${key}/${node}.${id}.${kind}`;
  }

  /** Readers see the whole file or none of it. */
  #write(entry: Entry, kind: string, text: string): void {
    const path = this.#path(entry, kind);
    const writeDraft = (): true => {
      mkdirSync(`${this.#folder}/${entry.key}`, { mode: 0o700, recursive: true });
      writeFileSync(`${path}.tmp`, text, { mode: 0o600 });
      return true;
    };
    // The topic's last endpoint may remove the folder between the two steps.
    if (!ifPresent(writeDraft) && !ifPresent(writeDraft)) writeDraft();
    renameSync(`${path}.tmp`, path);
  }
}
