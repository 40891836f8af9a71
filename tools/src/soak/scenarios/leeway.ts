import { setTimeout as sleep } from "node:timers/promises";
import type { Actor } from "../actor.js";
import { balance } from "../audit.js";
import type { Stage } from "../stage.js";
import { onWays, type Way } from "../ways.js";

/** Its depth is left out, so that a stream over the network earns leeway. */
const CHANNEL = { name: "leeway", overflow: "wait" } as const;
const [DEFAULT_DEPTH, MOST_AHEAD] = [64, 4096];
const SMALL = [20, 0, 200];
const SELDOM_LARGE = [...Array<number>(700).fill(20), 30_000];
const LOSSLESS = { lossless: true };
/** A busy machine can keep a subscriber from earning any leeway in one round. */
const SPARE_ROUNDS = 20;

/** Stops one of two subscribers that have given their publisher leeway. */
async function stopWithLeeway(stage: Stage, way: Way): Promise<string> {
  const actors = await Promise.all(["publisher", "healthy", "stopped"].map((name) => stage.join(name, way.reach)));
  const [publisher, healthy, stopped] = actors as [Actor, Actor, Actor];
  await healthy.ask("subscribe", CHANNEL, { ...LOSSLESS, style: "callback" });
  await stopped.ask("subscribe", CHANNEL, { ...LOSSLESS, style: "iterate" });
  await publisher.ask("advertise", CHANNEL, 2);
  const send = async (count: number, sizes: readonly number[]) => {
    const sent = await publisher.ask("send", CHANNEL.name, { count, sizes });
    for (const subscriber of [healthy, stopped]) await balance(stage, subscriber, CHANNEL.name, sent, LOSSLESS);
    return sent;
  };
  const wanted = stage.size(40, 1);
  let [rounds, farthest] = [0, 0];
  while (rounds < wanted || (farthest <= DEFAULT_DEPTH && rounds < wanted + SPARE_ROUNDS)) {
    stage.step(`round ${++rounds}: stopping a subscriber in a stream with a few large messages`);
    const flowing = send(8000, SELDOM_LARGE);
    await sleep(stage.random.below(100));
    stopped.signal("SIGSTOP");
    await sleep(stage.random.below(200));
    stopped.signal("SIGCONT");
    await flowing;

    stage.step(`round ${rounds}: stopping a subscriber that has taken everything`);
    const taken = await send(8000, SMALL);
    stopped.signal("SIGSTOP");
    const held = send(MOST_AHEAD + 500, SMALL);
    await sleep(500);
    const ahead = ((await publisher.ask("status")).published[CHANNEL.name]?.sent ?? 0) - taken;
    if (ahead > MOST_AHEAD) throw new Error(`the publisher ran ${ahead} messages ahead of a stopped subscriber`);
    farthest = Math.max(farthest, ahead);
    stopped.signal("SIGCONT");
    await held;
  }
  if (farthest <= DEFAULT_DEPTH) throw new Error("the publisher never had leeway, so nothing was shown");
  await stage.dismiss(actors);
  return `${2 * rounds} stops with none lost; the publisher ran up to ${farthest} ahead`;
}

export const leeways = onWays("leeway", ["zenoh", "websocket"], stopWithLeeway);
