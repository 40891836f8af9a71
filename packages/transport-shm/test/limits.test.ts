import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { raw, topic } from "@polytopic/core";
import { removeDomain, shm } from "@polytopic/transport-shm";
import { expect, test } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";
import { PATIENCE, testNode, testPair, thrownBy } from "../../../tests/support/nodes.js";
import { placeOf, topicKey } from "../dist/layout.js";

const domain = testDomain();
const bytes = (options = {}) => topic(randomUUID(), raw(), options);
const numbered = (n) => new Uint8Array(Uint16Array.of(n).buffer);
const drain = (subscriber) => {
  const numbers = [];
  for (let message = subscriber.tryReceive(); message; message = subscriber.tryReceive())
    numbers.push(Buffer.from(message.value).readUint16LE());
  return numbers;
};

test("any text is a domain or a topic, and domains are apart", async () => {
  const odd = `../${"長".repeat(200)} $(x)`;
  const subject = topic(`../../${"名 ".repeat(300)}`, raw());
  const { node, publisher, subscriber } = await testPair(subject, shm({ domain: odd + domain }));
  const stranger = await (await testNode(shm({ domain }))).node.subscriber(subject);
  publisher.publish(numbered(1));
  expect([drain(subscriber), drain(stranger)]).toEqual([[1], []]);
  expect(await removeDomain(odd + domain)).toBe(false);
  await node.close();
  expect(await removeDomain(odd + domain)).toBe(true);
});

test("one endpoint too many is refused with the option to raise, and its place is free after a close", async () => {
  const { node, publisher, subscriber } = await testPair(bytes(), shm({ domain, maxPublishers: 1, maxSubscribers: 1 }));
  const refusal = (option) => ({
    code: "LIMIT_REACHED",
    topic: publisher.topic.name,
    message: expect.stringContaining(option),
  });
  await expect(node.publisher(publisher.topic)).rejects.toMatchObject(refusal("maxPublishers"));
  await expect(node.subscriber(publisher.topic)).rejects.toMatchObject(refusal("maxSubscribers"));
  expect((await node.topics()).find(({ name }) => name === publisher.topic.name)).toMatchObject({
    publishers: { length: 1 },
    subscribers: { length: 1 },
  });
  await subscriber.close();
  await (await node.subscriber(publisher.topic)).waitForPublishers(1, PATIENCE);
});

test.each([
  [{ depth: 2000 }, 3000, [1001, 3000]],
  [{ depth: 2000, overflow: "wait" }, 2000, [1, 2000]],
  [{ depth: 3, overflow: "drop-newest" }, 3000, [1, 3]],
])("%o holds through a burst that gives the event loop no turn", async (options, count, [first, last]) => {
  const { publisher, subscriber } = await testPair(bytes(options), shm({ domain }));
  for (let n = 1; n <= count; n++) publisher.publish(numbered(n));
  const numbers = drain(subscriber);
  expect([numbers[0], numbers.at(-1), numbers.length, subscriber.stats.drops]).toEqual([
    first,
    last,
    last - first + 1,
    count - numbers.length,
  ]);
});

test("a lossless publisher serves as many subscribers as the topic's first endpoint allowed", async () => {
  const subject = bytes({ overflow: "wait", depth: 1 });
  const { node } = await testNode(shm({ domain, maxSubscribers: 4 }));
  for (let count = 0; count < 4; count++) await node.subscriber(subject, { onMessage() {} });
  const publisher = await (await testNode(shm({ domain, maxSubscribers: 1 }))).node.publisher(subject);
  for (const n of [1, 2, 3]) await publisher.send(numbered(n), PATIENCE);
  expect(publisher.stats.messages).toBe(3);
});

test("a subscriber deeper than the topic's first endpoint allowed for is told", async () => {
  const { node, publisher, warnings } = await testPair(bytes(), shm({ domain }));
  await node.subscriber(publisher.topic, { depth: 1000 });
  await expect
    .poll(() => warnings)
    .toMatchObject([{ code: "DELIVERY_WEAKENED", message: expect.stringContaining("holds 256 messages") }]);
});

