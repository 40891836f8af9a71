import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { cdr } from "@polytopic/codec-cdr";
import { raw, t, topic } from "@polytopic/core";
import { zenoh } from "@polytopic/transport-zenoh";
import { describe, expect, onTestFinished, test } from "vitest";
import {
  freeEndpoint,
  freePort,
  makeRouter,
  testFile,
  testRouter,
  testSession,
} from "../../../tests/support/network.js";
import { PATIENCE, SOON, testNode, testPair } from "../../../tests/support/nodes.js";
import { CLEAN_EXIT, spawnActor } from "../../../tests/support/spawn.js";

const Count = t.message("test/Count", { n: t.uint32, pad: t.bytes });
const counts = (options = {}) => topic("counts", cdr(Count), options);
const runModule = (program) => promisify(execFile)(process.execPath, ["--input-type=module", "-e", program]);
const MEBIBYTE = 2 ** 20;
const peakBytesOf = (pid) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024;

describe.each(["native", "websocket"])("over %s", (backEnd) => {
  test.each(["drop-oldest", "wait"])(
    "a router that is killed and restarted costs only what is counted, with %s",
    async (overflow) => {
      const router = await testRouter();
      const [sender, receiver] = [
        await testNode(zenoh(router.client(backEnd))),
        await testNode(zenoh(router.client(backEnd))),
      ];
      const events = [[], []];
      for (const [index, { node }] of [sender, receiver].entries())
        node.on("connection", ({ connected }) => events[index].push(connected));
      const received = [];
      const subscriber = await receiver.node.subscriber(counts({ overflow }), {
        onMessage: ({ value, missed }) => received.push([value.n, missed]),
      });
      const publisher = await sender.node.publisher(counts({ overflow }));
      const publishUntil = async (done) => {
        for (let step = 0; step < 10_000 && !done(); step++)
          await publisher.send({ n: publisher.stats.messages + 1 }, PATIENCE).then(() => sleep(2));
        expect(done()).toBe(true);
      };
      for (const restarts of [1, 2]) {
        let before = received.length;
        await publishUntil(() => received.length > before + 20);
        await router.kill();
        await publishUntil(() => publisher.matches.length + subscriber.matches.length === 0);
        await publisher.send({ n: publisher.stats.messages + 1 });
        before = received.length;
        await Promise.all([router.start(), publishUntil(() => received.length > before + 20)]);
        expect(received.filter(([, missed]) => missed > 0)).toHaveLength(restarts);
      }
      await expect.poll(() => subscriber.stats.messages + subscriber.stats.drops, SOON).toBe(publisher.stats.messages);
      expect(received.every(([n, missed], index) => n === (received[index - 1]?.[0] ?? 0) + missed + 1)).toBe(true);
      for (const seen of events) expect(seen.slice(-4)).toEqual([false, true, false, true]);
      expect(sender.warnings.map(({ code }) => code)).toEqual(["CONNECTION_LOST", "CONNECTION_LOST"]);
      expect((await sender.node.topics())[0]).toMatchObject({ publishers: { length: 1 }, subscribers: { length: 1 } });
    },
  );

  test("publishers that open, close or do both during an outage are counted, and only once", async () => {
    const router = await testRouter();
    const [sender, receiver] = [
      await testNode(zenoh(router.client(backEnd))),
      await testNode(zenoh(router.client(backEnd))),
    ];
    const subscriber = await receiver.node.subscriber(counts());
    const closing = await sender.node.publisher(counts());
    await closing.waitForSubscribers(1, PATIENCE);
    await subscriber.waitForPublishers(1, PATIENCE);
    await router.kill();
    await expect.poll(() => closing.matches.length + subscriber.matches.length, SOON).toBe(0);
    const [passing, staying] = [await sender.node.publisher(counts()), await sender.node.publisher(counts())];
    for (const [index, publisher] of [closing, passing, staying].entries())
      for (let n = 1; n <= 10 ** index; n++) publisher.publish({ n });
    await Promise.all([closing.close(), passing.close()]);
    await router.start();
    await expect.poll(() => subscriber.stats.drops, SOON).toBe(111);
    // Long enough for the counts to be sent again.
    await sleep(800);
    staying.publish({ n: 101 });
    expect(await subscriber.receive(PATIENCE)).toMatchObject({ sequence: 101, missed: 100 });
    expect([subscriber.stats.drops, subscriber.matches.length]).toEqual([111, 1]);
  });

  test("a subscriber that is stopped for the whole life of a publisher counts its messages", async () => {
    const router = await testRouter();
    const subscriber = spawnActor("subscribe", { network: router.client(backEnd), count: 1 });
    await subscriber.next();
    const { node } = await testNode(zenoh(router.client("native")));
    await expect.poll(() => node.topics(), SOON).toHaveLength(1);
    subscriber.signal("SIGSTOP");
    const passing = await node.publisher(counts());
    for (const n of [1, 2, 3]) passing.publish({ n });
    await passing.close();
    subscriber.signal("SIGCONT");
    const next = await node.publisher(counts());
    await expect.poll(() => next.matches[0]?.announcement, SOON).toBeDefined();
    next.publish({ n: 4 });
    expect(await subscriber.next()).toMatchObject({ received: [4], stats: { drops: 3 } });
  });

  test("history fills the gap of an outage without repeating anything", async () => {
    const router = await testRouter();
    const subscriber = await (await testNode(zenoh(router.client(backEnd)))).node.subscriber(counts());
    const publisher = await (await testNode(zenoh(router.client(backEnd)))).node.publisher(counts({ history: 5 }));
    publisher.publish({ n: 1 });
    await subscriber.receive(PATIENCE);
    await router.kill();
    for (const n of [2, 3]) publisher.publish({ n });
    await router.start();
    for (const n of [2, 3]) expect(await subscriber.receive(PATIENCE)).toMatchObject({ value: { n }, missed: 0 });
  });

  test("what a session declares before its router exists, or before a restart, is in force afterwards", async () => {
    const router = await makeRouter();
    onTestFinished(() => router.kill());
    const session = await testSession(
      { ...router.client(backEnd), onUnreachable: "retry", connectTimeoutMs: 0 },
      { onWarning() {} },
    );
    const heard = [];
    await session.subscribe("in", ({ key }) => heard.push(key));
    await session.serve("ask", (query) => query.reply("ask", "yes"));
    await session.token("alive");
    await session.watchTokens("theirs", (key, alive) => heard.push(`${key} ${alive}`));
    const publisher = await session.publisher("out");
    for (let round = 0; round < 2; round++) {
      await router.start();
      const other = await testSession(router.client("native"), { onWarning() {} });
      await Promise.all([other.token("theirs"), other.subscribe("out", ({ key }) => heard.push(key))]);
      await expect
        .poll(async () => [publisher.matching, await other.tokens("alive"), (await other.get("ask")).length], SOON)
        .toEqual([true, ["alive"], 1]);
      other.put("in", "");
      publisher.put("");
      await expect.poll(() => heard.toSorted(), SOON).toEqual(["in", "out", "theirs true"]);
      await router.kill();
      await expect.poll(() => [heard.at(-1), publisher.matching], SOON).toEqual(["theirs false", false]);
      heard.length = 0;
      await other.close();
    }
  });

  test("a session can send from the moment that it is told of a link", async () => {
    const router = await makeRouter();
    onTestFinished(() => router.kill());
    const heard = [];
    const onConnection = (links) => {
      try {
        if (links > 0) for (const send of [() => session.put("up", "put"), () => publisher.put("published")]) send();
      } catch ({ code }) {
        heard.push(code);
      }
    };
    const session = await testSession(
      { ...router.client(backEnd), onUnreachable: "retry", connectTimeoutMs: 0 },
      { onWarning() {}, onConnection },
    );
    await session.subscribe("up", ({ payload }) => heard.push(Buffer.from(payload).toString()));
    const publisher = await session.publisher("up");
    for (let round = 0; round < 2; round++) {
      await router.start();
      await expect.poll(() => heard, SOON).toEqual(["put", "published"]);
      await router.kill();
      heard.length = 0;
    }
  });

  test.each(["close", "exit"])(
    "a process that ends with %s delivers its last messages and leaves nothing running",
    async (ending) => {
      const router = await testRouter();
      const subscriber = await (await testNode(zenoh(router.client("native")))).node.subscriber(counts());
      expect(await spawnActor("publish", { network: router.client(backEnd), count: 3, ending }).exited).toEqual(
        CLEAN_EXIT,
      );
      for (const n of [1, 2, 3]) expect((await subscriber.receive(PATIENCE)).value.n).toBe(n);
    },
  );

  test("what a closing publisher gives up is counted by its subscriber", async () => {
    const router = await testRouter();
    const topicOptions = { overflow: "wait", depth: 100 };
    const subscriber = await (await testNode(zenoh(router.client("native")))).node.subscriber(counts(topicOptions), {
      onMessage() {},
    });
    const publisher = await (await testNode(zenoh(router.client(backEnd)))).node.publisher(counts(topicOptions));
    await publisher.waitForSubscribers(1, PATIENCE);
    router.child.kill("SIGSTOP");
    for (let n = 1; n <= 60; n++) publisher.publish({ n, pad: new Uint8Array(MEBIBYTE) });
    await publisher.close({ timeoutMs: 0 });
    router.child.kill("SIGCONT");
    const { drops } = publisher.stats;
    expect(drops).toBeGreaterThan(0);
    await expect.poll(() => subscriber.stats, SOON).toMatchObject({ messages: 60 - drops, drops });
  });

  test("with its router stopped, a publisher neither blocks nor grows, though it sends a gigabyte", async () => {
    const router = await testRouter();
    await (await testNode(zenoh(router.client("native")))).node.subscriber(counts());
    const publisher = spawnActor("flood", {
      network: router.client(backEnd),
      topicOptions: { congestionControl: "block" },
      count: 1000,
      pad: MEBIBYTE,
      afterMs: 200,
    });
    await publisher.next();
    router.child.kill("SIGSTOP");
    const { longestMs, peakBytes } = await publisher.next();
    // A blocked put takes five seconds.
    expect(longestMs).toBeLessThan(2000);
    expect(peakBytes).toBeLessThan(500 * MEBIBYTE);
    await router.kill();
  });

  test("a subscriber whose thread is busy makes nobody's memory grow, and then counts what it missed", async () => {
    const router = await testRouter("--websocket-backlog", "32");
    const path = `${testFile("marker", "")}.done`;
    const subscriber = spawnActor("stall", { network: router.client(backEnd), path, until: 1500 });
    const publisher = spawnActor("flood", {
      network: router.client("native"),
      count: 1500,
      pad: MEBIBYTE,
      afterMs: 200,
    });
    await Promise.all([subscriber.next(), publisher.next()]);
    const sender = await publisher.next();
    writeFileSync(path, "");
    const { peakBytes, stats } = await subscriber.next();
    expect(Math.max(peakBytes, sender.peakBytes, peakBytesOf(router.child.pid))).toBeLessThan(600 * MEBIBYTE);
    expect([stats.messages + stats.drops, stats.drops > 1000]).toEqual([1500, true]);
    expect(router.stderr.includes("disconnected the WebSocket client")).toBe(backEnd === "websocket");
  });
});

