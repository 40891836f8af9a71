import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { action, json, memory, service, t } from "@polytopic/core";
import { ros2 } from "@polytopic/ros2";
import { AddTwoInts, Fibonacci } from "@polytopic/ros2/example_interfaces";
import { shm } from "@polytopic/transport-shm";
import { zenoh } from "@polytopic/transport-zenoh";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { testDomain } from "./support/domain.js";
import { makeRouter } from "./support/network.js";
import { PATIENCE, SOON, testNode } from "./support/nodes.js";

const domain = testDomain();
const router = await makeRouter();
beforeAll(() => router.start());
afterAll(() => router.kill());

const KINDS = { memory, shm, zenoh, ros2 };
const WAYS = {
  memory: () => [["memory", { domain }]],
  shm: () => [["shm", { domain }]],
  zenoh: () => [["zenoh", router.client("native")]],
  "zenoh over WebSocket": () => [["zenoh", router.client("websocket")]],
  ros2: () => [["ros2", router.client("native")]],
  "ros2 over WebSocket": () => [["ros2", router.client("websocket")]],
  "shm and ros2": () => [
    ["shm", { domain }],
    ["ros2", router.client("native")],
  ],
};

const unique = () => `n${randomUUID().replaceAll("-", "")}`;
const aborted = async (signal) => (signal.aborted ? undefined : once(signal, "abort"));

