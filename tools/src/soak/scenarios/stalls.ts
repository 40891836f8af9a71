import { setTimeout as sleep } from "node:timers/promises";
import type { Actor } from "../actor.js";
import { balance, booksOf } from "../audit.js";
import type { Stage } from "../stage.js";
import { onWays, WAYS, type Way } from "../ways.js";

const OLDEST = { name: "oldest", depth: 16 } as const;
const NEWEST = { name: "newest", depth: 16, overflow: "drop-newest", codec: "protobuf" } as const;
const LOSSLESS = { name: "lossless", depth: 16, overflow: "wait" } as const;
const CHANNELS = [OLDEST, NEWEST, LOSSLESS];
const SIZES = [20, 1500];
/** Longer than Zenoh waits for a silent peer. */
const PAST_THE_LEASE_MS = 12_000;

const rulesOf = (channel: object) => ({ lossless: channel === LOSSLESS });

async function stalls(stage: Stage, way: Way): Promise<string> {
  const actors = await Promise.all(
    ["publisher", "healthy", "stopped", "slow"].map((name) => stage.join(name, way.reach)),
  );
  const [publisher, healthy, stopped, slow] = actors as [Actor, Actor, Actor, Actor];
  for (const channel of CHANNELS) {
    await healthy.ask("subscribe", channel, { ...rulesOf(channel), style: "poll" });
    await stopped.ask("subscribe", channel, { ...rulesOf(channel), style: "borrow" });
    await slow.ask("subscribe", channel, { ...rulesOf(channel), style: "callback", delayMs: 5 });
    await publisher.ask("advertise", channel, 3);
  }
  const sent: Record<string, number> = {};
  const send = async ({ name }: { name: string }, count: number) => {
    sent[name] = await publisher.ask("send", name, { count, sizes: SIZES });
  };
  const settle = async (subscribers: readonly Actor[], channels: readonly { name: string }[]) => {
    for (const subscriber of subscribers)
      for (const channel of channels)
        await balance(stage, subscriber, channel.name, sent[channel.name] ?? 0, rulesOf(channel));
  };
  const rounds = stage.size(20, 1);
  for (let round = 1; round <= rounds; round++) {
    stage.step(`round ${round}: stopping a subscriber in mid-stream`);
    const flowing = Promise.all([send(OLDEST, 300), send(NEWEST, 300)]);
    await sleep(stage.random.below(10));
    stopped.signal("SIGSTOP");
    await flowing;
    const held = send(LOSSLESS, 60);
    // The stop must end well within Zenoh's lease, or the lossless topic would be right to go on without it.
    await Promise.race([Promise.all([send(OLDEST, 1000), send(NEWEST, 1000), sleep(200)]), sleep(3000)]);
    const ranOn = await Promise.race([held.then(() => true), sleep(0, false)]);
    if (ranOn) throw new Error("a lossless publisher ran on past the depth of a stopped subscriber");
    stopped.signal("SIGCONT");
    await held;
    await stage.until("the publisher has sent everything", () => publisher.pending.size === 0);
    await settle([healthy, stopped, slow], CHANNELS);
  }
  stage.step("stopping a subscriber for as long as the others need");
  stopped.signal("SIGSTOP");
  await Promise.all([
    send(OLDEST, stage.size(20_000, 1000)),
    send(NEWEST, 1000),
    sleep(stage.size(PAST_THE_LEASE_MS, 0)),
  ]);
  await settle([healthy, slow], [OLDEST, NEWEST]);
  stopped.signal("SIGCONT");
  await settle([stopped], CHANNELS);
  const drops = await Promise.all([stopped, slow].map(async (actor) => (await booksOf(actor, OLDEST.name)).drops));
  if (drops.includes(0)) throw new Error(`a stalled subscriber dropped nothing, so nothing was shown: ${drops}`);
  await stage.dismiss(actors, ["MESSAGES_DROPPED", "CONNECTION_LOST"]);
  return `${rounds + 1} stops; of ${sent[OLDEST.name]}, the stopped and the slow subscriber counted ${drops.join(" and ")} lost`;
}

export const stallings = onWays("stalls", WAYS, stalls);