test("a native client comes back under a new id, so that the closing of its old link cannot touch the new one", async () => {
  const router = await testRouter();
  const session = await testSession(router.client("native"), { onWarning() {} });
  const before = session.id;
  await router.kill();
  await router.start();
  await expect.poll(() => session.id !== undefined && session.id !== before, SOON).toBe(true);
  expect(before).toMatch(/^[0-9a-f]+$/);
});

test("an idle publisher repeats its heartbeat, since that can be lost too", async () => {
  const router = await testRouter();
  const { publisher, subscriber } = await testPair(counts(), zenoh(router.client("native")));
  const [plain, told] = [await testSession(router.client("native")), []];
  const note = ({ attachment }) => attachment[4] === 3 && told.push(attachment[8]);
  await plain.subscribe(`@polytopic/1/inbox/${subscriber.id}`, note);
  await plain.tokens("none");
  await publisher.waitForSubscribers(1, PATIENCE);
  publisher.publish({ n: 1 });
  await expect.poll(() => told.filter((sequence) => sequence === 1).length, SOON).toBeGreaterThanOrEqual(3);
});

test("a publisher that was busy replays its history once, however many hellos have piled up", async () => {
  const router = await testRouter();
  const { node } = await testNode(zenoh(router.client("native")));
  const publisher = await node.publisher(counts({ history: 16 }));
  for (let n = 1; n <= 16; n++) publisher.publish({ n, pad: new Uint8Array(4 * MEBIBYTE) });
  const [plain, hellos] = [await testSession(router.client("native")), []];
  await plain.subscribe(`@polytopic/1/inbox/${publisher.id}`, (hello) => hellos.push(hello));
  await plain.tokens("none");
  const subscriber = await (await testNode(zenoh(router.client("native")))).node.subscriber(counts());
  for (let n = 1; n <= 16; n++) await subscriber.receive(PATIENCE);
  const replayed = [];
  await plain.subscribe(`@polytopic/1/inbox/${subscriber.id}`, ({ payload }) => payload.length > 0 && replayed.push(1));
  await plain.tokens("none");
  const [{ key, payload, attachment }] = hellos;
  for (let repeat = 0; repeat < 8; repeat++) plain.put(key, payload, { attachment });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  await expect.poll(() => replayed.length, SOON).toBeGreaterThan(0);
  await publisher.close(PATIENCE);
  await plain.tokens("none");
  expect(replayed.length).toBeLessThanOrEqual(16);
});

