import { PolytopicError } from "@polytopic/core";
import { quote } from "@polytopic/core/transport";
import type { Declaration, Session } from "@polytopic/transport-zenoh";
import { createXXHash128, type IHasher } from "hash-wasm";
import { readAttachment, type Stamp } from "../wire/attachment.js";
import { dataKey, type Entity, NO_HASH, type NodeIdentity, readToken, type Typed, tokenOf } from "../wire/keys.js";
import { within } from "../wire/names.js";
import { type Interface, typeHash } from "../wire/type-hash.js";
import type { Settings } from "./options.js";

export interface Known extends Entity {
  readonly gid: string;
}

/** A token ends before the last of its data has come, so whose it was is remembered for a while. */
const MAX_DEPARTED = 4096;

// Threads and browsers can share one session, so each starts its numbers at a place of its own.
let lastId = 0;

function nextId(): number {
  lastId ||= (crypto.getRandomValues(new Uint32Array(1))[0] as number) >>> 2;
  return ++lastId;
}

/** One node's place in a ROS graph: its tokens, and what it knows of the others'. */
export class Member {
  readonly session: Session;
  readonly settings: Settings;
  /** The node's full name. */
  readonly name: string;
  readonly entities = new Map<string, Known>();
  /** What came malformed from the network. */
  readonly skipped = { tokens: 0, attachments: 0, descriptions: 0 };
  /** The types that this node uses, by hash. */
  readonly types = new Map<string, Interface>();
  readonly warn: (warning: PolytopicError) => void;
  readonly #identity: NodeIdentity;
  readonly #hasher: IHasher;
  readonly #watchers = new Set<(entity: Known, alive: boolean) => void>();
  /** The endpoint ids of Polytopic's own GIDs, by which one that is also in reach locally is recognised. */
  readonly #ids = new Map<string, string>();
  readonly #departed = new Set<string>();

  private constructor(session: Session, settings: Settings, name: string, hasher: IHasher, warn: Member["warn"]) {
    this.session = session;
    this.settings = settings;
    this.name = within(settings.namespace, name);
    this.warn = warn;
    this.#hasher = hasher;
    // With no router yet there is no session, and any unique id will do.
    const id = session.id ?? `1${crypto.randomUUID().replaceAll("-", "").slice(1)}`;
    this.#identity = { domain: settings.domainId, session: id, id: nextId(), namespace: settings.namespace, name };
  }

  static async join(session: Session, settings: Settings, name: string, warn: Member["warn"]): Promise<Member> {
    const member = new Member(session, settings, name, await createXXHash128(), warn);
    await session.watchTokens(`@polytopic/1/ros2/${settings.domainId}/*/*`, (key, alive) => member.#noteId(key, alive));
    await session.watchTokens(`@ros2_lv/${settings.domainId}/**`, (key, alive) => member.#note(key, alive));
    await session.token(tokenOf(member.#identity));
    await member.catchUp();
    return member;
  }

  /** After a round trip to the router, what was declared before it is known here. */
  async catchUp(): Promise<void> {
    await this.session.tokens(tokenOf(this.#identity), { timeoutMs: 1000 }).catch(() => {});
  }

  /** Returns the function that stops it. */
  watch(watcher: (entity: Known, alive: boolean) => void): () => void {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  find(kind: Entity["kind"], name?: string): Known[] {
    return [...this.entities.values()].filter(
      (entity) => entity.kind === kind && (name ?? entity.name) === entity.name,
    );
  }

  /** The id by which the core knows the owner of a GID. */
  idOf(gid: string): string {
    return this.#ids.get(gid) ?? gid;
  }

  typed(name: string, schema: Interface): Typed {
    const hash = typeHash(schema);
    this.types.set(hash, schema);
    return { name: `/${name}`, type: schema.name, hash: this.settings.distro === "humble" ? NO_HASH : hash };
  }

  keyOf(typed: Typed): string {
    return dataKey(this.settings.domainId, typed);
  }

  /** An endpoint's GID, and the way to show it once what it stands for has been declared. */
  enrol(endpoint: Omit<Entity, "node">, ownId?: string, suffix = ""): { gid: string; show(): Promise<Declaration[]> } {
    const token = tokenOf(this.#identity, { ...endpoint, id: nextId() }) + suffix;
    const gid = this.#gidOf(token);
    const keys = [...(ownId ? [`@polytopic/1/ros2/${this.settings.domainId}/${gid}/${ownId}`] : []), token];
    const show = async () => {
      const declared: Declaration[] = [];
      for (const key of keys) declared.unshift(await this.session.token(key));
      await this.catchUp();
      return declared;
    };
    return { gid, show };
  }

  readStamp(what: string, topic: string, attachment: Uint8Array | undefined, warn: Member["warn"]): Stamp | undefined {
    const stamp = readAttachment(attachment);
    if (typeof stamp !== "string") return stamp;
    this.skipped.attachments++;
    warn(new PolytopicError("DECODE_FAILED", `${what} was skipped: ${stamp}`, { topic }));
    return undefined;
  }

  /** Why nothing passes between us and a peer on the same name. In ROS itself that goes unnoticed. */
  mismatch(ours: Typed, peer: Entity): PolytopicError | undefined {
    let reason: string;
    if (ours.type !== "*" && peer.type !== ours.type)
      reason = `its type is ${quote(peer.type)} and ours ${quote(ours.type)}; use one type on both sides`;
    else if (ours.hash === "*" || peer.hash === ours.hash) return undefined;
    else if (peer.hash === NO_HASH)
      reason = 'it runs Humble, whose keys have no type hash; use ros2({ distro: "humble" })';
    else if (ours.hash === NO_HASH)
      reason = 'it runs Jazzy or later, whose keys have a type hash; use ros2({ distro: "jazzy" })';
    else
      reason = `it has another definition of ${peer.type}, with the hash ${peer.hash} where ours has ${ours.hash}; load the interface files that it was built from, or ask it with rosGraph(node).schemaOf()`;
    return new PolytopicError("MISMATCH", `does not match a ${peer.kind} of node ${quote(peer.node)}: ${reason}`, {
      topic: ours.name.slice(1),
    });
  }

  /** XXH3-128 of the token, with its bytes in reverse. */
  #gidOf(token: string): string {
    return (this.#hasher.init().update(token).digest().match(/../g) ?? []).reverse().join("");
  }

  #noteId(key: string, alive: boolean): void {
    const [gid = "", id = ""] = key.split("/").slice(-2);
    if (alive) {
      this.#ids.set(gid, id);
      this.#departed.delete(gid);
      for (const entity of this.entities.values())
        if (entity.gid === gid) for (const watcher of this.#watchers) watcher(entity, true);
    } else if (this.#departed.add(gid).size > MAX_DEPARTED) {
      const [oldest = ""] = this.#departed;
      this.#departed.delete(oldest);
      this.#ids.delete(oldest);
    }
  }

  #note(token: string, alive: boolean): void {
    if (alive === this.entities.has(token)) return;
    const read = this.entities.get(token) ?? readToken(token);
    if (!read) {
      this.skipped.tokens++;
      this.warn(
        new PolytopicError(
          "INVALID_ANNOUNCEMENT",
          `the token ${quote(token.slice(0, 400))} is malformed, and was skipped`,
        ),
      );
      return;
    }
    const entity = { ...read, gid: this.#gidOf(token) };
    if (alive) this.entities.set(token, entity);
    else this.entities.delete(token);
    for (const watcher of this.#watchers) watcher(entity, alive);
  }
}

export function closeAll(declared: Declaration[]): void {
  for (const one of declared.splice(0)) one.close();
}
