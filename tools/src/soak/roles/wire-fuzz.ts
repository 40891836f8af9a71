import { setTimeout as sleep } from "node:timers/promises";
import { raw, topic } from "@polytopic/core";
import { openSession, type Sample } from "@polytopic/transport-zenoh";
import { damaged } from "../fuzz/damage.js";
import { Random } from "../random.js";
import { cast, PATIENCE } from "./cast.js";

const BATCH = 200;
const PAYLOAD = Buffer.from("a payload that compresses well. ".repeat(40));
const subject = topic("fuzzed", raw(), { depth: 4 * BATCH, maxMessageBytes: 2 ** 20 });

export const wireFuzzRoles = {
  /** Records what real endpoints send each other, and plays it back damaged. Resolves to how many frames were refused. */
  async fuzzWire(seed: string, count: number): Promise<number> {
    const random = new Random(seed);
    const session = await openSession(cast.reach.network);
    const [frames, controls] = [[] as Sample[], [] as Sample[]];
    await session.subscribe(subject.name, (sample) => frames.push(sample));
    await session.subscribe("@polytopic/1/inbox/*", (sample) => controls.push(sample));
    let latest: string | undefined;
    const subscriber = await cast.node.subscriber(subject, { onMessage: ({ publisher }) => (latest = publisher) });
    const passOne = async (compression: "none" | "zstd" | "lz4" | "gzip") => {
      const publisher = await cast.node.publisher(subject, { compression });
      await publisher.waitForSubscribers(1, PATIENCE);
      for (let tries = 0; latest !== publisher.id; tries++) {
        if (tries === PATIENCE.timeoutMs / 20) throw new Error("a sound message does not get through");
        publisher.publish(PAYLOAD);
        await sleep(20);
      }
      return publisher;
    };
    for (const compression of ["zstd", "lz4", "gzip"] as const) await (await passOne(compression)).close();
    const [sound, envelopes] = [[...frames], [...controls]];
    const outcomes = () => subscriber.stats.messages + subscriber.stats.errors;
    const before = outcomes();
    for (let sent = 1; sent <= count; sent++) {
      const { payload, encoding } = random.pick(sound);
      session.put(subject.name, damaged([payload], random), { encoding });
      // Each must become a message or a warning. The scenario notices if this never ends.
      while ((sent % BATCH === 0 || sent === count) && outcomes() < before + sent) await sleep(1);
    }
    const refused = subscriber.stats.errors;
    const bystander = await passOne("none");
    for (let sent = 1; sent <= count; sent++) {
      const { payload, attachment = new Uint8Array(0) } = random.pick(envelopes);
      const envelope = damaged([attachment], random);
      // The fifth byte is the kind.
      if (envelope.length > 4) envelope[4] = random.below(9);
      const inbox = `@polytopic/1/inbox/${random.pick([subscriber, bystander]).id}`;
      session.put(inbox, damaged([payload], random), { attachment: envelope });
      if (sent % BATCH === 0) await session.tokens("none");
    }
    await Promise.all([(await passOne("none")).close(), bystander.close()]);
    await Promise.all([subscriber.close(), session.close()]);
    return refused;
  },
};