function gate() {
  let open: (value?: unknown) => void;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

async function collect(iterable) {
  const items = [];
  for await (const { sequence } of iterable) items.push([...sequence]);
  return items;
}

describe.each(Object.entries(WAYS))("over %s", (title, way) => {
  const newNode = () => testNode(...way().map(([kind, options]) => KINDS[kind](options)));

  /** A client that has found a server in another node. */
  async function pair(offered, handlers) {
    const [far, near] = [await newNode(), await newNode()];
    const [server, client] = [await far.node.serve(offered, handlers), await near.node.client(offered)];
    await client.waitForServer(PATIENCE);
    return { server, client, far, near };
  }

  test.each([
    ["cdr", cdr],
    ["protobuf and FlatBuffers", { request: protobuf, response: flatbuffers }],
  ])("many calls in %s are in flight, and each is handled once and gets its own reply", async (_, codec) => {
    let handled = 0;
    const offered = service(unique(), AddTwoInts, codec);
    const { client, far, near } = await pair(offered, async ({ a, b }) => {
      handled++;
      await sleep(Number(a % 7n));
      return { sum: a + b };
    });
    const numbers = Array.from({ length: 300 }, (_, index) => BigInt(index));
    const sums = await Promise.all(numbers.map(async (a) => (await client.call({ a, b: 2n ** 53n }, PATIENCE)).sum));
    expect([sums, handled]).toEqual([numbers.map((a) => a + 2n ** 53n), 300]);
    expect(await near.node.services()).toContainEqual({ name: offered.name, type: AddTwoInts.name });
    expect([
      (await near.node.topics()).filter(({ name }) => name.includes(offered.name)),
      far.warnings,
      near.warnings,
    ]).toEqual([[], [], []]);
  });

  test("pulled requests are answered in any order, and a late reply reaches no other call", async () => {
    const { server, client } = await pair(service(unique(), AddTwoInts, cdr));
    const stop = new AbortController();
    const givenUp = [client.call({ a: 1n }, { timeoutMs: 300 }), client.call({ a: 2n }, { signal: stop.signal })].map(
      (call) => call.catch(({ code }) => code),
    );
    const late = [await server.receive(PATIENCE), await server.receive(PATIENCE)];
    stop.abort();
    expect(await Promise.all(givenUp)).toEqual(["TIMEOUT", "ABORTED"]);
    const calls = [client.call({ a: 3n }, PATIENCE), client.call({ a: 4n }, PATIENCE).catch((error) => error)];
    const [third, fourth] = [await server.receive(PATIENCE), await server.receive(PATIENCE)];
    for (const request of late) request.reply({ sum: -1n });
    fourth.fail("no four");
    expect(() => third.reply({ sum: "three" })).toThrow("field sum");
    third.reply({ sum: third.value.a });
    expect(await Promise.all(calls)).toMatchObject([{ sum: 3n }, { code: "SERVICE_FAILED", reason: "no four" }]);
  });

  test("a handler's exception reaches the caller, and a closing server fails what it has not answered", async () => {
    const started = gate();
    const { server, client, far } = await pair(service(unique(), AddTwoInts, cdr), async ({ a }, { signal }) => {
      if (a === 1n) throw new Error("jammed");
      if (a === 2n) return { total: 1 };
      started.open(signal);
      return new Promise(() => {});
    });
    await expect(client.call({ a: 1n })).rejects.toMatchObject({
      code: "SERVICE_FAILED",
      message: expect.stringContaining("jammed"),
    });
    await expect(client.call({ a: 2n })).rejects.toThrow("total");
    await expect(client.call({ a: "x" })).rejects.toMatchObject({ code: "INVALID_VALUE", path: "a" });
    expect(far.warnings.map(({ code }) => code)).toEqual(["CALLBACK_FAILED", "CALLBACK_FAILED"]);
    const stuck = client.call({}).catch((error) => error.message);
    const signal = await started;
    await server.close({ timeoutMs: 400 });
    expect([await stuck, signal.aborted]).toEqual([expect.stringContaining("closed before it answered"), true]);
    await expect.poll(() => client.available, SOON).toBe(false);
    await expect(client.call({})).rejects.toMatchObject({ code: "NO_SERVER" });
  });

  test("a call with a timeout waits for a server that starts later", async () => {
    const offered = service(unique(), AddTwoInts, cdr);
    const call = (await (await newNode()).node.client(offered)).call({ a: 1n }, PATIENCE);
    await (await newNode()).node.serve(offered, ({ a }) => ({ sum: a }));
    expect(await call).toEqual({ sum: 1n });
  });

  test.each([cdr, protobuf])(
    "goals run side by side, each with its own feedback and its own end (%#)",
    async (codec) => {
      const { client, far } = await pair(action(unique(), Fibonacci, codec), {
        accept: ({ order }) => order > 0,
        acceptCancel: ({ value }) => value.order !== 3,
        async execute({ value: { order }, feedback, signal, abort }) {
          for (const step of [1, 2, 3]) feedback({ sequence: [order, step] });
          if (order === 2) await aborted(signal);
          if (order === 3) await release;
          if (order === 4) abort({ sequence: [-4] });
          if (order === 5) throw new Error("broken");
          return { sequence: [order] };
        },
      });
      const release = gate();
      await expect(client.send({ order: 0 }, PATIENCE)).rejects.toMatchObject({ code: "GOAL_REJECTED" });
      const goals = await Promise.all([1, 2, 3, 4, 5].map((order) => client.send({ order }, PATIENCE)));
      await expect.poll(() => [goals[1].status, goals[2].status], SOON).toEqual(["executing", "executing"]);
      await expect(goals[2].result({ timeoutMs: 20 })).rejects.toThrow("it is executing");
      expect([await goals[1].cancel(), await goals[2].cancel()]).toEqual([true, false]);
      release.open();
      const results = await Promise.all(goals.map((goal) => goal.result(PATIENCE)));
      expect(results.map(({ status, value }) => `${status} ${value.sequence}`)).toEqual([
        "succeeded 1",
        "canceled 2",
        "succeeded 3",
        "aborted -4",
        "aborted ",
      ]);
      for (const [index, goal] of goals.entries())
        expect(await collect(goal.feedback)).toEqual([1, 2, 3].map((step) => [index + 1, step]));
      expect([await goals[0].cancel(), far.warnings.map(({ code }) => code)]).toEqual([false, ["CALLBACK_FAILED"]]);
    },
  );

  test("a goal that is given up or canceled before its acceptance is canceled after it", async () => {
    const [asked, canceled] = [[gate(), gate()], []];
    const decide = [gate(), gate()];
    const { client } = await pair(action(unique(), Fibonacci, cdr), {
      accept: ({ order }) => asked[order].open() ?? decide[order],
      acceptCancel: ({ value }) => canceled.push(value.order) > 0,
      execute: ({ signal }) => aborted(signal).then(() => ({})),
    });
    const stop = new AbortController();
    const abandoned = client.send({ order: 0 }, { signal: stop.signal });
    await asked[0];
    stop.abort();
    await expect(abandoned).rejects.toMatchObject({ code: "ABORTED" });
    decide[0].open(true);
    await expect.poll(() => canceled, SOON).toEqual([0]);
    const sending = client.send({ order: 1 }, PATIENCE);
    await asked[1];
    const canceling = client.cancelAll(PATIENCE);
    await sleep(300);
    decide[1].open(true);
    const goal = await sending;
    expect([await canceling, (await goal.result(PATIENCE)).status]).toEqual([[goal.id], "canceled"]);
  });

  test("a node that closes in mid-goal aborts it, whether or not the goal heeds that", async () => {
    const { client, far } = await pair(action(unique(), Fibonacci, cdr), async ({ value, signal }) => {
      await (value.order === 1 ? aborted(signal) : new Promise(() => {}));
      return { sequence: [7] };
    });
    const goals = [await client.send({ order: 1 }, PATIENCE), await client.send({ order: 2 }, PATIENCE)];
    await expect.poll(() => goals.map(({ status }) => status), SOON).toEqual(["executing", "executing"]);
    await sleep(200);
    await far.node.close({ timeoutMs: 1000 });
    const results = await Promise.all(goals.map((goal) => goal.result(PATIENCE)));
    expect(results.map(({ status, value }) => `${status} ${value.sequence}`)).toEqual(["aborted 7", "aborted "]);
  });

  if (title === "memory" || title.includes(" and ")) return;

  test("a server that is killed fails its calls and goals", async () => {
    const [[kind, options]] = way();
    const child = spawn(process.execPath, [
      fileURLToPath(new URL("./support/rpc.mjs", import.meta.url)),
      kind,
      JSON.stringify(options),
    ]);
    onTestFinished(() => void child.kill("SIGKILL"));
    const { node } = await newNode();
    const [client, goals] = [
      await node.client(service("stuck", AddTwoInts, cdr)),
      await node.client(action("endless", Fibonacci, cdr, { reconnectMs: 200 })),
    ];
    const goal = await goals.send({}, PATIENCE);
    const outcomes = [client.call({}, PATIENCE), goal.result(PATIENCE), collect(goal.feedback)].map((outcome) =>
      outcome.catch(({ code }) => code),
    );
    await once(child.stdout, "data");
    child.kill("SIGKILL");
    expect(await Promise.all(outcomes)).toEqual(["NO_SERVER", "NO_SERVER", "NO_SERVER"]);
  });
});

test("a goal outlasts Zenoh's query timeout of ten seconds", async () => {
  const offered = action(unique(), Fibonacci, cdr);
  await (await testNode(ros2(router.client("native")))).node.serve(offered, () => sleep(10_500, { sequence: [1] }));
  const clients = await Promise.all(
    ["native", "websocket"].map(async (backEnd) => (await testNode(ros2(router.client(backEnd)))).node.client(offered)),
  );
  const results = await Promise.all(clients.map(async (client) => (await client.send({}, PATIENCE)).result()));
  expect(results.map(({ status }) => status)).toEqual(["succeeded", "succeeded"]);
});

test("with two servers each request is handled by one, and the other takes over", async () => {
  const [{ node }, offered, handled] = [await testNode(), service("add", AddTwoInts, json), []];
  const servers = [];
  for (const sum of [1n, 2n]) servers.push(await node.serve(offered, () => ({ sum: handled.push(sum) && sum })));
  const client = await node.client(offered);
  const { sum } = await client.call({});
  await servers[Number(sum) - 1].close();
  await sleep(20);
  expect([(await client.call({}, PATIENCE)).sum, handled]).toEqual([3n - sum, [sum, 3n - sum]]);
});

test("a request or a response of another shape is a mismatch that says so", async () => {
  const { node, warnings } = await testNode();
  const variant = (request, response) => service("add", t.service("demo/Add", { request, response }), json);
  await node.serve(variant({ a: t.int8 }, { sum: t.int8 }), () => ({}));
  await expect(node.client(variant({ b: t.int8 }, { sum: t.int8 }))).rejects.toMatchObject({ code: "MISMATCH" });
  const client = await node.client(variant({ a: t.int8 }, { total: t.int8 }));
  await expect(client.call({})).rejects.toThrow(/no server is in reach; the response does not match .*"total"/);
  expect(warnings.map(({ code }) => code)).toEqual(["MISMATCH"]);
});

test("a handler's signal fires when its client goes", async () => {
  const [{ node }, offered] = [await testNode(), service("add", AddTwoInts, json)];
  const [server, client] = [await node.serve(offered), await node.client(offered)];
  const call = client.call({}).catch(({ code }) => code);
  const { signal } = await server.receive(PATIENCE);
  await client.close();
  await aborted(signal);
  expect(await call).toBe("CLOSED");
});
