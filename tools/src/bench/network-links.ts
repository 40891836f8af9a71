import { cdr } from "@polytopic/codec-cdr";
import { zenoh } from "@polytopic/transport-zenoh";
import * as robot from "../peers/robot.js";
import { across, awaitedTwists, type Link, type Place, type Side, stream, type Trial, trip } from "./trial.js";
import { twist } from "./workloads.js";

function direct(side: Side, { endpoint = "" }: Place) {
  return zenoh(side === "far" ? { listen: [endpoint] } : { connect: [endpoint], mode: "peer" });
}

function throughRouter(_: Side, { websocket = "" }: Place) {
  return zenoh({ connect: [websocket] });
}

/** The library as published, with bytes that are already encoded. */
const zenohTs: Link = async (side, { name, websocket = "" }) => {
  Object.assign(globalThis, { WebSocket: globalThis.WebSocket ?? (await import("ws")).WebSocket });
  // It logs each connection.
  console.log = console.warn = () => {};
  const { Config, CongestionControl, Session } = await import("@eclipse-zenoh/zenoh-ts");
  const session = await Session.open(new Config(websocket));
  let [unread, wake] = [0, () => {}];
  await session.declareSubscriber(`${name}/${side}`, {
    handler() {
      unread++;
      wake();
    },
  });
  const publisher = await session.declarePublisher(`${name}/${across(side)}`, {
    congestionControl: CongestionControl.BLOCK,
  });
  const payload = cdr(robot.Twist).encode(twist(0));
  return {
    send: () => publisher.put(payload),
    async receive() {
      if (unread === 0)
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      unread--;
    },
    close: () => session.close(),
  };
};

const LOSSLESS = { overflow: "wait" } as const;
/** A depth that is given is kept to, so the rate is that many messages for each round trip. */
const EXACT = { overflow: "wait", depth: 64 } as const;

export const NETWORK_TRIALS = {
  addon: trip("Twist, ours, addon", awaitedTwists(direct), 2000),
  paced: { ...trip("Twist, ours, addon, 2 ms apart", awaitedTwists(direct), 100), pauseMs: 2 },
  websocket: trip("Twist, ours, WebSocket", awaitedTwists(throughRouter), 300),
  exactStream: stream("Twist stream, ours, addon, lossless, depth: 64", awaitedTwists(direct, EXACT), 20_000),
  addonStream: stream("Twist stream, ours, addon, lossless", awaitedTwists(direct, LOSSLESS), 100_000),
  websocketStream: stream("Twist stream, ours, WebSocket, lossless", awaitedTwists(throughRouter, LOSSLESS), 10_000),
  zenohTsStream: {
    ...stream("52-byte stream, zenoh-ts", zenohTs, 10_000),
    nodeFlags: ["--experimental-wasm-modules", "--no-warnings"],
  },
} satisfies Record<string, Trial>;
