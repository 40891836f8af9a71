import type { TopicOptions, Transport } from "@polytopic/core";
import { quote } from "@polytopic/core/loading";
import type { ZenohOptions } from "@polytopic/transport-zenoh";
import { misuse } from "../failure.js";
import type { PlaceFlags } from "../flags.js";

/** Shorter than the library's, since somebody is watching. */
const CONNECT_TIMEOUT_MS = 3000;

/** The transports that a command joins. */
export interface Place {
  readonly shm?: { readonly domain?: string | undefined } | undefined;
  readonly zenoh?: ZenohOptions | undefined;
  readonly ros?: (ZenohOptions & { readonly domainId?: number | undefined }) | undefined;
  /** Nothing was asked for, so a transport whose addon is missing is passed over. */
  readonly isDefault?: boolean;
}

/** A topic's name or pattern, with where it is and how it is to be delivered. */
export interface Address {
  readonly name: string;
  readonly place: Place;
  readonly options: TopicOptions;
}

export function endpointOf(router: string): string {
  if (router.includes("/")) return router;
  const [, host, port = "7447"] = /^(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?$/i.exec(router) ?? [];
  if (host && !/^\d+$/.test(host) && Number(port) >= 1 && Number(port) <= 65_535) return `tcp/${host}:${port}`;
  throw misuse(`--router takes HOST:PORT, such as 127.0.0.1:7447; got ${quote(router)}`);
}

function zenohOptionsOf({ router, zenohConfig: config }: PlaceFlags): ZenohOptions {
  return { ...(router !== undefined && { connect: [endpointOf(router)] }), ...(config !== undefined && { config }) };
}

function domainIdOf(domain: string | undefined): number | undefined {
  if (domain === undefined || /^\d+$/.test(domain)) return domain === undefined ? undefined : Number(domain);
  throw misuse(`a ROS domain is a number, got ${quote(domain)}`);
}

export function placeOf(flags: PlaceFlags): Place {
  const { ros, domain } = flags;
  if (ros && flags.zenoh) throw misuse("--ros is on Zenoh already; leave out --zenoh");
  const options = zenohOptionsOf(flags);
  const place = {
    shm: flags.shm || (domain !== undefined && !ros) ? { domain } : undefined,
    zenoh: !ros && (flags.zenoh || Object.keys(options).length > 0) ? options : undefined,
    ros: ros ? { ...options, domainId: domainIdOf(domain) } : undefined,
  };
  return Object.values(place).some(Boolean) ? place : { shm: {}, zenoh: {}, isDefault: true };
}

/**
 * A plain name, or a URI: `zenoh:NAME?…`, `shm:NAME?…` or `ros:NAME?…`. The flags fill in what a URI leaves out.
 * @param fallback The name for a URI that has none.
 */
export async function addressOf(text: string, flags: PlaceFlags, fallback = ""): Promise<Address> {
  const [, scheme, path, query = ""] = /^(zenoh|shm|ros):([^?]*)(?:\?(.*))?$/s.exec(text) ?? [];
  if (scheme === undefined) return { name: text, place: placeOf(flags), options: {} };
  const { parseZenohUri } = await import("@polytopic/transport-zenoh");
  const pairs = query.split("&");
  const isDomain = (pair: string) => scheme !== "zenoh" && pair.startsWith("domain=");
  const domain = new URLSearchParams(pairs.filter(isDomain).join("&")).get("domain") ?? undefined;
  const rest = pairs.filter((pair) => !isDomain(pair)).join("&");
  const { name, options, transport } = parseZenohUri(`zenoh:${path || fallback}?${rest}`);
  const saysWhere = Object.keys(transport).length > 0;
  if (scheme === "shm") {
    if (saysWhere) throw misuse(`${quote(text)}: shared memory has no ${Object.keys(transport).join(" or ")}`);
    return { name, options, place: { shm: { domain: domain ?? (flags.ros ? undefined : flags.domain) } } };
  }
  const zenoh = saysWhere ? transport : zenohOptionsOf(flags);
  if (scheme === "zenoh") return { name, options, place: { zenoh } };
  const domainId = domainIdOf(domain ?? (flags.ros || /^\d+$/.test(flags.domain ?? "") ? flags.domain : undefined));
  return { name, options, place: { ros: { ...zenoh, domainId } } };
}

export function keyOf({ shm, zenoh, ros }: Place): string {
  return JSON.stringify([shm && (shm.domain ?? "default"), zenoh, ros]);
}

/** For a command that takes several topics. */
export async function addressesOf(
  texts: readonly string[],
  flags: PlaceFlags,
): Promise<{ place: Place; addresses: Address[] }> {
  const addresses = await Promise.all(texts.map((text) => addressOf(text, flags, "**")));
  const place = addresses[0]?.place ?? placeOf(flags);
  if (addresses.some((address) => keyOf(address.place) !== keyOf(place)))
    throw misuse("the topics of one command must all be in the same place");
  return { place, addresses };
}

export async function transportsOf({ shm, zenoh, ros }: Place): Promise<Transport[]> {
  const patience = { connectTimeoutMs: CONNECT_TIMEOUT_MS };
  const transports = await Promise.all([
    shm && import("@polytopic/transport-shm").then((module) => module.shm(shm)),
    zenoh && import("@polytopic/transport-zenoh").then((module) => module.zenoh({ ...patience, ...zenoh })),
    ros && import("@polytopic/ros2").then((module) => module.ros2({ ...patience, ...ros })),
  ]);
  return transports.filter((transport) => transport !== undefined);
}

export function placeText({ shm, zenoh, ros }: Place): string {
  const through = ({ connect, config }: ZenohOptions) =>
    connect ? ` through ${connect.join(", ")}` : config ? ` as ${String(config)} has it` : "";
  const parts = [
    shm && `shared memory${shm.domain === undefined ? "" : ` (domain ${shm.domain})`}`,
    zenoh && `Zenoh${through(zenoh) || (zenoh.listen || zenoh.scouting ? "" : " on this machine")}`,
    ros && `ROS 2${ros.domainId === undefined ? "" : ` (domain ${ros.domainId})`}${through(ros)}`,
  ];
  return parts.filter(Boolean).join(" and ");
}
