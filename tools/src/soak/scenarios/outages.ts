import { setTimeout as sleep } from "node:timers/promises";
import type { Actor } from "../actor.js";
import { balance, booksOf } from "../audit.js";
import { canIsolate, twoMachines } from "../machines.js";
import { PATIENCE } from "../roles/cast.js";
import type { Scenario, Stage } from "../stage.js";
import { onWays } from "../ways.js";

const STEADY = [{ name: "dropping" }, { name: "waiting", overflow: "wait" }] as const;
/** Its publishers open and close at every stage of an outage. */
const BRIEF = { name: "brief" };
const FLOW = { count: 1e9, sizes: [20, 2000], burst: 2 };
const COUNTED = { lossless: false };

interface Outage {
  begin(): Promise<unknown>;
  end(): Promise<unknown>;
}

/** Keeps topics, calls and one goal going through outages. All that is lost must be counted. */
async function endure(stage: Stage, near: Actor, far: Actor, rounds: number, outage: Outage): Promise<string> {
  for (const channel of [...STEADY, BRIEF]) await far.ask("subscribe", channel, COUNTED);
  for (const channel of [...STEADY, BRIEF]) await near.ask("advertise", channel, 1);
  await Promise.all([near.ask("serve"), near.ask("serveGoals")]);
  await far.ask("startGoal");
  const [calling, following] = [far.ask("call"), far.ask("followGoal")];
  const sending = STEADY.map(({ name }) => near.ask("send", name, FLOW));
  const progress = async () => {
    const { subscribed, calls } = await far.ask("status");
    return [...STEADY.map(({ name }) => subscribed[name]?.messages ?? 0), calls.answered];
  };
  const flows = async () => {
    const before = await progress();
    await stage.until("messages and calls flow", async () =>
      (await progress()).every((now, at) => now > (before[at] as number)),
    );
  };
  let briefTotal = 0;
  const replaceBrief = async () => {
    briefTotal += await near.ask("send", BRIEF.name, { count: 5, sizes: [20] });
    await near.ask("withdraw", BRIEF.name, 50);
    await near.ask("advertise", BRIEF, 0);
  };
  for (let round = 1; round <= rounds; round++) {
    await flows();
    await sleep(stage.random.below(200));
    stage.step(`outage ${round} begins`);
    await outage.begin();
    await replaceBrief();
    await stage.until("both sides know of the outage", async () =>
      (await Promise.all([near.ask("status"), far.ask("status")])).every(({ links }) => links === 0),
    );
    await replaceBrief();
    const early = await near.ask("send", BRIEF.name, { count: 3, sizes: [20] });
    await sleep(stage.random.below(300));
    stage.step(`outage ${round} ends`);
    await outage.end();
    await balance(stage, far, BRIEF.name, briefTotal + early, COUNTED);
  }
  await flows();
  stage.step("stopping");
  await far.ask("stop");
  await calling;
  await near.ask("stop");
  for (const [index, { name }] of STEADY.entries())
    await balance(stage, far, name, await (sending[index] as Promise<number>), COUNTED);
  stage.step("waiting for the goal's result");
  const goal = await following;
  if (goal.status !== "succeeded" || goal.received + goal.missed !== goal.sent)
    throw new Error(`the goal's books do not balance: ${JSON.stringify(goal)}`);
  const { messages, drops } = await booksOf(far, STEADY[0].name);
  if (drops === 0) throw new Error("the outages lost nothing, so nothing was shown");
  await stage.dismiss([near, far], ["MESSAGES_DROPPED", "CONNECTION_LOST", "DELIVERY_WEAKENED"]);
  return `${rounds} outages; ${messages} received and ${drops} counted lost; a goal lasted through them all`;
}

const routerRestarts = onWays("router-restarts", ["zenoh", "websocket"], async (stage, way) => {
  const [near, far] = await Promise.all([stage.join("sender", way.reach), stage.join("receiver", way.reach)]);
  return endure(stage, near, far, stage.size(30, 1), {
    begin: async () => way.router?.kill(),
    async end() {
      await way.startRouter();
      if (stage.random.below(3) > 0) return;
      // Again, while the others are connecting and declaring.
      await sleep(stage.random.below(400));
      await way.router?.kill();
      await way.startRouter();
    },
  });
});

async function acrossWire(stage: Stage, leaseMs: number) {
  const [one, other] = twoMachines(stage.atEnd);
  const [endpoints, config] = [["tcp/192.0.2.1:7447"], { transport: { link: { tx: { lease: leaseMs } } } }];
  const near = await stage.join("sender", { network: { listen: endpoints, config } }, one);
  const far = await stage.join(
    "receiver",
    { network: { connect: endpoints, config, connectTimeoutMs: PATIENCE.timeoutMs } },
    other,
  );
  const wire: Outage = { begin: async () => one.ip("link set wire down"), end: async () => one.ip("link set wire up") };
  return { near, far, wire };
}

const obstacle = () => (canIsolate() ? undefined : "it needs root and ip, for network namespaces");

const cutLinks: Scenario[] = [
  {
    name: "cut-link/lost",
    obstacle,
    async run(stage) {
      const { near, far, wire } = await acrossWire(stage, 1500);
      return endure(stage, near, far, stage.size(15, 1), wire);
    },
  },
  {
    name: "cut-link/brief",
    obstacle,
    async run(stage) {
      const { near, far, wire } = await acrossWire(stage, PATIENCE.timeoutMs);
      const [, channel] = STEADY;
      await far.ask("subscribe", channel, { lossless: true });
      await near.ask("advertise", channel, 1);
      const rounds = stage.size(15, 1);
      let sent = 0;
      for (let round = 1; round <= rounds; round++) {
        stage.step(`cut ${round}, shorter than the lease`);
        const sending = near.ask("send", channel.name, { ...FLOW, count: 400 });
        await sleep(stage.random.below(100));
        await wire.begin();
        await sleep(100 + stage.random.below(400));
        await wire.end();
        sent = await sending;
        await balance(stage, far, channel.name, sent, { lossless: true });
      }
      await stage.dismiss([near, far]);
      return `${rounds} cuts; ${sent} sent, none lost`;
    },
  },
];

export const outages = [...routerRestarts, ...cutLinks];
