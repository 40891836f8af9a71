import { createHash, randomUUID } from "node:crypto";
import { raw, topic } from "@polytopic/core";
import { shm } from "@polytopic/transport-shm";
import { expect, test } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";
import { PATIENCE, testNode } from "../../../tests/support/nodes.js";

const domain = testDomain();
/** From here on a message is copied in whole cache lines, with a ragged start and end. */
const STREAMED_BYTES = 2 ** 21;
const NOISE = createHash("shake128", { outputLength: STREAMED_BYTES + 200 }).digest();

test.each([0, 4])("large messages with a skew of %s arrive whole, wherever in a cache line they end", async (skew) => {
  const subject = topic(randomUUID(), { ...raw(), skew }, { depth: 2 });
  const subscriber = await (await testNode(shm({ domain }))).node.subscriber(subject);
  const publisher = await (await testNode(shm({ domain }))).node.publisher(subject);
  await publisher.waitForSubscribers(1, PATIENCE);
  for (let extra = -1; extra <= 64; extra++) {
    // Each starts elsewhere in the noise, so that memory which held the one before cannot pass for it.
    const sent = NOISE.subarray(extra + 1, 2 * extra + 1 + STREAMED_BYTES);
    publisher.publish(sent);
    const { value } = await subscriber.receive(PATIENCE);
    expect([extra, sent.equals(value)]).toEqual([extra, true]);
  }
});
