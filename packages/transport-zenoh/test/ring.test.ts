import { raw, topic } from "@polytopic/core";
import { zenoh } from "@polytopic/transport-zenoh";
import { expect, test } from "vitest";
import { freeEndpoint } from "../../../tests/support/network.js";
import { PATIENCE, testNode } from "../../../tests/support/nodes.js";

/** Around the sizes at which a put leaves the ring, and an arrival the pages. */
const SIZES = [0, 1, 2, 3, 52, 1000, 4055, 4056, 4057, 8192, 8193, 20_000, 7, 4056, 4056, 4056];

test("small and large messages of two publishers keep their bytes and order, in bursts that fill the ring", async () => {
  const endpoint = await freeEndpoint();
  const [sending, receiving] = [
    await testNode(zenoh({ listen: [endpoint] })),
    await testNode(zenoh({ connect: [endpoint] })),
  ];
  const ends = [];
  for (const name of ["ring/a", "ring/b"]) {
    const subject = topic(name, raw(), { overflow: "wait", depth: 1000 });
    ends.push({
      subscriber: await receiving.node.subscriber(subject),
      publisher: await sending.node.publisher(subject),
    });
    await ends.at(-1).publisher.waitForSubscribers(1, PATIENCE);
  }
  const payloadOf = (index, end) => Buffer.alloc(SIZES[(index * 7) % SIZES.length], `${end}.${index};`);
  for (let first = 0; first < 3000; first += 500) {
    for (let index = first; index < first + 500; index++)
      for (const [end, { publisher }] of ends.entries()) await publisher.send(payloadOf(index, end));
    for (const [end, { subscriber }] of ends.entries()) {
      const wrong = [];
      for (let index = first; index < first + 500; index++) {
        const { value, sequence } = await subscriber.receive(PATIENCE);
        if (sequence !== index + 1 || !payloadOf(index, end).equals(value)) wrong.push(index);
      }
      expect(wrong).toEqual([]);
    }
  }
  expect([...sending.warnings, ...receiving.warnings]).toEqual([]);
});
