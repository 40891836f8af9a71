import type { PolytopicError } from "../errors.js";
import type { Message, Node, Stats, Subscriber } from "../pubsub/api.js";
import { createNode } from "../pubsub/node.js";
import { type Topic, type TopicOptions, topic } from "../pubsub/topic.js";
import { t } from "../schema/builder.js";
import { describeSchema } from "../schema/description.js";
import { json } from "../serdes/json.js";
import { raw } from "../serdes/raw.js";
import type { Serdes } from "../serdes/serdes.js";
import { newEndpointId } from "../transport/announcement.js";
import type { Transport } from "../transport/contract.js";
import { type ContractCase, eventually, expectEqual, expectError, expectThat, PATIENCE, pause } from "./expect.js";

const Count = t.message("contract/Count", { n: t.uint32 });
type Count = { n: number };

/** Two nodes, and a topic name that no other case uses. */
interface Scene {
  readonly sender: Node;
  readonly receiver: Node;
  readonly name: string;
  readonly warnings: PolytopicError[];
  counts(options?: TopicOptions): Topic<Partial<Count>, Count>;
}

async function pair<In, Out>({ sender, receiver }: Scene, subject: Topic<In, Out>) {
  const subscriber = await receiver.subscriber(subject);
  const publisher = await sender.publisher(subject);
  await Promise.all([publisher.waitForSubscribers(1, PATIENCE), subscriber.waitForPublishers(1, PATIENCE)]);
  return { publisher, subscriber };
}

function range(from: number, through: number): number[] {
  return Array.from({ length: through - from + 1 }, (_, index) => from + index);
}

function pattern(size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let index = 0; index < size; index++) bytes[index] = index * 31 + (index >> 8) + size;
  return bytes;
}

async function receiveCounts(subscriber: Subscriber<Count>, count: number): Promise<number[]> {
  const counts: number[] = [];
  while (counts.length < count) counts.push((await subscriber.receive(PATIENCE)).value.n);
  return counts;
}

/** Publishes 1 to 10 and closes, and gives what the subscriber then holds. */
async function afterBurst(scene: Scene, options: TopicOptions) {
  const { publisher, subscriber } = await pair(scene, scene.counts(options));
  for (const n of range(1, 10)) publisher.publish({ n });
  await publisher.close();
  await eventually("the publisher has left", () => subscriber.matches.length === 0);
  const messages: Message<Count>[] = [];
  for (let message = subscriber.tryReceive(); message; message = subscriber.tryReceive()) messages.push(message);
  return {
    counts: messages.map(({ value }) => value.n),
    missed: messages.map(({ missed }) => missed),
    drops: subscriber.stats.drops,
  };
}

