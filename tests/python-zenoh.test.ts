import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { zenohSerdes } from "@polytopic/codec-zenoh";
import { t, topic } from "@polytopic/core";
import { zenoh } from "@polytopic/transport-zenoh";
import { describe, expect, onTestFinished, test } from "vitest";
import { PYTHON, pythonHas } from "../tools/dist/peers/python.js";
import { fileRouter, testSession } from "./support/network.js";
import { PATIENCE, SOON, testNode } from "./support/nodes.js";
import { hex, hexOf } from "./support/plain.js";

const SCRIPT = fileURLToPath(new URL("./support/zenoh_actors.py", import.meta.url));
const Note = t.message("test/Note", { stamp: t.uint64, text: t.string });
const router = await fileRouter();

/** Returns the way to read its next report. */
function pythonEcho() {
  const child = spawn(PYTHON, ["-B", SCRIPT, "echo", router.tcp], { stdio: ["pipe", "pipe", "inherit"] });
  const [lines, exited] = [createInterface(child.stdout)[Symbol.asyncIterator](), once(child, "exit")];
  onTestFinished(() => child.kill() && exited);
  return async () => JSON.parse((await lines.next()).value);
}

describe.skipIf(!pythonHas("zenoh, flatbuffers, lz4, zstandard, google.protobuf"))("eclipse-zenoh for Python", () => {
  describe.each(["native", "websocket"])("and %s", (backEnd) => {
    const USUAL = { priority: 5, congestion: "CongestionControl.DROP", express: false };

    test.each(
      [
        [cdr, {}, "application/cdr", USUAL],
        [protobuf, { overflow: "wait" }, "application/protobuf", { congestion: "CongestionControl.BLOCK" }],
        [
          flatbuffers,
          { priority: 2, express: true, congestionControl: "block" },
          "application/flatbuffers",
          { priority: 2, congestion: "CongestionControl.BLOCK", express: true },
        ],
        [zenohSerdes, { priority: 7, reliability: "best-effort" }, "zenoh/serialized", { priority: 7 }],
        [cdr, { compression: "zstd" }, "application/cdr;zstd", USUAL],
        [cdr, { compression: { algorithm: "lz4", level: 9 } }, "application/cdr;lz4", USUAL],
        [cdr, { compression: "gzip" }, "application/cdr;gzip", USUAL],
      ].map(([codec, options, encoding, qos]) => ({ codec, options, encoding, qos })),
    )("exchange $encoding both ways, with its QoS", async ({ codec, options, encoding, qos }) => {
      const next = pythonEcho();
      const { node } = await testNode(zenoh(router.client(backEnd)));
      const subscriber = await node.subscriber(topic("from/notes/机器", codec(Note)));
      const publisher = await node.publisher(topic("to/notes/机器", codec(Note), options));
      await Promise.all([next(), publisher.waitForSubscribers(1, PATIENCE)]);
      publisher.publish({ stamp: 2n ** 53n, text: "héllo 机器 ".repeat(9000) });
      expect(await next()).toMatchObject({ key: "to/notes/机器", encoding, ...qos });
      expect(await subscriber.receive(PATIENCE)).toMatchObject({
        topic: "from/notes/机器",
        value: { stamp: 2n ** 53n + 1n, text: "HÉLLO 机器 ".repeat(9000) },
      });
    });

    test("query each other, and we see its token", async () => {
      const session = await testSession(router.client(backEnd));
      await session.serve("node/ask", (query) => query.reply("node/ask", "oui"));
      await session.tokens("none");
      expect(await pythonEcho()()).toEqual({ answers: ["oui"] });
      await expect.poll(() => session.tokens("python/*"), SOON).toEqual(["python/alive"]);
      expect((await session.get("python/ask")).map(({ payload }) => Buffer.from(payload).toString())).toEqual(["yes"]);
    });
  });

  test("zenoh.ext writes the bytes that zenohSerdes does", () => {
    const theirs = JSON.parse(execFileSync(PYTHON, ["-B", SCRIPT, "serialized"], { encoding: "utf8" }));
    const Pair = t.message("test/Pair", { n: t.int32, text: t.string });
    const ours = {
      integers: [
        [t.int8, -128],
        [t.uint8, 255],
        [t.int16, -2],
        [t.uint16, 65535],
        [t.int32, -(2 ** 31)],
        [t.uint32, 2 ** 32 - 1],
        [t.int64, -(2n ** 53n) - 1n],
        [t.uint64, 2n ** 64n - 1n],
      ],
      floats: [
        [t.float32, 1.5],
        [t.float64, Number.NEGATIVE_INFINITY],
        [t.float64, Number.NaN],
        [t.bool, true],
      ],
      text: [[t.string, "机器🤖".repeat(2000)]],
      bytes: [[t.bytes, Uint8Array.from({ length: 200 }, (_, index) => index)]],
      lists: [
        [t.array(t.float64), Float64Array.of(0.5, 2)],
        [t.array(t.bool), []],
        [t.array(t.string), ["a", ""]],
        [t.array(t.array(t.int16)), [Int16Array.of(1), new Int16Array()]],
        [t.array(t.uint32, { length: 2 }), [7, 8]],
      ],
      map: [
        [
          t.map(t.string, Pair),
          new Map([
            ["b", { n: 1, text: "x" }],
            ["a", { n: -1, text: "" }],
          ]),
        ],
      ],
    };
    expect(Object.keys(theirs)).toEqual(Object.keys(ours));
    for (const [name, members] of Object.entries(ours)) {
      const [fields, value] = [0, 1].map((part) =>
        Object.fromEntries(members.map((member, index) => [`f${index}`, member[part]])),
      );
      const serdes = zenohSerdes(t.message("test/Tuple", fields));
      expect(hexOf(serdes.encode(value)), name).toBe(theirs[name]);
      expect(serdes.decode(hex(theirs[name]))).toStrictEqual(value);
    }
  });
});
