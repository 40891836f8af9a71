import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { json, t, topic } from "@polytopic/core";
import { shm } from "@polytopic/transport-shm";
import { zenoh } from "@polytopic/transport-zenoh";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { testDomain } from "./support/domain.js";
import { freePort, testRouter, testSession } from "./support/network.js";
import { PATIENCE, SOON, testNode } from "./support/nodes.js";

const domain = testDomain();
const Note = t.message("test/Note", { text: t.string });

/** Passes a TCP port on, and keeps all that crosses it. Bytes towards the router are masked if it is a WebSocket. */
async function wiretap(target) {
  const tap = { port: await freePort(), seen: "", sent: 0 };
  const server = createServer((near) => {
    const far = connect(Number(target.split(":").at(-1)), "127.0.0.1");
    near.on("data", (chunk) => (tap.sent += chunk.length));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from
        .setNoDelay(true)
        .on("data", (chunk) => (tap.seen += chunk.toString("latin1")))
        .on("error", () => {})
        .on("close", () => to.destroy())
        .pipe(to);
    }
  });
  await once(server.listen(tap.port, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return tap;
}

describe.each(["native", "websocket"])("shared memory beside %s Zenoh", (backEnd) => {
  /** Two nodes on this machine, each with its own link through the tap, and one that has only the network. */
  async function scene(options = {}) {
    const router = await testRouter();
    const tap = await wiretap(backEnd === "native" ? router.tcp : router.ws);
    const tapped = () => ({
      ...router.client(backEnd),
      connect: [backEnd === "native" ? `tcp/127.0.0.1:${tap.port}` : `ws://127.0.0.1:${tap.port}/${randomUUID()}`],
    });
    const [sender, neighbour] = [
      await testNode(zenoh(tapped()), shm({ domain })),
      await testNode(shm({ domain }), zenoh(tapped())),
    ];
    const serdes = { ...json(Note), encode: vi.fn(json(Note).encode) };
    const subject = topic(randomUUID(), serdes, options);
    const afar = (await testNode(zenoh(router.client("native")))).node;
    return {
      router,
      tap,
      subject,
      sender: sender.node,
      neighbour: neighbour.node,
      afar,
      encodings: serdes.encode.mock.calls,
    };
  }
  const next = async (subscriber) => (await subscriber.receive(PATIENCE)).value.text;

  test("a payload crosses the network only while a remote subscriber is there, and arrives once", async () => {
    const { tap, subject, sender, neighbour, afar, encodings } = await scene();
    const local = await neighbour.subscriber(subject);
    const publisher = await sender.publisher(subject);
    const crosses = async (name) => {
      await sleep(300);
      const [text, before] = [name.repeat(20_000), tap.sent];
      publisher.publish({ text });
      expect(await next(local)).toBe(text);
      await sleep(300);
      return tap.sent - before >= text.length;
    };
    expect([await crosses("a"), publisher.matches.length, publisher.stats.network.bytes]).toEqual([false, 1, 0]);
    const remote = await afar.subscriber(subject);
    expect([await crosses("b"), (await next(remote))[0], publisher.matches.length]).toEqual([true, "b", 2]);
    await remote.close();
    expect(await crosses("c")).toBe(false);
    expect([encodings.length, local.tryReceive(), local.stats.drops, local.stats.network.bytes]).toEqual([
      3,
      undefined,
      0,
      0,
    ]);
    expect(tap.seen).not.toMatch(/a{100}|c{100}/);
  });

  test("a subscriber hears a local and a remote publisher, each once", async () => {
    const { subject, sender, neighbour, afar } = await scene({ overflow: "wait", depth: 2 });
    const subscriber = await neighbour.subscriber(subject);
    const publishers = [await sender.publisher(subject), await afar.publisher(subject)];
    for (let round = 0; round < 20; round++) {
      await publishers[round % 2].send({ text: String(round) }, PATIENCE);
      expect(await next(subscriber)).toBe(String(round));
    }
    await sleep(300);
    expect([subscriber.tryReceive(), subscriber.stats.drops, subscriber.matches.length]).toEqual([undefined, 0, 2]);
  });

  test.each(["SIGKILL", "SIGSTOP"])(
    "local delivery goes on, and new endpoints open, after the router gets %s",
    async (signal) => {
      const { router, subject, sender, neighbour, afar } = await scene();
      await afar.subscriber(subject);
      const publisher = await sender.publisher(subject);
      router.child.kill(signal);
      const local = await neighbour.subscriber(subject);
      for (let round = 0; round < 200; round++) {
        publisher.publish({ text: String(round).padEnd(200_000) });
        expect(local.tryReceive().value.text.trim()).toBe(String(round));
      }
      await router.kill();
    },
  );

  test("route forces the local way, the network, or both", async () => {
    const { router, subject, sender, neighbour, afar } = await scene();
    const plain = await testSession(router.client("native"));
    const near = await sender.publisher(subject, { route: "local" });
    const subscribers = Object.fromEntries(
      await Promise.all(
        ["auto", "local", "network", "all"].map(async (route) => [
          route,
          await neighbour.subscriber(subject, { route }),
        ]),
      ),
    );
    const heard = async (expected) => {
      const texts = Object.fromEntries(Object.keys(subscribers).map((route) => [route, []]));
      await sleep(300);
      const gather = () =>
        Object.entries(subscribers).map(
          ([route, subscriber]) =>
            (texts[route] = [...texts[route], subscriber.tryReceive()?.value.text].filter(Boolean)),
        );
      await expect.poll(gather, SOON).toEqual(expected);
    };
    near.publish({ text: "near" });
    await heard([["near"], ["near"], [], ["near"]]);
    plain.put(subject.name, '{"text":"plain"}');
    await heard([[], [], ["plain"], ["plain"]]);
    (await afar.publisher(subject)).publish({ text: "far" });
    await heard([["far"], [], ["far"], ["far"]]);
  });
});
