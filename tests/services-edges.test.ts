import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { cdr } from "@polytopic/codec-cdr";
import { action, createNode, memory, service, t } from "@polytopic/core";
import { actionLayout } from "@polytopic/core/transport";
import { expect, onTestFinished, test } from "vitest";
import { PATIENCE } from "./support/nodes.js";

const Count = t.action("demo/action/Count", { goal: {}, result: { at: t.int32 }, feedback: { at: t.int32 } });

async function lonelyNode() {
  const node = await createNode({ name: "edges", transports: [memory({ domain: randomUUID() })] });
  onTestFinished(() => node.close());
  return node;
}

test("an action's maxMessageBytes does not limit how many goals it has", async () => {
  const [node, count] = [await lonelyNode(), action("count", Count, cdr, { maxMessageBytes: 256 })];
  await node.serve(count, async ({ signal }) => void (await once(signal, "abort")));
  const [client, goals] = [await node.client(count), []];
  while (goals.length < 20) goals.push(await client.send({}, PATIENCE));
  expect(await client.cancelAll(PATIENCE)).toHaveLength(20);
  for (const goal of goals) expect((await goal.result(PATIENCE)).status).toBe("canceled");
});

test("a result outlasts a short keepResultMs until it has been asked for", async () => {
  const [node, layout] = [await lonelyNode(), actionLayout(Count)];
  const executed = new Promise((resolve, reject) => {
    const execute = ({ succeed }) => resolve(succeed({ at: 7 }));
    node.serve(action("count", Count, cdr), { keepResultMs: 0, execute }).catch(reject);
  });
  const sendGoal = await node.client(service("count/_action/send_goal", layout.sendGoal, cdr));
  const getResult = await node.client(service("count/_action/get_result", layout.getResult, cdr));
  const request = { goal_id: { uuid: new Uint8Array(16).fill(1) } };
  await sendGoal.call(request, PATIENCE);
  await executed;
  // The server's shorter timer was set first, and so fires first.
  await sleep(20);
  expect(await getResult.call(request, PATIENCE)).toEqual({ status: 4, result: { at: 7 } });
  expect((await getResult.call(request, PATIENCE)).status).toBe(0);
});