test("messages that the end of their publisher's token overtakes on a slow link still arrive", async () => {
  const [router, port] = [await testRouter(), await freePort()];
  const slowLink = createServer((near) => {
    const far = connect(Number(router.tcp.split(":").at(-1)), "127.0.0.1");
    near
      .on("error", () => {})
      .on("close", () => far.destroy())
      .pipe(far);
    far
      .on("error", () => {})
      .on("data", (chunk) => {
        near.write(chunk);
        far.pause();
        setTimeout(() => far.resume(), chunk.length / 4000);
      });
  });
  await once(slowLink.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => void slowLink.close());
  const topicOptions = { overflow: "wait", depth: 100 };
  const subscriber = await (await testNode(zenoh({ connect: [`tcp/127.0.0.1:${port}`] }))).node.subscriber(
    counts(topicOptions),
  );
  const publisher = await (await testNode(zenoh(router.client("native")))).node.publisher(counts(topicOptions));
  await publisher.waitForSubscribers(1, PATIENCE);
  for (let n = 1; n <= 60; n++) publisher.publish({ n, pad: new Uint8Array(100_000) });
  // Long enough for the router to have it all, and too short for the subscriber.
  await publisher.close({ timeoutMs: 100 });
  const owed = 60 - publisher.stats.drops;
  for (let n = 1; n <= owed; n++) expect((await subscriber.receive(PATIENCE)).value.n).toBe(n);
  await expect.poll(() => subscriber.matches, SOON).toEqual([]);
});

