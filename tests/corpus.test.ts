import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { parse } from "@foxglove/rosmsg";
import { MessageReader } from "@foxglove/rosmsg2-serialization";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { topic } from "@polytopic/core";
import { shm } from "@polytopic/transport-shm";
import { beforeAll, describe, expect, test } from "vitest";
import { Imu, LaserScan, Odometry, TFMessage } from "../tools/dist/peers/robot.js";
import { CORPUS } from "./support/corpus.js";
import { testDomain } from "./support/domain.js";
import { PATIENCE, testNode } from "./support/nodes.js";
import { plain } from "./support/plain.js";
import { CLEAN_EXIT, spawnActor } from "./support/spawn.js";
import { readDatabase } from "./support/sqlite.js";

const BAG = join(CORPUS, "recordings/turtlebot3-sim/bag_list_0.db3");
const SCHEMAS = { Imu, LaserScan, Odometry, TFMessage };
const COUNTS = { Imu: 4016, LaserScan: 100, Odometry: 590, TFMessage: 982 };
const domain = testDomain();

/** Foxglove's reader for a type, from ROS 2's own definition files. */
function foxgloveReader(typeName) {
  const names = new Set([typeName.replace("/msg/", "/")]);
  const texts = [];
  for (const name of names) {
    const [pack, type] = name.split("/");
    const text = readFileSync(join(CORPUS, "ros2-interfaces", pack, "msg", `${type}.msg`), "utf8");
    for (const [, from, nested] of text.matchAll(/^(?:(\w+)\/)?([A-Z]\w*)/gm)) names.add(`${from ?? pack}/${nested}`);
    texts.push(`${"=".repeat(80)}\nMSG: ${name}\n${text}`);
  }
  return new MessageReader(parse(texts.join("\n").slice(81), { ros2: true }));
}

describe.skipIf(!existsSync(BAG))("a recording of a simulated TurtleBot 3", () => {
  const payloads = {};
  beforeAll(() => {
    const query = "SELECT data FROM messages JOIN topics ON topic_id = topics.id WHERE type = ? ORDER BY messages.id";
    readDatabase(BAG, (rows) => {
      for (const type of Object.keys(COUNTS)) payloads[type] = rows(query, [SCHEMAS[type].name]).flat();
    });
  });

  test.each(Object.entries(COUNTS))("every %s decodes to what Foxglove's reader gives", (type, count) => {
    const [ours, theirs] = [cdr(SCHEMAS[type]), foxgloveReader(SCHEMAS[type].name)];
    expect(payloads[type]).toHaveLength(count);
    for (const payload of payloads[type]) {
      const [value, expected] = [ours.decode(payload), plain(theirs.readMessage(payload))];
      if (!isDeepStrictEqual(plain(value), expected)) expect(plain(value)).toEqual(expected);
      expect(isDeepStrictEqual(plain(theirs.readMessage(ours.encode(value))), expected)).toBe(true);
    }
  });

  test("all of them reach another process in each format, equal and complete", async () => {
    const { node, warnings } = await testNode(shm({ domain }));
    const streams = [];
    for (const type of Object.keys(COUNTS)) {
      const values = payloads[type].map(cdr(SCHEMAS[type]).decode);
      for (const codec of [cdr, protobuf, flatbuffers]) {
        const publisher = await node.publisher(
          topic(`${type}/${codec.name}`, codec(SCHEMAS[type]), { overflow: "wait" }),
        );
        streams.push({ name: publisher.topic.name, publisher, values });
      }
    }
    const receiver = spawnActor("discover", {
      domain,
      expected: Object.fromEntries(streams.map(({ name, values }) => [name, values.length])),
    });
    await Promise.all(
      streams.map(async ({ publisher, values }) => {
        await publisher.waitForSubscribers(1, PATIENCE);
        for (const value of values) await publisher.send(value, PATIENCE);
      }),
    );
    const received = await receiver.next();
    expect(Object.keys(received)).toHaveLength(12);
    for (const { name, publisher, values } of streams) {
      expect(received[name].stats).toEqual(publisher.stats);
      expect(isDeepStrictEqual(received[name].values, values), name).toBe(true);
    }
    expect(received["LaserScan/protobuf"].values[0].ranges).toContain(Number.POSITIVE_INFINITY);
    expect([await receiver.exited, warnings]).toEqual([CLEAN_EXIT, []]);
  });
});
