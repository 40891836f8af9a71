import { randomUUID } from "node:crypto";
import { createNode, memory } from "@polytopic/core";
import { onTestFinished } from "vitest";

export const PATIENCE = { timeoutMs: 20_000 };
/** The same for `expect.poll`. */
export const SOON = { timeout: 20_000, interval: 10 };

/** A node that is closed after the test, with the warnings that it has had. By default it is alone in its domain. */
export async function testNode(...transports) {
  const node = await createNode({
    name: "test",
    transports: transports.length > 0 ? transports : [memory({ domain: randomUUID() })],
  });
  const warnings = [];
  node.on("warning", (warning) => warnings.push(warning));
  onTestFinished(() => node.close());
  return { node, warnings };
}

/** Both ends of a topic in one node. */
export async function testPair(subject, ...transports) {
  const { node, warnings } = await testNode(...transports);
  return { node, warnings, subscriber: await node.subscriber(subject), publisher: await node.publisher(subject) };
}

/** What a call throws. */
export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("nothing was thrown");
}
