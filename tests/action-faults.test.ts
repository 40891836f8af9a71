import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { cdr } from "@polytopic/codec-cdr";
import { action, t } from "@polytopic/core";
import { ros2 } from "@polytopic/ros2";
import { shm } from "@polytopic/transport-shm";
import { zenoh } from "@polytopic/transport-zenoh";
import { describe, expect, test } from "vitest";
import { testDomain } from "./support/domain.js";
import { testRouter } from "./support/network.js";
import { PATIENCE, SOON, testNode, thrownBy } from "./support/nodes.js";

const domain = testDomain();
const Count = t.action("test/action/Count", { goal: {}, feedback: { n: t.int32 }, result: { n: t.int32 } });

/** A client, and the server's handles of its goals, which end when the test says. */
async function scene(transport, options = {}) {
  const offered = action(`a${randomUUID().slice(0, 8)}`, Count, cdr, options);
  const [near, far, handles] = [await testNode(transport()), await testNode(transport()), []];
  await far.node.serve(offered, (handle) => new Promise(() => handles.push(handle)));
  const client = await near.node.client(offered);
  const start = async () => {
    const goal = await client.send({}, PATIENCE);
    await expect.poll(() => handles.at(-1)?.id, SOON).toBe(goal.id);
    return [goal, handles.at(-1)];
  };
  const endAll = () => handles.map((handle) => handle.abort());
  return { client, start, endAll, far };
}

async function feedbackOf(goal) {
  const numbers = [];
  for await (const { n } of goal.feedback) numbers.push(n);
  return numbers;
}

test("each goal counts its own feedback that a burst has pushed out, the last included", async () => {
  const { start } = await scene(() => shm({ domain }));
  const [[quiet, quietHandle], [noisy, noisyHandle]] = [await start(), await start()];
  for (let n = 1; n <= 3; n++) quietHandle.feedback({ n });
  for (let n = 1; n <= 1000; n++) noisyHandle.feedback({ n });
  for (const handle of [quietHandle, noisyHandle]) handle.succeed();
  expect([await feedbackOf(quiet), quiet.missedFeedback]).toEqual([[], 3]);
  const heard = await feedbackOf(noisy);
  expect([heard[0], heard.length, noisy.missedFeedback]).toEqual([745, 256, 744]);
});

describe.each([zenoh, ros2])("when the router restarts under $name", (transport) => {
  test("a goal still gives its result", async () => {
    const router = await testRouter();
    const { client, start, far } = await scene(() => transport(router.client("native")), { reconnectMs: 20_000 });
    const [goal, handle] = await start();
    await router.kill();
    await expect.poll(() => client.available, SOON).toBe(false);
    await sleep(500);
    handle.feedback({ n: 1 });
    await router.start();
    await client.waitForServer(PATIENCE);
    handle.succeed({ n: 7 });
    expect(await goal.result(PATIENCE)).toEqual({ status: "succeeded", value: { n: 7 } });
    expect(far.warnings.filter(({ message }) => message.includes("attachments"))).toEqual([]);
  });
});

test("a goal waits for a lost server only for reconnectMs, or until its client closes", async () => {
  const router = await testRouter();
  const transport = () => zenoh(router.client("native"));
  const [hasty, patient] = [await scene(transport, { reconnectMs: 50 }), await scene(transport, { reconnectMs: 1e6 })];
  const [[givenUp], [kept]] = [await hasty.start(), await patient.start()];
  await router.kill();
  await expect(givenUp.result(PATIENCE)).rejects.toMatchObject({ code: "NO_SERVER" });
  await expect(kept.result({ timeoutMs: 200 })).rejects.toMatchObject({ code: "TIMEOUT" });
  await patient.client.close();
  await expect(kept.result(PATIENCE)).rejects.toMatchObject({ code: "CLOSED" });
  for (const { endAll } of [hasty, patient]) endAll();
  expect(thrownBy(() => action("a", Count, cdr, { reconnectMs: -1 })).code).toBe("INVALID_ARGUMENT");
});
