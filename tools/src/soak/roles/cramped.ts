// These run where /dev/shm is small and their own.
import { appendFileSync, rmSync, statfsSync, statSync, truncateSync } from "node:fs";
import { createNode, type Publisher, raw, topic } from "@polytopic/core";
import { MEBIBYTE } from "../gauges.js";
import { Ledger } from "../ledger.js";
import { Random } from "../random.js";
import { type Sample, topicOf } from "../samples.js";
import { cast, codeOf, transportsFor } from "./cast.js";
import { sendNext } from "./topics.js";

const FILLER = "/dev/shm/filler";

function leaveFree(bytes: number): void {
  const { bavail, bsize, blocks } = statfsSync("/dev/shm");
  if (blocks * bsize > 64 * MEBIBYTE) throw new Error("this /dev/shm is not the small one, and must not be filled");
  const excess = bavail * bsize - bsize * Math.ceil(bytes / bsize);
  appendFileSync(FILLER, new Uint8Array(Math.max(0, excess)));
  if (excess < 0) truncateSync(FILLER, Math.max(0, statSync(FILLER).size + excess));
}

export const crampedRoles = {
  /** Resolves to how each way of asking for too much has ended. */
  async overreach() {
    const { node } = cast;
    const subject = topic("overreach", raw(), { depth: 256 });
    const [subscriber, publisher] = [await node.subscriber(subject), await node.publisher(subject)];
    const burst = (size: number) =>
      codeOf(() => {
        for (let count = 0; count < 256; count++) publisher.publish(new Uint8Array(size));
      });
    publisher.publish(new Uint8Array(5000));
    leaveFree(0);
    const whenFull = {
      publish: await burst(5000),
      newEndpoint: await codeOf(() => node.subscriber(subject)),
      newNode: await codeOf(() => createNode({ name: "late", transports: transportsFor(cast.reach) })),
    };
    rmSync(FILLER);
    const refusals = {
      ...whenFull,
      huge: await codeOf(() => publisher.publish(new Uint8Array(100 * MEBIBYTE))),
      hugeLoan: await codeOf(() => publisher.loan(100 * MEBIBYTE)),
      slowSubscriber: await burst(MEBIBYTE),
    };
    while (subscriber.tryReceive());
    publisher.publish(Uint8Array.of(42));
    const afterwards = [...(subscriber.tryReceive()?.value ?? [])];
    await Promise.all([subscriber.close(), publisher.close()]);
    return { refusals, afterwards };
  },

  /** Opens, sends and closes at random while the free space comes and goes. Resolves to how often each code came. */
  async squeeze(seed: string, rounds: number): Promise<Record<string, number>> {
    const random = new Random(seed);
    const outcomes: Record<string, number> = {};
    const attempt = async (action: () => unknown) => {
      if (random.below(3) === 0)
        leaveFree(random.pick([0, 4096, MEBIBYTE, 2 * MEBIBYTE]) + random.below(2) * random.below(MEBIBYTE));
      const code = await codeOf(action);
      outcomes[code] = (outcomes[code] ?? 0) + 1;
    };
    for (let round = 0; round < rounds; round++) {
      leaveFree(12 * MEBIBYTE);
      const subject = topicOf({ name: `squeeze/${round}`, depth: random.pick([4, 64, 1024, 16_384]) });
      const opened: Pick<Publisher<Sample>, "close">[] = [];
      let [publisher, drain] = [undefined as Publisher<Sample> | undefined, () => {}];
      const steps = [
        async () => {
          publisher = await cast.node.publisher(subject, { overflow: random.pick(["drop-oldest", "wait"] as const) });
          opened.unshift(publisher);
        },
        async () => {
          const [subscriber, ledger] = [await cast.node.subscriber(subject), new Ledger({ lossless: false })];
          opened.push(subscriber);
          drain = () => {
            for (let message = subscriber.tryReceive(); message; message = subscriber.tryReceive())
              ledger.enter(message);
          };
        },
      ];
      for (const step of random.below(2) === 0 ? steps : steps.reverse()) await attempt(step);
      for (let count = 0; count < 12 && publisher; count++) {
        await attempt(
          () => publisher && sendNext(publisher, random.below(2 ** random.below(21)), random.below(2) === 0),
        );
        if (random.below(4) === 0) await attempt(drain);
      }
      for (const endpoint of opened) await attempt(() => endpoint.close({ timeoutMs: 20 }));
    }
    rmSync(FILLER, { force: true });
    return outcomes;
  },
};
