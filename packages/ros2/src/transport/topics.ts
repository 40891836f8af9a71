import { type Announcement, PolytopicError, type Topic, t } from "@polytopic/core";
import type { Peer } from "@polytopic/core/transport";
import { NO_HASH, type Qos, type Typed } from "../wire/keys.js";
import { givenHash } from "../wire/type-hash.js";
import type { Known, Member } from "./member.js";

// What the two kinds of link share.

export function qosOf(
  { name, depth, history, overflow, reliability }: Topic<never, unknown>,
  role: Announcement["role"],
): Qos {
  return {
    reliable: reliability === "reliable",
    transientLocal: history > 0,
    keepAll: overflow === "wait",
    depth: role === "publisher" && history > 0 ? history : depth,
    lifespan: name === "rosout" ? 10 : undefined,
  };
}

/** A subscriber that does not know the fields has `*` for what it leaves open. */
export function typedOf(member: Member, { topic, role, formats }: Announcement): Typed {
  const { schema = t.opaque } = formats.find(({ encoding }) => encoding === "cdr") ?? formats[0] ?? {};
  if (schema.kind === "message") return member.typed(topic, schema);
  const isRos = schema.kind === "named" && /^\w+\/\w+\/\w+$/.test(schema.name);
  const type = isRos ? schema.name : "*";
  if (role === "subscriber") return { name: `/${topic}`, type, hash: "*" };
  if (isRos && member.settings.distro === "humble") return { name: `/${topic}`, type, hash: NO_HASH };
  const hash = isRos ? givenHash(schema) : undefined;
  if (hash) return { name: `/${topic}`, type, hash };
  throw new PolytopicError("UNSUPPORTED_SCHEMA", "ROS needs the hash of a type, so a publisher needs its whole schema");
}

/** ROS acknowledges nothing, so none of its endpoints counts as lossless. */
export function announcementOf(member: Member, { gid, kind, name, node, type, qos }: Known): Announcement {
  return {
    id: member.idOf(gid),
    role: kind as Announcement["role"],
    topic: name.slice(1),
    node,
    formats: [{ encoding: "cdr", schema: t.named(type.slice(0, 1024) || "?"), evolves: false }],
    depth: qos.depth,
    overflow: "drop-oldest",
    history: qos.transientLocal ? qos.depth : 0,
  };
}

interface PeerEvents {
  joined(peer: Peer): void;
  left(id: string): void;
  isNear(id: string): boolean;
}

/** Keeps the core told of the endpoints of the other role that no nearer transport reaches. */
export class Peers {
  readonly present = new Map<string, Peer>();
  /** Whether a nearer transport reaches one of them. */
  anyNear = false;
  readonly #member: Member;
  readonly #typed: Typed;
  readonly #kind: Announcement["role"];
  readonly #events: PeerEvents;

  constructor(member: Member, typed: Typed, kind: Announcement["role"], events: PeerEvents) {
    this.#member = member;
    this.#typed = typed;
    this.#kind = kind;
    this.#events = events;
  }

  update(): void {
    const member = this.#member;
    const all = member.find(this.#kind, this.#typed.name);
    const far = new Map(
      all.map((entity) => [member.idOf(entity.gid), entity] as const).filter(([id]) => !this.#events.isNear(id)),
    );
    this.anyNear = far.size < all.length;
    for (const id of this.present.keys()) if (!far.has(id) && this.present.delete(id)) this.#events.left(id);
    for (const [id, entity] of far) {
      if (this.present.has(id)) continue;
      const peer = { id, announcement: announcementOf(member, entity), mismatch: member.mismatch(this.#typed, entity) };
      this.present.set(id, peer);
      this.#events.joined(peer);
    }
  }
}
