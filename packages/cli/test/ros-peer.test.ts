import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { raw, topic } from "@polytopic/core";
import { hashedType, typeHash } from "@polytopic/ros2";
import { AddTwoInts } from "@polytopic/ros2/example_interfaces";
import { expect, test } from "vitest";
import { testFolder } from "../../../tests/support/files.js";
import { PATIENCE, SOON } from "../../../tests/support/nodes.js";
import { PYTHON, pythonHas } from "../../../tools/dist/peers/python.js";
import { json, launch, Point, run, start, testPlaces } from "./support.js";

const { ros, router } = await testPlaces();

test.skipIf(!pythonHas("zenoh_ros2_sdk, rosbags"))(
  "zenoh-ros2-sdk is listed, called, published to, echoed and recorded, and rosbags reads that (needs Python)",
  async () => {
    const folder = testFolder();
    const script = fileURLToPath(new URL("./sdk_peer.py", import.meta.url));
    const options = { input: "open", env: { ...process.env, ZENOH_ROS2_SDK_CACHE: folder } };
    await launch(PYTHON, [script, router.tcp.split(":").at(-1), typeHash(AddTwoInts)], options).prints("ready");
    const listing = async () => (await run("topic", "list", "-t", ros.flags)).stdout;
    await expect.poll(listing, SOON).toBe("/ping [std_msgs/msg/String]\n/pong [std_msgs/msg/String]\n");
    const path = join(folder, "pong.mcap");
    const pub = start("topic", "pub", "/ping", "data: hello", "--rate", 20, ros.flags);
    const [echoed, product, recorded] = await Promise.all([
      json("topic", "echo", "/pong", "--once", ros.flags),
      json("service", "call", "/multiply", "{a: 3000000001, b: 3000000001}", "--timeout", 20, ros.flags),
      json("record", "/pong", "-n", 2, "-o", path, ros.flags),
    ]);
    expect([echoed, product, recorded.messages]).toEqual([{ data: "HELLO" }, { sum: "9000000006000000001" }, 2]);
    expect(await pub.stop()).toEqual({ status: 0, stdout: "", stderr: "" });
    const reading = `import sys, pathlib, rosbags.highlevel
with rosbags.highlevel.AnyReader([pathlib.Path(sys.argv[1])]) as bag:
    for connection, _, data in bag.messages(): print(connection.topic, bag.deserialize(data, connection.msgtype).data)`;
    expect(execFileSync(PYTHON, ["-c", reading, path], { encoding: "utf8" })).toBe("/pong HELLO\n/pong HELLO\n");
  },
);

test("a type that its node cannot describe is recorded, and plays into ROS again by its hash", async () => {
  const [path, node] = [join(testFolder(), "hashed.mcap"), await ros.node()];
  const labelled = raw({ encoding: "cdr", schema: hashedType(Point.name, typeHash(Point)) });
  const publisher = await node.publisher(topic("secret", labelled, { history: 1 }));
  publisher.publish(cdr(Point).encode({ x: 6 }));
  expect(await run("record", "/secret", "-n", 1, "-o", path, ros.flags)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("gives no description of demo/msg/Point"),
  });
  await publisher.close();
  const subscriber = await node.subscriber(topic("secret", cdr(Point)));
  const playing = run("play", path, "--wait", ros.flags);
  expect([(await subscriber.receive(PATIENCE)).value.x, (await playing).status]).toEqual([6, 0]);
});
