import { setTimeout as sleep } from "node:timers/promises";
import { cdr } from "@polytopic/codec-cdr";
import { createNode, service, topic } from "@polytopic/core";
import { ros2, rosClock, rosGraph } from "@polytopic/ros2";
import { AddTwoInts } from "@polytopic/ros2/example_interfaces";
import { Int32 } from "@polytopic/ros2/std_msgs";
import { expect, onTestFinished, test, vi } from "vitest";
import { fileRouter, testRouter } from "../../../tests/support/network.js";
import { PATIENCE, SOON } from "../../../tests/support/nodes.js";

const router = await fileRouter();

async function rosNode(name, through = router) {
  const node = await createNode({ name, transports: [ros2(through.client("native"))] });
  node.on("warning", () => {});
  onTestFinished(() => node.close());
  return node;
}

test("a handler that throws Timeout is not taken for a lost query", async () => {
  const add = service("slow", AddTwoInts, cdr);
  await (await rosNode("server")).serve(add, () => Promise.reject(new Error("Timeout")));
  const client = await (await rosNode("client")).client(add);
  await expect(client.call({}, PATIENCE)).rejects.toMatchObject({ code: "SERVICE_FAILED" });
});

test("one server's failure does not hide another's reply", async () => {
  const add = service("twice", AddTwoInts, cdr);
  const failing = await (await rosNode("failing")).serve(add);
  const working = await (await rosNode("working")).serve(add);
  const node = await rosNode("client");
  const client = await node.client(add);
  const servers = () =>
    rosGraph(node)
      .services()
      .find(({ name }) => name === "/twice")
      .endpoints.filter(({ kind }) => kind === "server");
  await vi.waitFor(() => expect(servers()).toHaveLength(2), SOON);
  const outcomes = [];
  for (const answer of [(request) => request.reply({ sum: 1n }), (request) => request.fail("no")]) {
    const outcome = client.call({}, PATIENCE).catch(({ code }) => code);
    (await failing.receive(PATIENCE)).fail("no");
    await sleep(100);
    answer(await working.receive(PATIENCE));
    outcomes.push(await outcome);
  }
  expect(outcomes).toEqual([{ sum: 1n }, "SERVICE_FAILED"]);
});

test("a client that is opening when its node closes is not left open", async () => {
  const node = await rosNode("hasty");
  const opening = node.client(service("nobody", AddTwoInts, cdr)).catch((error) => error);
  await node.close({ timeoutMs: 0 });
  expect(await opening).toMatchObject({ code: "CLOSED" });
});

test("a sleep may be endless, refuses what is no time, and ends on a closed clock", async () => {
  const clock = await rosClock(await rosNode("sleeper"), { simulated: true });
  await expect(clock.sleep(Number.POSITIVE_INFINITY, { timeoutMs: 10 })).rejects.toMatchObject({ code: "TIMEOUT" });
  await expect(clock.sleep(undefined)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  await clock.close();
  await expect(clock.sleep(1, PATIENCE)).rejects.toMatchObject({ code: "CLOSED" });
});

test("schemaOf says that it does not ask its own node", async () => {
  const node = await rosNode("alone");
  await node.publisher(topic("own", cdr(Int32)));
  await expect(rosGraph(node).schemaOf("own", { timeoutMs: 10 })).rejects.toThrow("other than this node's own");
});

test("a restart of the router brings the history that was missed, and repeats none", async () => {
  const own = await testRouter();
  const latched = topic("latched", cdr(Int32), { history: 3 });
  const publisher = await (await rosNode("talker", own)).publisher(latched);
  for (const data of [1, 2, 3]) publisher.publish({ data });
  const subscriber = await (await rosNode("listener", own)).subscriber(latched);
  const next = async () => (await subscriber.receive(PATIENCE)).value.data;
  expect([await next(), await next(), await next()]).toEqual([1, 2, 3]);
  await own.kill();
  await vi.waitFor(() => expect(subscriber.matches).toHaveLength(0), SOON);
  publisher.publish({ data: 4 });
  await own.start();
  expect(await next()).toBe(4);
});