test("with every queue, borrow and loan full at once, messages still pass", async () => {
  const subject = bytes({ depth: 256 });
  const { node, warnings } = await testNode(shm({ domain, maxSubscribers: 4 }));
  const subscribers = await Promise.all([1, 2, 3, 4].map(() => node.subscriber(subject)));
  const publisher = await node.publisher(subject);
  const burst = (from) => Array.from({ length: 300 }, (_, index) => publisher.publish(numbered(from + index)));
  const borrowed = subscribers.flatMap(
    (subscriber, index) => burst(index * 300) && [1, 2, 3, 4, 5].map(() => subscriber.tryBorrow()),
  );
  const loans = Array.from({ length: 8 }, () => publisher.loan(2));
  expect(thrownBy(() => publisher.loan(2)).code).toBe("LIMIT_REACHED");
  burst(2000);
  expect(borrowed.map(({ value }) => Buffer.from(value).readUint16LE())).toEqual(
    [0, 1, 2, 3].flatMap((index) => [44, 45, 46, 47, 48].map((n) => index * 300 + n)),
  );
  expect(drain(subscribers[0]).at(-1)).toBe(2299);
  await expect
    .poll(() => warnings.filter(({ message }) => message.includes("further ones are copied")))
    .toHaveLength(4);
  await node.close();
  expect([...borrowed.slice(0, 4).map(({ value }) => value.length), loans[0].bytes.length]).toEqual([0, 0, 0, 0, 0]);
});

test("a message outlives the segment that it came in, whether kept or borrowed", async () => {
  const { publisher, subscriber } = await testPair(bytes(), shm({ domain }));
  for (const size of [50_000, 50_000, 500_000]) publisher.publish(new Uint8Array(size).fill(size % 251));
  const messages = [subscriber.tryReceive(), subscriber.tryBorrow(), subscriber.tryReceive()];
  await publisher.close();
  expect(subscriber.tryReceive()).toBeUndefined();
  expect(messages.map(({ value }) => value.every((byte) => byte === value.length % 251) && value.length)).toEqual([
    50_000, 50_000, 500_000,
  ]);
});

test("transferring one message's bytes leaves the others whole", async () => {
  const { publisher, subscriber } = await testPair(bytes(), shm({ domain }));
  for (const n of [1, 2, 3]) publisher.publish(numbered(n));
  const [first, second] = [subscriber.tryReceive().value, subscriber.tryReceive().value];
  try {
    structuredClone(first, { transfer: [first.buffer] });
  } catch (error) {
    expect(error.name).toBe("DataCloneError");
  }
  expect([second, drain(subscriber)]).toEqual([numbered(2), [3]]);
});

test("segments and folders are the user's alone", async () => {
  await testPair(bytes(), shm({ domain }));
  const { home, prefix } = placeOf(domain);
  const segments = readdirSync("/dev/shm").filter((name) => name.startsWith(prefix) && !name.endsWith("global_mgmt"));
  expect(
    new Set([home, ...segments.map((name) => `/dev/shm/${name}`)].map((path) => statSync(path).mode & 0o077)),
  ).toEqual(new Set([0]));
  expect(segments.length).toBeGreaterThan(2);
});

test.each([
  [
    "with a BOM and CRLF",
    (text) => `\uFEFF${JSON.stringify(JSON.parse(text), null, "\t").replaceAll("\n", "\r\n")}`,
    true,
  ],
  ["cut short", (text) => text.slice(0, 50), false],
])("an announcement %s", async (_, rewrite, usable) => {
  const subject = bytes();
  await (await testNode(shm({ domain }))).node.publisher(subject);
  const folder = `${placeOf(domain).root}/topics/${topicKey(subject.name)}`;
  const path = `${folder}/${readdirSync(folder)[0]}`;
  writeFileSync(path, rewrite(readFileSync(path, "utf8")));
  const { node, warnings } = await testNode(shm({ domain }));
  expect((await node.subscriber(subject)).matches).toHaveLength(usable ? 1 : 0);
  await expect
    .poll(() => warnings)
    .toMatchObject(usable ? [] : [{ code: "INVALID_ANNOUNCEMENT", message: expect.stringContaining(path) }]);
});
