import { cdr } from "@polytopic/codec-cdr";
import { protobuf } from "@polytopic/codec-protobuf";
import { raw, topic } from "@polytopic/core";
import { expect, test } from "vitest";
import { PATIENCE } from "../../../tests/support/nodes.js";
import { AWKWARD, Point, Reading, run, start, testPlaces } from "./support.js";

const { shm, zenoh, ros, domain, router } = await testPlaces();
const SHM = (name = "") => `shm:${name}?domain=${domain}`;
const ZENOH = (name = "") => `zenoh:${name}?connect=${router.tcp}`;

async function startRelay(...args) {
  const relay = start("relay", ...args);
  await relay.says("relaying from");
  return relay;
}

test("ROS's CDR goes in and protobuf comes out, with the type asked of its node", async () => {
  const publisher = await (await ros.node()).publisher(topic("reading", cdr(Reading)));
  const subscriber = await (await shm.node()).subscriber(topic("reading", protobuf(Reading)));
  const relay = await startRelay("/reading", SHM(), "--codec", "protobuf", "--json", ros.flags);
  await Promise.all([publisher.waitForSubscribers(1, PATIENCE), subscriber.waitForPublishers(1, PATIENCE)]);
  publisher.publish(AWKWARD);
  expect(await subscriber.receive(PATIENCE)).toMatchObject({ encoding: "protobuf", value: AWKWARD });
  const { status, stdout } = await relay.stop();
  expect([status, JSON.parse(stdout)]).toEqual([
    0,
    { messages: 1, lost: 0, topics: [{ name: "reading", messages: 1, lost: 0 }] },
  ]);
});

test("protobuf from shared memory reaches ROS as CDR, under another name", async () => {
  (await (await shm.node()).publisher(topic("inner", protobuf(Point), { history: 1 }))).publish({ x: 5 });
  await startRelay(SHM("inner"), `ros:/outer?domain=7&connect=${router.tcp}`, "--codec", "cdr");
  const subscriber = await (await ros.node()).subscriber(topic("outer", cdr(Point), { history: 1 }));
  expect((await subscriber.receive(PATIENCE)).value).toEqual({ x: 5, y: 0 });
});

test("without a change of format nothing is decoded, and a lossless topic stays lossless", async () => {
  const labelled = raw({ encoding: "cdr", schema: Reading });
  const publisher = await (await shm.node()).publisher(topic("lab/junk", labelled, { overflow: "wait" }));
  const subscriber = await (await zenoh.node()).subscriber(
    topic("robot/lab/junk", labelled, { overflow: "wait", depth: 8 }),
  );
  const relay = await startRelay(SHM("lab/**"), ZENOH("robot"));
  await subscriber.waitForPublishers(1, PATIENCE);
  const payloadOf = (count) => Uint8Array.of(0xff, count >> 8, count);
  const sending = (async () => {
    for (let count = 0; count < 600; count++) await publisher.send(payloadOf(count), { attachment: Uint8Array.of(7) });
  })();
  for (let count = 0; count < 600; count++)
    expect(await subscriber.receive(PATIENCE)).toMatchObject({
      value: payloadOf(count),
      attachment: Uint8Array.of(7),
      encoding: "cdr",
    });
  await sending;
  expect(await relay.stop()).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("relayed 600 messages, and lost none"),
  });
});

test("a payload that cannot be converted is counted, and the rest go on", async () => {
  const node = await shm.node();
  const publisher = await node.publisher(topic("before", raw({ encoding: "cdr", schema: Point })));
  const subscriber = await node.subscriber(topic("after", protobuf(Point)));
  const relay = await startRelay("before", "after", "--codec", "protobuf", shm.flags);
  publisher.publish(Uint8Array.of(1));
  publisher.publish(cdr(Point).encode({ x: 2 }));
  expect((await subscriber.receive(PATIENCE)).value.x).toBe(2);
  expect(await relay.stop()).toMatchObject({ status: 4, stderr: expect.stringContaining('lost 1 of "before"') });
});

test("two relays that face each other do not send a message round, and one onto itself is refused", async () => {
  const subject = topic("both", cdr(Point));
  const [near, far] = [await shm.node(), await zenoh.node()];
  const ends = await Promise.all(
    [near, far].map(async (node) => [await node.publisher(subject), await node.subscriber(subject)]),
  );
  const relays = await Promise.all([startRelay(SHM("both"), ZENOH()), startRelay(ZENOH("both"), SHM())]);
  for (const [publisher, subscriber] of ends)
    await Promise.all([publisher.waitForSubscribers(2, PATIENCE), subscriber.waitForPublishers(2, PATIENCE)]);
  for (const [x, [publisher]] of [...ends, ...ends].entries()) {
    publisher.publish({ x });
    for (const [, subscriber] of ends) expect((await subscriber.receive(PATIENCE)).value.x).toBe(x);
  }
  for (const relay of relays) expect((await relay.stop()).stderr).toContain("relayed 2 messages");
  expect(await run("relay", "both", "both", shm.flags)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("onto themselves"),
  });
});
