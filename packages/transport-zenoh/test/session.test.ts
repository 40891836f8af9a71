import { createHash, randomBytes, randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { raw, topic } from "@polytopic/core";
import { openSession, zenoh } from "@polytopic/transport-zenoh";
import { describe, expect, test } from "vitest";
import { fileRouter, freeEndpoint, freePort, testSession } from "../../../tests/support/network.js";
import { PATIENCE, SOON, testNode, thrownBy } from "../../../tests/support/nodes.js";

const router = await fileRouter();
const text = (bytes) => bytes && Buffer.from(bytes).toString();
const readable = ({ payload, attachment, timestamp, ...rest }) => ({
  ...rest,
  payload: text(payload),
  ...(attachment && { attachment: text(attachment) }),
});

describe.each(["native", "websocket"])("a %s session", (backEnd) => {
  const open = (listeners?) => testSession(router.client(backEnd), listeners);
  const scene = async () => ({
    ours: await open(),
    theirs: await testSession(router.client("native")),
    key: randomUUID(),
  });
  /** Once this has come back, the router knows what was declared before it. */
  const settled = (session) => session.tokens("none");

  test("puts and deletes, and hears both through wildcards", async () => {
    const { ours, theirs, key } = await scene();
    for (const [from, to] of [
      [ours, theirs],
      [theirs, ours],
    ]) {
      const samples = [];
      const subscription = await to.subscribe(`${key}/*/data/**`, (sample) => samples.push(sample));
      await settled(to);
      from.put(`${key}/a/other`, "unheard");
      from.put(`${key}/a/data`, "机器", { encoding: "text/plain", attachment: "note" });
      from.delete(`${key}/b/data/deep/er`);
      await expect
        .poll(() => samples.map(readable), SOON)
        .toEqual([
          { kind: "put", key: `${key}/a/data`, payload: "机器", encoding: "text/plain", attachment: "note" },
          { kind: "delete", key: `${key}/b/data/deep/er`, payload: "", encoding: "zenoh/bytes" },
        ]);
      expect(Math.abs(Number(samples[0].timestamp / 1_000_000n) - Date.now())).toBeLessThan(20_000);
      subscription.close();
    }
  });

  test("asks and answers, with values, deletes and errors", async () => {
    const { ours, theirs, key } = await scene();
    for (const [server, client] of [
      [ours, theirs],
      [theirs, ours],
    ]) {
      const queryable = await server.serve(`${key}/*`, async (query) => {
        await sleep(5);
        query.reply(`${key}/a`, `${query.parameters} ${text(query.payload)} ${text(query.attachment)}`, {
          encoding: "text/plain",
          attachment: "x",
        });
        query.replyDelete(`${key}/b`);
        query.replyError("no", { encoding: "text/plain" });
      });
      await settled(server);
      expect((await client.get(`${key}/*?a=1;b=2`, { payload: "body", attachment: "note" })).map(readable)).toEqual([
        { kind: "put", key: `${key}/a`, payload: "a=1;b=2 body note", encoding: "text/plain", attachment: "x" },
        { kind: "delete", key: `${key}/b`, payload: "", encoding: "zenoh/bytes" },
        { kind: "error", payload: "no", encoding: "text/plain" },
      ]);
      queryable.close();
      await expect.poll(() => client.get(`${key}/a`), SOON).toEqual([]);
    }
  });

  test("turns a throwing or silent server into an error reply, and can abort", async () => {
    const warnings = [];
    const [session, key] = [await open({ onWarning: ({ code }) => warnings.push(code) }), randomUUID()];
    await session.serve(`${key}/throws`, () => Promise.reject(new Error("on purpose")));
    await session.serve(`${key}/silent`, () => new Promise(() => {}));
    expect((await session.get(`${key}/throws`)).map(readable)).toMatchObject([
      { kind: "error", payload: "on purpose" },
    ]);
    expect((await session.get(`${key}/silent`, { timeoutMs: 50 })).map(readable)).toMatchObject([
      { kind: "error", payload: "Timeout" },
    ]);
    await expect(session.get(`${key}/silent`, { signal: AbortSignal.timeout(5) })).rejects.toMatchObject({
      code: "ABORTED",
    });
    expect(warnings).toEqual(["CALLBACK_FAILED"]);
  });

  test("refuses a signal that is none, and goes on", async () => {
    const [session, key] = [await open(), randomUUID()];
    await expect(session.get(key, { signal: new AbortController() })).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
    });
    expect(await session.get(key)).toEqual([]);
  });

  test("ends its queries when it closes, though another user keeps the link", async () => {
    const [options, key] = [router.client(backEnd), randomUUID()];
    const [asker, server] = [await testSession(options), await testSession(options)];
    await server.serve(key, () => new Promise(() => {}));
    const outcome = asker.get(key).catch(({ code }) => code);
    await asker.close();
    expect(await outcome).toBe("CLOSED");
  });

  test("sees tokens and matching come and go", async () => {
    const { ours, theirs, key } = await scene();
    const changes = [];
    await theirs.token(`${key}/early`);
    await theirs.subscribe(key, () => {});
    await settled(theirs);
    await ours.watchTokens(`${key}/*`, (token, alive) => changes.push(`${token.slice(key.length)} ${alive}`));
    const publisher = await ours.publisher(key, { onMatching: (matching) => changes.push(`matching ${matching}`) });
    await expect.poll(() => changes, SOON).toEqual(["/early true", "matching true"]);
    await ours.token(`${key}/own`);
    await expect
      .poll(async () => (await theirs.tokens(`${key}/*`)).sort(), SOON)
      .toEqual([`${key}/early`, `${key}/own`]);
    await theirs.close();
    await expect.poll(() => changes.slice(2).sort(), SOON).toEqual(["/early false", "/own true", "matching false"]);
    expect(publisher.matching).toBe(false);
  });

  test.each(["", "a//b", "a/", "a?b", "a*", "**/*", "$*", 5])("refuses the key %j at the call", async (key) => {
    const session = await open();
    expect(thrownBy(() => session.put(key, "")).code).toBe("INVALID_ARGUMENT");
  });

  test("carries 64 MiB whole, or refuses it with the limit named and goes on", async () => {
    const subject = topic(randomUUID(), raw());
    const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");
    const [{ node: ours }, { node: theirs }] = [
      await testNode(zenoh(router.client(backEnd))),
      await testNode(zenoh(router.client("native"))),
    ];
    const [subscribers, huge] = [
      [await ours.subscriber(subject), await theirs.subscriber(subject)],
      randomBytes(2 ** 26),
    ];
    const arrives = async (payload) => {
      for (const subscriber of subscribers)
        expect(digest((await subscriber.receive(PATIENCE)).value)).toBe(digest(payload));
    };
    (await theirs.publisher(subject)).publish(huge);
    await arrives(huge);
    const publisher = await ours.publisher(subject);
    const largest = backEnd === "native" ? huge : huge.subarray(0, 16_646_144);
    if (backEnd === "websocket") {
      expect(thrownBy(() => publisher.publish(huge))).toMatchObject({
        code: "MESSAGE_TOO_LARGE",
        topic: subject.name,
        message: expect.stringContaining("WebSocket limit of 16646144"),
      });
    }
    publisher.publish(largest, { attachment: new Uint8Array(65_536) });
    await arrives(largest);
  });

  const closedPort = async () => (backEnd === "native" ? freeEndpoint() : `ws://127.0.0.1:${await freePort()}`);

  test("fails at a closed port when its deadline has passed", async () => {
    const [endpoint, start] = [await closedPort(), performance.now()];
    await expect(openSession({ connect: [endpoint], connectTimeoutMs: 300 })).rejects.toMatchObject({
      code: "TRANSPORT_FAILED",
      message: expect.stringContaining(`no link to "${endpoint}" within 300 ms`),
    });
    expect(performance.now() - start).toBeGreaterThan(299);
  });

  test("or warns, and says that nothing was sent, if it is to keep trying", async () => {
    const warnings = [];
    const session = await testSession(
      { connect: [await closedPort()], onUnreachable: "retry", connectTimeoutMs: 10 },
      { onWarning: ({ code }) => warnings.push(code) },
    );
    expect([warnings, session.links, thrownBy(() => session.put("a", "b")).code]).toEqual([
      ["CONNECTION_LOST"],
      0,
      "CONNECTION_LOST",
    ]);
  });
});