const RULES: Record<string, (scene: Scene) => Promise<void>> = {
  async "delivers in order, with sequence, time, publisher and attachment"(scene) {
    const { publisher, subscriber } = await pair(scene, scene.counts());
    const before = BigInt(Date.now() - 50) * 1_000_000n;
    for (const n of range(1, 20)) publisher.publish({ n }, n % 2 === 0 ? { attachment: pattern(n * 1000) } : {});
    for (const n of range(1, 20)) {
      const { value, sequence, timestamp, publisher: from, attachment, missed } = await subscriber.receive(PATIENCE);
      expectEqual([value.n, sequence, from, missed], [n, n, publisher.id, 0]);
      expectEqual(attachment, n % 2 === 0 ? pattern(n * 1000) : undefined, "the attachment");
      expectThat(timestamp > before && timestamp < BigInt(Date.now() + 50) * 1_000_000n, "the timestamp is of now");
    }
    const counters = ({ messages, bytes, drops, errors }: Stats) => [messages, bytes, drops, errors];
    expectEqual(counters(subscriber.stats), counters(publisher.stats), "the subscriber's counters");
  },

  async "lets the publisher start first, and gives a newcomer only what follows"(scene) {
    const publisher = await scene.sender.publisher(scene.counts());
    publisher.publish({ n: 1 });
    const subscriber = await scene.receiver.subscriber(scene.counts());
    await publisher.waitForSubscribers(1, PATIENCE);
    publisher.publish({ n: 2 });
    expectEqual([await receiveCounts(subscriber, 1), subscriber.stats.drops], [[2], 0]);
  },

  async "carries payloads that grow from nothing to megabytes and shrink again"(scene) {
    const { publisher, subscriber } = await pair(scene, topic(scene.name, raw()));
    for (const size of [0, 1, 1000, 16_384, 16_385, 100_000, 3_000_000, 5, 0]) {
      publisher.publish(pattern(size));
      expectEqual((await subscriber.receive(PATIENCE)).value, pattern(size));
    }
  },

  async "gives each subscriber a value of its own to keep and change"(scene) {
    const subject = topic(scene.name, raw());
    const other = await scene.sender.subscriber(subject);
    const { publisher, subscriber } = await pair(scene, subject);
    await publisher.waitForSubscribers(2, PATIENCE);
    for (const size of [100, 100_000]) {
      const sent = pattern(size);
      publisher.publish(sent);
      sent.fill(1);
      const { value } = await subscriber.receive(PATIENCE);
      expectEqual(value, pattern(size));
      value.fill(2);
      expectEqual((await other.receive(PATIENCE)).value, pattern(size));
      publisher.publish(pattern(size));
      await Promise.all([subscriber.receive(PATIENCE), other.receive(PATIENCE)]);
      expectEqual(value, new Uint8Array(size).fill(2), "the value that was kept");
    }
  },

  async "serves 8 publishers and 16 subscribers on one topic"(scene) {
    const subscribers = await Promise.all(range(1, 16).map(() => scene.receiver.subscriber(scene.counts())));
    const publishers = await Promise.all(range(1, 8).map(() => scene.sender.publisher(scene.counts())));
    await Promise.all(publishers.map((publisher) => publisher.waitForSubscribers(16, PATIENCE)));
    for (const round of [0, 8])
      for (const [index, publisher] of publishers.entries()) publisher.publish({ n: round + index + 1 });
    for (const subscriber of subscribers) {
      const counts = await receiveCounts(subscriber, 16);
      expectThat(
        range(1, 8).every((n) => counts.indexOf(n) < counts.indexOf(n + 8)),
        "each publisher's order holds",
      );
      expectEqual(
        counts.sort((one, other) => one - other),
        range(1, 16),
      );
    }
  },

  async "drops the oldest past its depth, and counts them"(scene) {
    expectEqual(await afterBurst(scene, { depth: 3 }), { counts: [8, 9, 10], missed: [7, 0, 0], drops: 7 });
    await eventually("the drops are reported", () => scene.warnings.some(({ code }) => code === "MESSAGES_DROPPED"));
  },

  async "keeps only the latest at depth 1"(scene) {
    expectEqual(await afterBurst(scene, { depth: 1 }), { counts: [10], missed: [9], drops: 9 });
  },

  async "drops the newest past its depth, and counts them"(scene) {
    expectEqual(await afterBurst(scene, { depth: 3, overflow: "drop-newest" }), {
      counts: [1, 2, 3],
      missed: [0, 0, 0],
      drops: 7,
    });
  },

  async "holds a lossless publisher back until there is room"(scene) {
    const { publisher, subscriber } = await pair(scene, scene.counts({ depth: 4, overflow: "wait" }));
    for (const n of range(1, 4)) publisher.publish({ n });
    await expectError("QUEUE_FULL", () => publisher.publish({ n: 0 }));
    await expectError("TIMEOUT", () => publisher.send({ n: 0 }, { timeoutMs: 20 }));
    const fifth = publisher.send({ n: 5 }, PATIENCE);
    expectEqual(await receiveCounts(subscriber, 1), [1]);
    await fifth;
    const rest = Promise.all(range(6, 500).map((n) => publisher.send({ n })));
    expectEqual([await receiveCounts(subscriber, 499), subscriber.stats.drops], [range(2, 500), 0]);
    await rest;
  },

  async "frees a waiting publisher when its subscriber leaves"(scene) {
    const { publisher, subscriber } = await pair(scene, scene.counts({ depth: 1, overflow: "wait" }));
    publisher.publish({ n: 1 });
    const second = publisher.send({ n: 2 }, PATIENCE);
    await subscriber.close();
    await second;
    expectEqual(publisher.stats.messages, 2, "the count of messages sent");
  },

  async "never holds a lossless publisher back for a subscriber that may drop"(scene) {
    const subscriber = await scene.receiver.subscriber(scene.counts({ depth: 1 }));
    const publisher = await scene.sender.publisher(scene.counts({ overflow: "wait" }));
    await publisher.waitForSubscribers(1, PATIENCE);
    for (const n of range(1, 300)) publisher.publish({ n });
    await eventually("the latest arrives", () => subscriber.tryReceive()?.value.n === 300);
  },

  async "replays an idle publisher's history to each late joiner, once"(scene) {
    const publisher = await scene.sender.publisher(scene.counts({ history: 3 }));
    for (const n of range(1, 5)) publisher.publish({ n });
    const first = await scene.receiver.subscriber(scene.counts({ history: 3 }));
    expectEqual(await receiveCounts(first, 3), [3, 4, 5]);
    const second = await scene.receiver.subscriber(scene.counts({ depth: 2 }));
    expectEqual(await receiveCounts(second, 2), [4, 5]);
    publisher.publish({ n: 6 });
    for (const subscriber of [first, second])
      expectEqual([await receiveCounts(subscriber, 1), subscriber.stats.drops], [[6], 0]);
  },

  async "delivers what was published just before a close"(scene) {
    const { publisher, subscriber } = await pair(scene, topic(scene.name, raw()));
    publisher.publish(pattern(200_000));
    await scene.sender.close();
    expectEqual((await subscriber.receive(PATIENCE)).value, pattern(200_000));
    // The sender may have been the receiver's only link.
    expectEqual(
      scene.warnings.filter(({ code }) => code !== "CONNECTION_LOST"),
      [],
      "the warnings",
    );
  },

  async "sends loans and lends messages, and empties their views afterwards"(scene) {
    const { publisher, subscriber } = await pair(scene, topic(scene.name, raw()));
    for (const size of [0, 10, 500_000]) {
      publisher.loan(size).discard();
      const loan = publisher.loan(size + 5, { attachment: pattern(3) });
      loan.bytes.set(pattern(size));
      loan.truncate(size);
      loan.publish();
      expectEqual(loan.bytes.length, 0, "the length of a sent loan");
      await expectError("RELEASED", () => loan.publish());
      const message = await subscriber.borrow(PATIENCE);
      expectEqual([message.value, message.attachment], [pattern(size), pattern(3)]);
      message.release();
      message.release();
      expectEqual([message.value.length, message.attachment], [0, pattern(3)], "a released message");
    }
  },

  async "tells both sides of matches as they come and go"(scene) {
    const publisher = await scene.sender.publisher(scene.counts());
    const seen: unknown[] = [];
    for (const name of ["match", "unmatch"] as const)
      publisher.on(name, ({ count, announcement }) => seen.push([name, count, announcement?.node]));
    await expectError("TIMEOUT", () => publisher.waitForSubscribers(1, { timeoutMs: 10 }));
    const subscriber = await scene.receiver.subscriber(scene.counts());
    await subscriber.waitForPublishers(1, PATIENCE);
    expectEqual(
      subscriber.matches.map(({ id }) => id),
      [publisher.id],
    );
    await publisher.waitForSubscribers(1, PATIENCE);
    await subscriber.close();
    await eventually("both events come", () => seen.length === 2);
    expectEqual(seen, [
      ["match", 1, "receiver"],
      ["unmatch", 0, "receiver"],
    ]);
  },

  async "lists topics with their schemas, until their endpoints close"(scene) {
    const publisher = await scene.sender.publisher(scene.counts());
    const listed = async () => (await scene.receiver.topics()).find(({ name }) => name === scene.name);
    await eventually("the topic is listed", async () => (await listed()) !== undefined);
    const info = await listed();
    expectEqual([info?.type, info?.encodings, info?.publishers[0]?.id], ["contract/Count", ["json"], publisher.id]);
    expectEqual(info && describeSchema(info.schema), describeSchema(Count), "the schema");
    await publisher.close();
    await eventually("the topic is gone", async () => (await listed()) === undefined);
  },

  async "refuses an endpoint of another type"(scene) {
    await scene.sender.publisher(scene.counts());
    await eventually("the topic is listed", async () =>
      (await scene.receiver.topics()).some(({ name }) => name === scene.name),
    );
    const other = topic(scene.name, json(t.message("contract/Other", { n: t.uint32 })));
    await expectError("MISMATCH", () => scene.receiver.subscriber(other));
    await expectError("MISMATCH", () => scene.receiver.publisher(other));
  },

  async "moves a topic to another format while it runs"(scene) {
    const decimal: Serdes<Count> = {
      encoding: "decimal",
      schema: Count,
      encode: ({ n }) => new TextEncoder().encode(String(n)),
      decode: (bytes) => ({ n: Number(new TextDecoder().decode(bytes)) }),
    };
    const { publisher: old, subscriber: outdated } = await pair(scene, scene.counts());
    const both = await scene.receiver.subscriber(scene.counts(), { serdes: [json(Count), decimal] });
    await old.waitForSubscribers(2, PATIENCE);
    const next = await scene.sender.publisher(topic(scene.name, decimal));
    await next.waitForSubscribers(1, PATIENCE);
    for (const [n, publisher] of [next, old].entries()) {
      publisher.publish({ n });
      const { value, encoding } = await both.receive(PATIENCE);
      expectEqual([value.n, encoding], [n, publisher.topic.serdes.encoding]);
    }
    expectEqual(await receiveCounts(outdated, 1), [1]);
    await eventually(
      "both sides report the mismatch",
      () => scene.warnings.filter(({ code }) => code === "MISMATCH").length === 2,
    );
    expectEqual([outdated.tryReceive(), next.matches.length], [undefined, 1]);
  },

  async "reports an undecodable message and goes on to the next"(scene) {
    const subscriber = await scene.receiver.subscriber(scene.counts());
    const publisher = await scene.sender.publisher(topic(scene.name, raw({ encoding: "json" })));
    await publisher.waitForSubscribers(1, PATIENCE);
    for (const text of ['{"n": -1}', '{"n": 2}']) publisher.publish(new TextEncoder().encode(text));
    expectEqual([await receiveCounts(subscriber, 1), subscriber.stats.errors], [[2], 1]);
    expectEqual(
      scene.warnings.map(({ code, topic, path }) => [code, topic, path]),
      [["DECODE_FAILED", scene.name, "n"]],
    );
  },

  async "wakes a callback for each message, even one that throws"(scene) {
    const counts: number[] = [];
    const onMessage = ({ value }: Message<Count>) => {
      counts.push(value.n);
      if (value.n === 2) throw new Error("on purpose");
    };
    await scene.receiver.subscriber(scene.counts(), { onMessage });
    const publisher = await scene.sender.publisher(scene.counts());
    await publisher.waitForSubscribers(1, PATIENCE);
    for (const n of range(1, 4)) {
      await pause(5);
      publisher.publish({ n });
      await eventually(`message ${n} arrives`, () => counts.length === n);
    }
    expectEqual([counts, scene.warnings.map(({ code }) => code)], [range(1, 4), ["CALLBACK_FAILED"]]);
  },
};

/** The rules for a transport. Each case makes two nodes on it, uses a topic of its own, and closes them. */
export function transportContract(transport: Transport): ContractCase[] {
  return Object.entries(RULES).map(([name, rule]) => ({
    name,
    async run() {
      const nodes: Node[] = [];
      try {
        for (const name of ["sender", "receiver"]) nodes.push(await createNode({ name, transports: [transport] }));
        const [sender, receiver] = nodes as [Node, Node];
        const warnings: PolytopicError[] = [];
        for (const node of nodes) node.on("warning", (warning) => warnings.push(warning));
        const name = `contract/t${newEndpointId()}`;
        await rule({
          sender,
          receiver,
          name,
          warnings,
          counts: (options) => topic(name, json(Count), options) as Topic<Partial<Count>, Count>,
        });
      } finally {
        await Promise.all(nodes.map((node) => node.close()));
      }
    },
  }));
}
