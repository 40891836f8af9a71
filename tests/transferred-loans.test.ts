import { randomUUID } from "node:crypto";
import { cdr } from "@polytopic/codec-cdr";
import { json, t, topic } from "@polytopic/core";
import { expect, test } from "vitest";
import { testPair, thrownBy } from "./support/nodes.js";

const Blob = t.message("test/Blob", { data: t.bytes });

test.each([
  ["bytes", cdr, "RELEASED"],
  ["arrays in place", cdr, "RELEASED"],
  ["arrays that are encoded last", json, "INVALID_VALUE"],
])("a loan of %s whose buffer was transferred is refused, and can be discarded", async (kind, codec, code) => {
  const { node, publisher, subscriber } = await testPair(topic(randomUUID(), codec(Blob)));
  const [sent, discarded] = [1, 2, 3].map(() => {
    const loan = kind === "bytes" ? publisher.loan(100) : publisher.loanArrays({}, { data: 100 });
    const { buffer } = loan.bytes ?? loan.arrays.data;
    structuredClone(buffer, { transfer: [buffer] });
    return loan;
  });
  expect(thrownBy(() => sent.publish()).code).toBe(code);
  discarded.discard();
  expect([subscriber.tryReceive(), publisher.stats.messages]).toEqual([undefined, 0]);
  await node.close();
});
