import { Ledger } from "../ledger.js";
import { type Channel, topicOf } from "../samples.js";
import { cast, PATIENCE } from "./cast.js";
import { sendNext } from "./topics.js";

let timersRun = true;
let play: ((trips: number, burst: number) => Promise<void>) | undefined;

/** The transports' timers would rescue a lost wake-up, and so hide it. This must come before a node is made. */
function gateTimers(): void {
  const { setInterval } = globalThis;
  const gated = (callback: () => void, ms: number) => setInterval(() => timersRun && callback(), ms);
  globalThis.setInterval = gated as typeof setInterval;
}

export const wakeUpRoles = {
  gateTimers,

  stopTimers(): void {
    timersRun = false;
  },

  /** The side that leads sends a burst, and the other answers its last message. */
  async takeSide(out: Channel, back: Channel, leads: boolean): Promise<void> {
    const subscriber = await cast.node.subscriber(topicOf(leads ? back : out));
    const publisher = await cast.node.publisher(topicOf(leads ? out : back));
    await Promise.all([publisher.waitForSubscribers(1, PATIENCE), subscriber.waitForPublishers(1, PATIENCE)]);
    const ledger = new Ledger({ lossless: true });
    const receive = async (count: number) => {
      for (let left = count; left > 0; left--) ledger.enter(await subscriber.receive());
    };
    play = async (trips, burst) => {
      for (let trip = 0; trip < trips; trip++) {
        if (!leads) await receive(burst);
        for (let left = leads ? burst : 1; left > 0; left--) {
          await sendNext(publisher, 8);
          // Uneven gaps move the next notification across every step of the other side's going to sleep.
          for (let spins = ((trip + left) * 7919) % 40; spins > 0; spins--) performance.now();
        }
        if (leads) await receive(1);
      }
    };
  },

  async rally(trips: number, burst: number): Promise<void> {
    if (!play) throw new Error("no side was taken");
    await play(trips, burst);
  },
};
