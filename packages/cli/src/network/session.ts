import { createNode, type Node, type PolytopicError } from "@polytopic/core";
import type { RosGraph } from "@polytopic/ros2";
import { hasCode } from "../failure.js";
import { bare } from "./names.js";
import { type Place, placeText, transportsOf } from "./place.js";

/** Of one kind on one topic. Drops are spaced out by the library, which sums them. */
const WARNING_INTERVAL_MS = 5000;

/** A node, with what a tool needs to know about where it is. */
export interface Session {
  readonly node: Node;
  readonly place: Place;
  /** The names of its transports. */
  readonly transports: readonly string[];
  readonly graph: RosGraph | undefined;
  /** For messages: "shared memory and Zenoh on this machine". */
  readonly where: string;
  /** A name as users of this place write it, which in ROS is with a leading slash. */
  shown(name: string): string;
  /** Tells the user, but not of the same thing many times a second. */
  warn(warning: PolytopicError): void;
}

export interface SessionOptions {
  /** Of the node. */
  readonly name: string;
  readonly onWarning: (warning: PolytopicError) => void;
}

/** An observing subscriber asks to lose nothing whatever the publisher is, so this is no news to it. */
function isExpected({ code, reason }: PolytopicError): boolean {
  return code === "DELIVERY_WEAKENED" && reason.includes("does not wait");
}

async function join(place: Place, { name, onWarning }: SessionOptions): Promise<Session> {
  const transports = await transportsOf(place);
  const node = await createNode({ name, transports });
  const warnedAt = new Map<string, number>();
  const warn = (warning: PolytopicError) => {
    const [key, now] = [`${warning.code} ${warning.topic}`, performance.now()];
    if (isExpected(warning) || now < (warnedAt.get(key) ?? Number.NEGATIVE_INFINITY) + WARNING_INTERVAL_MS) return;
    if (warning.code !== "MESSAGES_DROPPED") warnedAt.set(key, now);
    onWarning(warning);
  };
  node.on("warning", warn);
  return {
    node,
    place,
    warn,
    transports: transports.map((transport) => transport.name),
    graph: place.ros && (await import("@polytopic/ros2")).rosGraph(node),
    where: placeText(place),
    shown: (given) => (place.ros ? `/${bare(given)}` : given),
  };
}

export async function openSession(place: Place, options: SessionOptions): Promise<Session> {
  const fallbacks = place.isDefault ? [{ shm: place.shm }, { zenoh: place.zenoh }] : [];
  let failure: unknown;
  for (const candidate of [place, ...fallbacks]) {
    try {
      return await join(candidate, options);
    } catch (error) {
      if (!hasCode(error, "UNAVAILABLE")) throw error;
      failure ??= error;
    }
  }
  throw failure;
}
