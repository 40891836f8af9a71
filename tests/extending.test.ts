import { randomUUID } from "node:crypto";
import { codecContract, transportContract } from "@polytopic/core/testing";
import { describe, test } from "vitest";
import { broadcast } from "../examples/dist/extending/broadcast.js";
import { msgpack } from "../examples/dist/extending/msgpack.js";

describe("the manual's MessagePack codec", () => {
  for (const { name, run } of codecContract(msgpack)) test(name, run);
});

describe("the manual's BroadcastChannel transport", () => {
  for (const { name, run } of transportContract(broadcast(randomUUID()))) test(name, run);
});
