import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { cdr } from "@polytopic/codec-cdr";
import { createNode, type Serdes, type TopicOptions, topic } from "@polytopic/core";
import { type ShmOptions, shm } from "@polytopic/transport-shm";
import * as robot from "../peers/robot.js";
import { IMAGE_BYTES, image, imageHead, twist } from "./workloads.js";

/** The far side is opened first. */
export type Side = "near" | "far";

/** One end of a connection between two processes. A step that need not wait returns nothing. */
export interface End {
  send(): Promise<unknown> | undefined;
  receive(): Promise<unknown> | undefined;
  close(): unknown;
}

/** `name` is unique to this link of this run, and `folder` is for sockets. */
export type Link = (side: Side, place: { domain: string; folder: string; name: string }) => Promise<End>;

const SPIN_LIMIT = 2 ** 29;

async function overShm<In, Out>(
  side: Side,
  { domain, name }: Parameters<Link>[1],
  serdes: Serdes<In, Out>,
  options: TopicOptions = {},
  wake: ShmOptions = {},
) {
  const node = await createNode({ name: side, transports: [shm({ domain, ...wake })] });
  const subscriber = await node.subscriber(topic(`${name}/${side}`, serdes, options));
  const publisher = await node.publisher(topic(`${name}/${side === "near" ? "far" : "near"}`, serdes, options));
  return { publisher, subscriber, close: () => node.close() };
}

function smallShm(receiving: "spin" | "sleep" | "poll"): Link {
  return async (side, place) => {
    const { publisher, subscriber, close } = await overShm(
      side,
      place,
      cdr(robot.Twist),
      {},
      receiving === "poll" ? { wake: "poll" } : {},
    );
    const value = twist(0);
    const spin = (): undefined => {
      for (let polls = 0; !subscriber.tryReceive(); polls++)
        if (polls > SPIN_LIMIT) throw new Error("the other side is silent");
    };
    return {
      send: () => void publisher.publish(value),
      receive: receiving === "spin" ? spin : () => subscriber.receive(),
      close,
    };
  };
}

const losslessShm: Link = async (side, place) => {
  const { publisher, subscriber, close } = await overShm(side, place, cdr(robot.Twist), { overflow: "wait" });
  const value = twist(0);
  return { send: () => publisher.send(value), receive: () => subscriber.receive(), close };
};

function largeShm(sending: "loan" | "publish", receiving: "borrow" | "receive"): Link {
  return async (side, place) => {
    const { publisher, subscriber, close } = await overShm(side, place, cdr(robot.Image));
    const [whole, head] = [image(0), imageHead(0)];
    const loan = () => {
      const frame = publisher.loanArrays(head, { data: IMAGE_BYTES });
      frame.arrays.data[0] = 1;
      frame.publish();
    };
    const borrow = async () => (await subscriber.borrow()).release();
    return {
      send: () => void (sending === "loan" ? loan() : publisher.publish(whole)),
      receive: receiving === "borrow" ? borrow : () => subscriber.receive(),
      close,
    };
  };
}

const unixSocket: Link = async (side, { folder, name }) => {
  const path = `${folder}/${name}`;
  const payload = Buffer.from(cdr(robot.Twist).encode(twist(0)));
  let socket: Socket | undefined;
  let [unread, wake] = [0, () => {}];
  const adopt = (connected: Socket) => {
    socket = connected.on("data", (chunk) => {
      unread += chunk.length;
      if (unread >= payload.length) wake();
    });
  };
  const server = side === "far" ? createServer(adopt).listen(path) : undefined;
  if (server) await once(server, "listening");
  else adopt(connect(path));
  return {
    send: () => void socket?.write(payload),
    async receive() {
      if (unread < payload.length)
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      unread -= payload.length;
    },
    close: () => [socket?.destroy(), server?.close()],
  };
};

/** With `coded`, each Twist passes through our CDR codec on both sides, as it does over shared memory. */
function zeromq(carrying: "twist" | "coded twist" | "image"): Link {
  return async (side, { folder, name }) => {
    const { Pair } = await import("zeromq");
    const socket = new Pair({ linger: 0 });
    if (side === "far") await socket.bind(`ipc://${folder}/${name}`);
    else socket.connect(`ipc://${folder}/${name}`);
    const close = () => socket.close();
    const [serdes, value] = [cdr(robot.Twist), twist(0)];
    if (carrying === "coded twist") {
      const receive = async () => serdes.decode((await socket.receive())[0] as Uint8Array);
      return { send: () => socket.send(serdes.encode(value)), receive, close };
    }
    const payload = Buffer.from(carrying === "image" ? image(0).data : serdes.encode(value));
    return { send: () => socket.send(payload), receive: () => socket.receive(), close };
  };
}

/** A round trip is timed message by message; a stream is timed whole. */
export interface Trial {
  readonly title: string;
  readonly link: Link;
  readonly pattern: "round trip" | "stream";
  /** Messages in one turn. */
  readonly count: number;
}

const trip = (title: string, link: Link, count: number): Trial => ({ title, link, pattern: "round trip", count });

export const TRIALS = {
  spin: trip("Twist, ours, looping on tryReceive", smallShm("spin"), 20_000),
  poll: trip('Twist, ours, wake: "poll"', smallShm("poll"), 10_000),
  sleep: trip("Twist, ours, asleep", smallShm("sleep"), 2000),
  socket: trip("Twist, Unix socket", unixSocket, 2000),
  zeromq: trip("Twist, zeromq", zeromq("twist"), 1000),
  loanBorrow: trip("6 MB, ours, loan and borrow", largeShm("loan", "borrow"), 1000),
  publishBorrow: trip("6 MB, ours, publish and borrow", largeShm("publish", "borrow"), 50),
  publishReceive: trip("6 MB, ours, publish and receive", largeShm("publish", "receive"), 20),
  zeromqLarge: trip("6 MB, zeromq", zeromq("image"), 20),
  stream: { title: "Twist stream, ours, lossless", link: losslessShm, pattern: "stream", count: 100_000 },
  zeromqStream: { title: "Twist stream, zeromq", link: zeromq("coded twist"), pattern: "stream", count: 30_000 },
} as const satisfies Record<string, Trial>;

export type TrialName = keyof typeof TRIALS;