test("a publisher that exits while its subscriber loads a compression library is heard all the same", async () => {
  const router = await testRouter();
  // A process of its own, in which the library is not loaded yet.
  const subscriber = spawnActor("subscribe", { network: router.client("native"), count: 3 });
  await subscriber.next();
  const topicOptions = { compression: "zstd" };
  await spawnActor("publish", { network: router.client("native"), topicOptions, count: 3, ending: "exit" }).exited;
  expect((await subscriber.next()).received).toEqual([1, 2, 3]);
});

test.each([0, 3000])(
  "plain samples that overflow beside %i of an announced publisher are counted, and none twice",
  async (announced) => {
    const options = { listen: [await freeEndpoint()] };
    const [{ node }, plain] = [await testNode(zenoh(options)), await testSession(options)];
    const subscriber = await node.subscriber(topic("flood", raw()), { onMessage() {} });
    const publisher = await node.publisher(topic("flood", raw(), { depth: 4096 }));
    for (let n = 0; n < announced; n++) publisher.publish(Uint8Array.of(1));
    for (let n = 0; n < 10_000; n++) plain.put("flood", "x");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    const accounted = () => subscriber.stats.messages + subscriber.stats.drops;
    await expect.poll(accounted, SOON).toBe(10_000 + announced);
    await sleep(1500);
    expect(accounted()).toBe(10_000 + announced);
  },
);

test("a native loop that never yields still meets a publisher, and loses nothing", async () => {
  const [endpoint, name] = [await freeEndpoint(), randomUUID()];
  const { node } = await testNode(zenoh({ listen: [endpoint] }));
  const topicOptions = { overflow: "wait", depth: 8 } as const;
  const subscriber = spawnActor("spin", { network: { connect: [endpoint] }, topic: name, topicOptions, count: 200 });
  await subscriber.next();
  const publisher = await node.publisher(topic(name, cdr(Count), topicOptions));
  const sent = Array.from({ length: 200 }, (_, index) => index + 1);
  for (const n of sent) await publisher.send({ n }, PATIENCE);
  expect(await subscriber.next()).toEqual({ received: sent });
});

test("a publisher that exits before its last messages are confirmed says so", async () => {
  const router = await testRouter();
  const subscriber = spawnActor("subscribe", { network: router.client("native") });
  await subscriber.next();
  const program = `
    import { createNode, raw, t, topic } from "@polytopic/core";
    import { zenoh } from "@polytopic/transport-zenoh";
    const node = await createNode({ name: "hasty", transports: [zenoh(${JSON.stringify(router.client("native"))})] });
    const publisher = await node.publisher(topic("counts", raw({ encoding: "cdr", schema: t.opaque })));
    await publisher.waitForSubscribers(1, { timeoutMs: 20000 });
    process.kill(${router.child.pid}, "SIGSTOP");
    publisher.publish(new Uint8Array(12));
    process.exit(0);`;
  const { stderr } = await runModule(program).finally(() => router.child.kill("SIGCONT"));
  expect(stderr).toMatch(/DELIVERY_WEAKENED: topic "counts": closed before a subscriber/);
});

test("giving up on a WebSocket port that never answers lets go of its socket", async () => {
  const [port, sockets] = [await freePort(), []];
  const server = createServer((socket) => sockets.push(socket.resume().on("error", () => {})));
  await once(server.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  await expect(testSession({ connect: [`ws://127.0.0.1:${port}`], connectTimeoutMs: 1000 })).rejects.toThrow("no link");
  // Well before the socket's own timeout of five seconds.
  await expect.poll(() => sockets.map(({ destroyed }) => destroyed), { timeout: 3000 }).toEqual([true]);
});
