import { within } from "./names.js";

// Keys, tokens and QoS strings, as rmw_zenoh has them.

/** What stands for a hash on Humble. */
export const NO_HASH = "TypeHashNotSupported";

const KINDS = { NN: "node", MP: "publisher", MS: "subscriber", SS: "server", SC: "client" } as const;
export type EntityKind = (typeof KINDS)[keyof typeof KINDS];

export interface Qos {
  readonly reliable: boolean;
  readonly transientLocal: boolean;
  readonly keepAll: boolean;
  readonly depth: number;
  /** In seconds. It is announced, and enforced by nobody. */
  readonly lifespan?: number | undefined;
}

export interface Typed {
  /** In full, with its leading slash. */
  readonly name: string;
  /** As `pkg/kind/Name`. */
  readonly type: string;
  readonly hash: string;
}

export interface Entity extends Typed {
  readonly kind: EntityKind;
  /** The full name of its node. For a node that is `name` too, and the rest is empty. */
  readonly node: string;
  readonly qos: Qos;
}

export const USUAL_QOS: Qos = { reliable: true, transientLocal: false, keepAll: false, depth: 10 };

const mangled = (name: string): string => name.replaceAll("/", "%");
const unmangled = (chunk: string): string => chunk.replaceAll("%", "/");
const ddsName = (type: string): string => type.replace(/^(\w+)\/(\w+)\/(\w+)$/, "$1::$2::dds_::$3_");

export function dataKey(domain: number, { name, type, hash }: Typed): string {
  return `${domain}${name}/${ddsName(type)}/${hash}`;
}

/** The depth is always written, since parsers disagree on what an empty one means. */
function qosText({ reliable, transientLocal, keepAll, depth, lifespan }: Qos): string {
  return `${reliable ? "" : 2}:${transientLocal ? 1 : ""}:${keepAll ? 2 : ""},${depth}:,:${lifespan ? `${lifespan},0` : ","}:,,`;
}

function readQos(text: string): Qos | undefined {
  const [, reliability, durability, history, depth] =
    /^([0-4]?):([0-4]?):([0-3]?),(\d*):\d*,\d*:\d*,\d*:[0-5]?,\d*,\d*$/.exec(text) ?? [];
  if (depth === undefined) return undefined;
  return {
    reliable: reliability !== "2",
    transientLocal: durability === "1",
    keepAll: history === "2",
    depth: Number(depth) || 42,
  };
}

export interface NodeIdentity {
  readonly domain: number;
  readonly session: string;
  readonly id: number;
  readonly namespace: string;
  readonly name: string;
}

export function tokenOf(node: NodeIdentity, endpoint?: Omit<Entity, "node"> & { readonly id: number }): string {
  const kind = Object.entries(KINDS).find(([, name]) => name === (endpoint?.kind ?? "node"))?.[0];
  const head = `@ros2_lv/${node.domain}/${node.session}/${node.id}/${endpoint?.id ?? node.id}/${kind}/%/${mangled(node.namespace)}/${node.name}`;
  return endpoint
    ? `${head}/${mangled(endpoint.name)}/${ddsName(endpoint.type)}/${endpoint.hash}/${qosText(endpoint.qos)}`
    : head;
}

/** `undefined` if it is malformed. Further chunks are ignored. */
export function readToken(token: string): Entity | undefined {
  const [code = "", , namespace = "", nodeName, name = "", type = "", hash = "", qosChunk = ""] = token
    .split("/")
    .slice(5);
  const kind = Object.hasOwn(KINDS, code) ? KINDS[code as keyof typeof KINDS] : undefined;
  if (!kind || !nodeName || /[*\p{Cc}]/u.test(token)) return undefined;
  const node = within(unmangled(namespace), nodeName);
  if (kind === "node") return { kind, node, name: node, type: "", hash: "", qos: USUAL_QOS };
  const qos = readQos(qosChunk);
  if (!qos || !/^(%\w+)+$/.test(name)) return undefined;
  return {
    kind,
    node,
    name: unmangled(name),
    type: type.replace(/^(\w+)::(\w+)::dds_::(\w+)_$/, "$1/$2/$3"),
    hash,
    qos,
  };
}
