import { transportContract } from "@polytopic/core/testing";
import { zenoh } from "@polytopic/transport-zenoh";
import { describe, test } from "vitest";
import { fileRouter, freeEndpoint } from "../../../tests/support/network.js";

const router = await fileRouter();
const [direct, shared] = [await freeEndpoint(), await freeEndpoint()];

/** Gives each case's two nodes a session each, so that everything crosses a real link. */
function inTurn(...options) {
  let turn = 0;
  return { ...zenoh(options[0]), connect: (events) => zenoh(options[turn++ % 2]).connect(events) };
}

describe.each([
  ["one session", zenoh({ listen: [shared] })],
  ["two peers", inTurn({ listen: [direct] }, { connect: [direct], mode: "peer" })],
  ["a peer and its client", inTurn({ listen: [direct] }, { connect: [direct] })],
  ["two clients of a router", inTurn(router.client("native"), router.client("native"))],
  ["two WebSockets", inTurn(router.client("websocket"), router.client("websocket"))],
  ["native to WebSocket", inTurn(router.client("native"), router.client("websocket"))],
])("%s", (_, transport) => {
  for (const { name, run } of transportContract(transport)) test(name, run);
});
