import { setTimeout as sleep } from "node:timers/promises";
import type { Actor } from "../actor.js";
import { booksOf, Meter } from "../audit.js";
import { MEBIBYTE } from "../gauges.js";
import { CHURNED_HISTORIES, STYLES } from "../roles/topics.js";
import type { Stage } from "../stage.js";
import { onWays, type Way } from "../ways.js";

const CHANNEL = { name: "kills", overflow: "wait", depth: 16 } as const;
const CHURNED = { ...CHANNEL, name: "churn" };
const ENDLESS = { count: 1e9, sizes: [10, 100, 3000, 40_000], loans: true, burst: 2 };
const PARTS = ["publisher", "subscriber", "server", "client", "churner"] as const;
/** A process is killed at one of these, or up to that many milliseconds later. */
const MOMENTS = [
  ["loaded", 15],
  ["loaded", 60],
  ["joined", 30],
  ["working", 100],
] as const;
const READINGS = 6;

async function play(victim: Actor, part: (typeof PARTS)[number], style: (typeof STYLES)[number]): Promise<void> {
  if (part === "subscriber") await victim.ask("subscribe", CHANNEL, { lossless: true, joinsLate: true, style });
  if (part === "server") await victim.ask("serve");
  if (part === "client") void victim.ask("call");
  if (part === "churner") void victim.ask("churn", CHURNED);
  if (part !== "publisher") return;
  await victim.ask("advertise", CHANNEL, 1);
  void victim.ask("send", CHANNEL.name, ENDLESS);
}

/** Makes its random choices at once, so that they do not depend on timing. */
function doom({ random }: Stage) {
  const [moment, withinMs] = random.pick(MOMENTS);
  return { part: random.pick(PARTS), style: random.pick(STYLES), moment, delayMs: random.below(withinMs) };
}

async function liveAndDie(stage: Stage, way: Way, { part, style, moment, delayMs }: ReturnType<typeof doom>) {
  const victim = stage.spawn(`doomed ${part}`);
  await victim.ask("status");
  const joined = victim.ask("join", victim.name, way.reach);
  const working = joined.then(() => play(victim, part, style));
  await { loaded: undefined, joined, working }[moment];
  await sleep(delayMs);
  await victim.kill();
}

async function kills(stage: Stage, way: Way): Promise<string> {
  const [publisher, subscriber] = await Promise.all([
    stage.join("publisher", way.reach),
    stage.join("subscriber", way.reach),
  ]);
  await subscriber.ask("subscribe", CHANNEL, { lossless: true });
  await subscriber.ask("subscribe", CHURNED, { lossless: false, joinsLate: true });
  // A subscriber keeps a port for each history that it has met. Few churners live to use them all, so it meets them now.
  for (let history = 1; history < CHURNED_HISTORIES; history++) {
    await publisher.ask("advertise", { ...CHURNED, history }, 1);
    await publisher.ask("withdraw", CHURNED.name);
  }
  await publisher.ask("advertise", CHANNEL, 1);
  const sending = publisher.ask("send", CHANNEL.name, ENDLESS);
  const id = (await publisher.ask("status")).published[CHANNEL.name]?.id as string;
  const received = async () => (await booksOf(subscriber, CHANNEL.name)).accounts[id]?.received ?? 0;
  const answered = async () => (await publisher.ask("status")).calls.answered;
  const isAlone = async () => {
    const [ours, theirs] = await Promise.all([publisher.ask("status"), subscriber.ask("status")]);
    const endpoints = [ours.published[CHANNEL.name], theirs.subscribed[CHANNEL.name], theirs.subscribed[CHURNED.name]];
    return endpoints.map((endpoint) => endpoint?.matches).join() === "1,1,0";
  };
  const meter = new Meter(way, [publisher, subscriber]);
  const rounds = stage.size(500, 12);
  let [server, calling, killed] = [await stage.join("server", way.reach), undefined as Promise<void> | undefined, 0];
  await server.ask("serve");
  calling = publisher.ask("call");
  for (let round = 1; round <= rounds; round++) {
    const dooms = Array.from({ length: 1 + stage.random.below(3) }, () => doom(stage));
    const replacesServer = stage.random.below(4) === 0;
    const plot = dooms.map(({ part, moment, delayMs }) => `a ${part} ${delayMs} ms after it is ${moment}`);
    stage.step(`round ${round}: killing ${[...plot, ...(replacesServer ? ["the server in use"] : [])].join(", ")}`);
    const replacing = async () => {
      await server.kill();
      server = await stage.join("server", way.reach);
      await server.ask("serve");
    };
    await Promise.all([...dooms.map((fate) => liveAndDie(stage, way, fate)), replacesServer && replacing()]);
    killed += dooms.length + Number(replacesServer);
    if (Math.floor((round * READINGS) / rounds) === Math.floor(((round - 1) * READINGS) / rounds)) continue;
    await stage.until("the dead are no longer matched", isAlone);
    await stage.until("the three survivors have cleared away the dead", () => (way.domain?.countNodes() ?? 0) <= 3);
    const [messages, answers] = [await received(), await answered()];
    await stage.until(
      "messages and calls go on",
      async () => (await received()) > messages && (await answered()) > answers,
    );
    await meter.read();
  }
  stage.step("stopping");
  await publisher.ask("stop");
  const [sent] = await Promise.all([sending, calling]);
  await stage.until(
    `the subscriber has all ${sent} messages of the publisher that stayed up`,
    async () => (await received()) === sent,
  );
  // A slower leak of segments still shows at the end, when none may be left.
  meter.assertFlat(4 * MEBIBYTE, 8);
  const { calls } = await publisher.ask("status");
  await stage.dismiss([publisher, server, subscriber], ["MESSAGES_DROPPED", "DELIVERY_WEAKENED"]);
  return `${killed} killed in ${rounds} rounds; ${sent} messages, none lost; ${calls.answered} calls answered, ${calls.serverLost} told NO_SERVER`;
}

export const killings = onWays("kills", ["shm", "zenoh"], kills);
