import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { cdr } from "@polytopic/codec-cdr";
import { shm } from "@polytopic/transport-shm";
import * as robot from "../peers/robot.js";
import { awaitedTwists, type Link, openPair, type Place, type Side, stream, type Trial, trip } from "./trial.js";
import { IMAGE_BYTES, image, imageHead, twist } from "./workloads.js";

const SPIN_LIMIT = 2 ** 29;

function sleeping(_: Side, { domain }: Place) {
  return shm({ domain });
}

function polling(_: Side, { domain }: Place) {
  return shm({ domain, wake: "poll" });
}

const spinning: Link = async (side, place) => {
  const { publisher, subscriber, close } = await openPair(side, place.name, sleeping(side, place), cdr(robot.Twist));
  const value = twist(0);
  const receive = (): undefined => {
    for (let polls = 0; !subscriber.tryReceive(); polls++)
      if (polls > SPIN_LIMIT) throw new Error("the other side is silent");
  };
  return { send: () => void publisher.publish(value), receive, close };
};

function largeShm(sending: "loan" | "publish", receiving: "borrow" | "receive", bytes = IMAGE_BYTES): Link {
  return async (side, place) => {
    const { publisher, subscriber, close } = await openPair(side, place.name, sleeping(side, place), cdr(robot.Image));
    const head = imageHead(0);
    const whole = { ...head, data: new Uint8Array(sending === "loan" ? 0 : bytes).fill(1) };
    const loan = () => {
      const frame = publisher.loanArrays(head, { data: bytes });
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

export const LOCAL_TRIALS = {
  spin: trip("Twist, ours, looping on tryReceive", spinning, 20_000),
  poll: trip('Twist, ours, wake: "poll"', awaitedTwists(polling), 10_000),
  sleep: trip("Twist, ours, asleep", awaitedTwists(sleeping), 2000),
  socket: trip("Twist, Unix socket", unixSocket, 2000),
  // A wake-up on another core costs twice as much as one on the same, and the kernel's choice lasts for a whole run.
  sleepTogether: { ...trip("Twist, ours, asleep, on one core", awaitedTwists(sleeping), 1000), cores: [0, 0] },
  socketTogether: { ...trip("Twist, Unix socket, on one core", unixSocket, 1000), cores: [0, 0] },
  sleepApart: { ...trip("Twist, ours, asleep, on two cores", awaitedTwists(sleeping), 1000), cores: [0, 1] },
  socketApart: { ...trip("Twist, Unix socket, on two cores", unixSocket, 1000), cores: [0, 1] },
  zeromq: trip("Twist, zeromq", zeromq("twist"), 1000),
  loanBorrow: trip("6 MB, ours, loan and borrow", largeShm("loan", "borrow"), 1000),
  publishBorrow: trip("6 MB, ours, publish and borrow", largeShm("publish", "borrow"), 50),
  publishReceive: trip("6 MB, ours, publish and receive", largeShm("publish", "receive"), 20),
  zeromqLarge: trip("6 MB, zeromq", zeromq("image"), 20),
  stream: stream("Twist stream, ours, lossless", awaitedTwists(sleeping, { overflow: "wait" }), 100_000),
  zeromqStream: stream("Twist stream, zeromq", zeromq("coded twist"), 30_000),
} satisfies Record<string, Trial>;

export const SIZES = [64, 2 ** 12, 2 ** 18, 2 ** 22, 2 ** 24, 2 ** 26];

export const SIZE_TRIALS: Readonly<Record<string, Trial>> = Object.fromEntries(
  SIZES.flatMap((size) => [
    [`lent${size}`, trip("", largeShm("loan", "borrow", size), 300)],
    [`copied${size}`, trip("", largeShm("publish", "receive", size), Math.min(300, 2 ** 27 / size))],
  ]),
);
