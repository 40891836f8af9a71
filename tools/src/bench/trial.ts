import { cdr } from "@polytopic/codec-cdr";
import {
  createNode,
  type Publisher,
  type Serdes,
  type Subscriber,
  type TopicOptions,
  type Transport,
  topic,
} from "@polytopic/core";
import * as robot from "../peers/robot.js";
import { twist } from "./workloads.js";

/** The far side is opened first. */
export type Side = "near" | "far";

/** One end of a connection between two processes. A step that need not wait returns nothing. */
export interface End {
  send(): Promise<unknown> | undefined;
  receive(): Promise<unknown> | undefined;
  close(): unknown;
}

/** Where the two ends meet. Its `name` is the trial's, and the rest is the section's to fill in. */
export interface Place {
  readonly name: string;
  readonly domain?: string;
  /** For Unix sockets. */
  readonly folder?: string;
  /** A free one, for Zenoh. */
  readonly endpoint?: string;
  /** The URL of a router. */
  readonly websocket?: string;
}

export type Link = (side: Side, place: Place) => Promise<End>;

/** A round trip is timed message by message; a stream is timed whole. */
export interface Trial {
  readonly title: string;
  readonly link: Link;
  readonly pattern: "round trip" | "stream";
  /** Messages in one turn. */
  readonly count: number;
  readonly nodeFlags?: string[];
  /** The cores to hold the far and the near side to, by their place among those that we may use. Default: any. */
  readonly cores?: readonly [far: number, near: number];
  /** Between round trips, so that each finds every thread asleep. */
  readonly pauseMs?: number;
}

export function trip(title: string, link: Link, count: number): Trial {
  return { title, link, pattern: "round trip", count };
}

export function stream(title: string, link: Link, count: number): Trial {
  return { title, link, pattern: "stream", count };
}

export function across(side: Side): Side {
  return side === "near" ? "far" : "near";
}

interface Pair<In, Out> {
  readonly publisher: Publisher<In, Out>;
  readonly subscriber: Subscriber<Out>;
  close(): Promise<void>;
}

export async function openPair<In, Out>(
  side: Side,
  name: string,
  transport: Transport,
  serdes: Serdes<In, Out>,
  options: TopicOptions = {},
): Promise<Pair<In, Out>> {
  const node = await createNode({ name: side, transports: [transport] });
  const subscriber = await node.subscriber(topic(`${name}/${side}`, serdes, options));
  const publisher = await node.publisher(topic(`${name}/${across(side)}`, serdes, options));
  return { publisher, subscriber, close: () => node.close() };
}

/** Twists that are awaited, and with `overflow: "wait"` sent so too. */
export function awaitedTwists(transport: (side: Side, place: Place) => Transport, options: TopicOptions = {}): Link {
  return async (side, place) => {
    const serdes = cdr(robot.Twist);
    const { publisher, subscriber, close } = await openPair(side, place.name, transport(side, place), serdes, options);
    const value = twist(0);
    const send = options.overflow === "wait" ? () => publisher.send(value) : () => void publisher.publish(value);
    return { send, receive: () => subscriber.receive(), close };
  };
}
