import type { Actor } from "../actor.js";
import { balance, Meter } from "../audit.js";
import type { Sending } from "../roles/topics.js";
import { type Channel, IMAGE_BYTES } from "../samples.js";
import type { Stage } from "../stage.js";
import { onWays, WAYS, type Way } from "../ways.js";

const READINGS = 10;

/** One lossless publisher, with a subscriber that loses nothing and one that may drop. */
async function stream(stage: Stage, way: Way, channel: Channel & { depth: number }, sending: Sending, batches: number) {
  const actors = await Promise.all(["publisher", "lossless", "dropping"].map((name) => stage.join(name, way.reach)));
  const [publisher, lossless, dropping] = actors as [Actor, Actor, Actor];
  await lossless.ask("subscribe", channel, { lossless: true, style: "iterate" });
  const shallow = { ...channel, overflow: "drop-oldest", depth: channel.depth / 2 } as const;
  await dropping.ask("subscribe", shallow, { lossless: false, style: sending.loans ? "borrow" : "callback" });
  await publisher.ask("advertise", channel, 2);
  const meter = new Meter(way, actors);
  let [sent, drops] = [0, 0];
  for (let batch = 1; batch <= batches; batch++) {
    stage.step(`sending batch ${batch} of ${batches}`);
    sent = await publisher.ask("send", channel.name, { ...sending, count: sending.count / batches });
    if (batch % (batches / READINGS) !== 0) continue;
    await balance(stage, lossless, channel.name, sent, { lossless: true });
    drops = (await balance(stage, dropping, channel.name, sent, { lossless: false })).drops;
    await meter.read();
  }
  meter.assertFlat(2 * channel.depth * Math.max(1024, ...sending.sizes));
  await stage.dismiss([publisher, lossless]);
  await stage.dismiss([dropping], ["MESSAGES_DROPPED"]);
  return `${sent} sent, none lost on one subscriber and ${drops} counted on the other; resources flat`;
}

/** WebSocket is only Zenoh's second back end, and far slower. */
const shareOf = (way: Way) => (way.name === "websocket" ? 0.1 : 1);

export const streams = [
  ...onWays("small", WAYS, (stage, way) => {
    const count = stage.size(10_000_000, way.name === "shm" ? 200_000 : 50_000) * shareOf(way);
    const channel = { name: "small", overflow: "wait", depth: 1024 } as const;
    return stream(stage, way, channel, { count, sizes: [64, 0, 13, 64, 200] }, stage.size(200, READINGS));
  }),
  ...onWays("images", WAYS, (stage, way) => {
    const count = stage.size(10_000, 200) * shareOf(way);
    const channel = { name: "images", codec: "flatbuffers", overflow: "wait", depth: 8 } as const;
    return stream(stage, way, channel, { count, sizes: [IMAGE_BYTES], loans: true }, stage.size(100, READINGS));
  }),
];
