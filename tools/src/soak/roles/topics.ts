import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Message, PolytopicError, Publisher, Subscriber } from "@polytopic/core";
import { Ledger, type LedgerRules } from "../ledger.js";
import { attachmentOf, type Channel, isSound, type Sample, sampleOf, topicOf } from "../samples.js";
import { cast, fault, PATIENCE } from "./cast.js";

type Writer = Publisher<Sample>;

/** The ways that a program can take messages. */
export const STYLES = ["iterate", "callback", "borrow", "poll"] as const;

/** How many values of `history` the publishers of `churn` have, from 0 up. */
export const CHURNED_HISTORIES = 3;

export interface Listening extends LedgerRules {
  readonly style?: (typeof STYLES)[number];
  /** How long it takes over each message. */
  readonly delayMs?: number;
}

export interface Sending {
  /** It also ends when the process is told to stop. */
  readonly count: number;
  /** Each size is kept for a run of messages. */
  readonly sizes: readonly number[];
  /** Fills every second message in place. */
  readonly loans?: boolean;
  /** Sleeps for a millisecond after this many. */
  readonly burst?: number;
}

const RUN_LENGTH = 5;
const publishers = new Map<string, Writer>();
const subscribers = new Map<string, { subscriber: Subscriber<Sample>; ledger: Ledger }>();

export async function sendNext(publisher: Writer, size: number, inPlace = false): Promise<void> {
  const sample = sampleOf(publisher.stats.messages + 1, size);
  const attachment = attachmentOf(sample.n);
  if (!inPlace) return publisher.send(sample, attachment && { attachment });
  const loan = publisher.loanArrays({ ...sample, data: new Uint8Array(0) }, { data: size }, { attachment });
  loan.arrays.data.set(sample.data);
  await loan.send().finally(() => loan.discard());
}

async function consume(subscriber: Subscriber<Sample>, style: Listening["style"], take: Take): Promise<void> {
  if (style === "iterate") for await (const message of subscriber) await take(message);
  while (style === "borrow" && !subscriber.closed) {
    const message = await subscriber.borrow();
    await take(message);
    message.release();
  }
  while (style === "poll" && !subscriber.closed) {
    const message = subscriber.tryReceive();
    if (!message) await sleep(1);
    else await (take(message) ?? (message.sequence % 4096 === 0 && nextTurn()));
  }
}

type Take = (message: Message<Sample>) => Promise<void> | undefined;

export function topicsStatus() {
  const published = Array.from(publishers, ([name, { id, stats, matches }]) => {
    return [name, { id, sent: stats.messages, matches: matches.length }] as const;
  });
  const subscribed = Array.from(subscribers, ([name, { subscriber, ledger }]) => {
    const { messages, drops } = subscriber.stats;
    return [name, { messages, drops, matches: subscriber.matches.length, accounts: ledger.accounts }] as const;
  });
  return { published: Object.fromEntries(published), subscribed: Object.fromEntries(subscribed) };
}

export const topicRoles = {
  async subscribe(channel: Channel, { style = "iterate", delayMs, ...rules }: Listening): Promise<void> {
    const ledger = new Ledger(rules);
    let kept: Sample | undefined;
    const take: Take = (message) => {
      try {
        ledger.enter(message);
      } catch (error) {
        fault(`topic ${channel.name}: ${(error as Error).message}`);
      }
      // A message is the user's to keep, whatever comes after it.
      if (style !== "borrow" && message.sequence % 257 === 0) {
        if (kept && !isSound(kept)) fault(`topic ${channel.name}: message ${kept.n} changed while it was kept`);
        kept = message.value;
      }
      return delayMs ? sleep(delayMs) : undefined;
    };
    const subscriber = await cast.node.subscriber(topicOf(channel), style === "callback" ? { onMessage: take } : {});
    subscribers.set(channel.name, { subscriber, ledger });
    consume(subscriber, style, take).catch((error: PolytopicError) => error.code === "CLOSED" || fault(error));
  },

  async advertise(channel: Channel, subscriberCount: number): Promise<void> {
    const publisher = await cast.node.publisher(topicOf(channel));
    publishers.set(channel.name, publisher);
    await publisher.waitForSubscribers(subscriberCount, PATIENCE);
  },

  /** Resolves to how many its publisher has sent in all. */
  async send(name: string, { count, sizes, loans = false, burst = 0 }: Sending): Promise<number> {
    const publisher = publishers.get(name) as Writer;
    for (let index = 0; index < count && cast.running; index++) {
      await sendNext(
        publisher,
        sizes[Math.floor(index / RUN_LENGTH) % sizes.length] as number,
        loans && index % 2 === 1,
      );
      if (burst > 0 && index % burst === 0) await sleep(1);
    }
    return publisher.stats.messages;
  },

  async withdraw(name: string, timeoutMs = PATIENCE.timeoutMs): Promise<void> {
    await publishers.get(name)?.close({ timeoutMs });
  },

  /** Opens and closes endpoints without a rest, so that a kill can find it at any step of either. */
  async churn(channel: Channel): Promise<void> {
    for (let round = 0; round < 10_000 && cast.running; round++) {
      const subject = topicOf({ ...channel, name: round % 2 === 0 ? channel.name : `${channel.name}/${round % 6}` });
      const subscriber = await cast.node.subscriber(subject, { onMessage() {} });
      const publisher = await cast.node.publisher(subject, { history: round % CHURNED_HISTORIES });
      await sendNext(publisher, (round % 50) * 2000);
      for (const endpoint of [publisher, subscriber]) await endpoint.close({ timeoutMs: 20 });
    }
  },
};
