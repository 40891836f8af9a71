import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { t, topic } from "@polytopic/core";
import { shm } from "@polytopic/transport-shm";
import { describe, expect, onTestFinished, test } from "vitest";
import { PYTHON, pythonHas } from "../tools/dist/peers/python.js";
import { testDomain } from "./support/domain.js";
import { PATIENCE, testNode } from "./support/nodes.js";

const domain = testDomain();
const Samples = t.message("test/Samples", { stamp: t.uint64, samples: t.array(t.float64) });
const samples = (name, options = {}) => topic(name, cdr(Samples), options);

async function python(actor) {
  const script = fileURLToPath(new URL("./support/python_actors.py", import.meta.url));
  const child = spawn(PYTHON, ["-B", script, actor, domain], { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "exit");
  onTestFinished(async () => {
    child.stdin.end();
    expect(await exited).toEqual([0, null]);
  });
  expect(String(await Promise.race([once(child.stdout, "data"), exited]))).toContain("ready");
}

describe.skipIf(!pythonHas("iceoryx2"))("iceoryx2 for Python, by the documented layout", () => {
  test("a program that starts first and announces nothing exchanges messages both ways", async () => {
    await python("plain_echo");
    const { node, warnings } = await testNode(shm({ domain }));
    const subscriber = await node.subscriber(samples("from/python"));
    const publisher = await node.publisher(samples("to/python"));
    await publisher.waitForSubscribers(1, PATIENCE);
    expect(publisher.matches).toEqual([{ id: expect.any(String), announcement: undefined }]);
    for (const [index, count] of [0, 3, 200_000, 1].entries()) {
      const sent = Float64Array.from({ length: count }, (_, at) => at + 0.25);
      publisher.publish({ stamp: 2n ** 53n, samples: sent }, { attachment: Uint8Array.of(1, 2, count % 256) });
      const { value, sequence, attachment, timestamp } = await subscriber.receive(PATIENCE);
      expect(value.stamp).toBe(2n ** 53n + 1n);
      expect(value.samples.length).toBe(count);
      expect(value.samples.every((sample, at) => sample === 2 * sent[at])).toBe(true);
      expect([sequence, [...attachment]]).toEqual([index + 1, [count % 256, 2, 1]]);
      expect(Math.abs(Number(timestamp / 1_000_000n) - Date.now())).toBeLessThan(20_000);
    }
    expect(warnings).toEqual([]);
  });

  test("an announced program is listed, matched, and holds a lossless publisher back", async () => {
    const { node, warnings } = await testNode(shm({ domain }));
    const subscriber = await node.subscriber(samples("lossless/out", { depth: 256 }));
    const publisher = await node.publisher(samples("lossless/in", { overflow: "wait" }));
    await python("lossless_echo");
    await publisher.waitForSubscribers(1, PATIENCE);
    expect(publisher.matches[0].announcement).toMatchObject({ node: "python", depth: 2 });
    expect((await node.topics()).find(({ name }) => name === "lossless/out").publishers).toMatchObject([
      { node: "python" },
    ]);
    await Promise.all(Array.from({ length: 100 }, (_, stamp) => publisher.send({ stamp }, PATIENCE)));
    for (let stamp = 1n; stamp <= 100n; stamp++) expect((await subscriber.receive(PATIENCE)).value.stamp).toBe(stamp);
    expect(warnings).toEqual([]);
    await publisher.close({ timeoutMs: 0 });
  });

  test("bad headers and payloads are reported, and a message with no notification still arrives", async () => {
    const { node, warnings } = await testNode(shm({ domain }));
    const subscriber = await node.subscriber(samples("faulty"));
    const [{ value }] = await Promise.all([subscriber.receive(PATIENCE), python("faulty")]);
    expect(value).toEqual({ stamp: 7n, samples: new Float64Array() });
    await expect
      .poll(() => warnings.map(({ message }) => message).sort())
      .toEqual([
        expect.stringMatching(/^topic "faulty", field samples: /),
        expect.stringMatching(/^topic "faulty": .*header has version 2/),
        expect.stringMatching(/^topic "faulty": .*places 2147483648 bytes/),
      ]);
    expect(subscriber.stats).toMatchObject({ messages: 1, errors: 3 });
  });
});
