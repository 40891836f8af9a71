import { execFile, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { cdr } from "@polytopic/codec-cdr";
import { protobuf } from "@polytopic/codec-protobuf";
import { action, createNode, raw, service, t, topic } from "@polytopic/core";
import { parameterClient, ros2, rosClock, rosGraph, rosLogger, rosParameters, typeHash } from "@polytopic/ros2";
import { AddTwoInts, Fibonacci } from "@polytopic/ros2/example_interfaces";
import { Twist } from "@polytopic/ros2/geometry_msgs";
import { ListParameters, Log } from "@polytopic/ros2/rcl_interfaces";
import { Clock } from "@polytopic/ros2/rosgraph_msgs";
import { CompressedImage, Image } from "@polytopic/ros2/sensor_msgs";
import { Int32, String as Text } from "@polytopic/ros2/std_msgs";
import { GetTypeDescription } from "@polytopic/ros2/type_description_interfaces";
import { shm } from "@polytopic/transport-shm";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";
import { problemsOf, testFolder } from "../../../tests/support/files.js";
import { freeEndpoint, makeRouter, testSession } from "../../../tests/support/network.js";
import { PATIENCE, SOON } from "../../../tests/support/nodes.js";
import { hex, hexOf } from "../../../tests/support/plain.js";
import { PYTHON, pythonHas } from "../../../tools/dist/peers/python.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const domain = testDomain();
const router = await makeRouter();
beforeAll(() => router.start());
afterAll(() => router.kill());
afterEach(() => vi.unstubAllEnvs());

const STRING = "std_msgs::msg::dds_::String_/RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18";
const TALKER = `@ros2_lv/0/8b20917502ee955ac4476e0266340d5c/0/10/MP/%/%/talker/%chatter/${STRING}/::,7:,:,:,,`;
const TALKER_GID = "eb85fa883b7846dc448a4501890ad062";
const attachment = (sequence, gid = TALKER_GID) => hex(`0${sequence}00000000000000 0500000000000000 10 ${gid}`);
const values = async (subscriber, count) => {
  const taken = [];
  while (taken.length < count) taken.push((await subscriber.receive(PATIENCE)).value.data);
  return taken;
};

function python(role, ...args) {
  const env = { ...process.env, ZENOH_ROS2_SDK_CACHE: testFolder() };
  const child = spawn(PYTHON, [here("./peers.py"), role, router.tcp.split(":").at(-1), ...args], {
    env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return { go: () => child.stdin.write("\n"), next: async () => JSON.parse((await lines.next()).value) };
}

async function rosNode(name, options = {}, backEnd = "native", ...nearer) {
  const node = await createNode({ name, transports: [...nearer, ros2({ ...router.client(backEnd), ...options })] });
  const warnings = [];
  node.on("warning", ({ message }) => warnings.push(message));
  onTestFinished(() => node.close());
  return { node, warnings };
}

describe.each(["native", "websocket"])("over %s", (backEnd) => {
  const join = (name, options) => rosNode(name, options, backEnd);

  test("tokens, keys, payloads and attachments are rmw_zenoh's, to the byte", async () => {
    const [session, samples] = [await testSession(router.client("native")), []];
    await session.subscribe("3/**", (sample) => samples.push(sample));
    const { node } = await join("talker", { domainId: 3, namespace: "a/b", remap: { old: "~/new" } });
    const publisher = await node.publisher(topic("old", cdr(Text), { depth: 7 }));
    await node.subscriber(topic("/scan", cdr(Text), { depth: 5, reliability: "best-effort" }));
    await node.publisher(topic("{node}/latched", cdr(Text), { history: 1, overflow: "wait" }));
    const tokens = await session.tokens("@ros2_lv/3/**");
    expect(tokens.map((token) => token.replace(/^@ros2_lv\/3\/[1-9a-f][\da-f]{0,31}\/\d+\/\d+\//, "")).sort()).toEqual([
      `MP/%/%a%b/talker/%a%b%talker%latched/${STRING}/:1:2,1:,:,:,,`,
      `MP/%/%a%b/talker/%a%b%talker%new/${STRING}/::,7:,:,:,,`,
      `MS/%/%a%b/talker/%scan/${STRING}/2::,5:,:,:,,`,
      "NN/%/%a%b/talker",
      `SS/%/%a%b/talker/%a%b%talker%get_type_description/type_description_interfaces::srv::dds_::GetTypeDescription_/${typeHash(GetTypeDescription)}/::,10:,:,:,,`,
    ]);
    await sleep(100);
    publisher.publish({ data: "hi" });
    await expect.poll(() => samples.length, SOON).toBe(1);
    expect([samples[0].key, hexOf(samples[0].payload)]).toEqual([
      `3/a/b/talker/new/${STRING}`,
      "0001000003000000686900",
    ]);
    expect(hexOf(samples[0].attachment)).toMatch(/^0100000000000000[\da-f]{16}10[\da-f]{32}$/);
  });

  test("a ROS publisher is known by the hash of its token, its gaps are counted, and what is malformed is skipped", async () => {
    const session = await testSession(router.client("native"));
    const { node, warnings } = await join("listener");
    const subscriber = await node.subscriber(topic("chatter", cdr(Text)));
    for (const token of ["@ros2_lv/0/1/0/0/XX/%/%/odd", "@ros2_lv/0/short", TALKER.replace("::,7", "9"), TALKER])
      await session.token(token);
    await subscriber.waitForPublishers(1, PATIENCE);
    const put = (given) => session.put(`0/chatter/${STRING}`, hex("0001000003000000686900"), { attachment: given });
    for (const given of [
      attachment(1),
      undefined,
      new Uint8Array(77).fill(0x0f),
      attachment(1).with(7, 0xff),
      attachment(4),
    ])
      put(given);
    const messages = [await subscriber.receive(PATIENCE), await subscriber.receive(PATIENCE)];
    expect(messages).toMatchObject([
      { publisher: TALKER_GID, sequence: 1, timestamp: 5n, value: { data: "hi" } },
      { sequence: 4, missed: 2 },
    ]);
    expect([rosGraph(node).skipped, subscriber.matches.length]).toEqual([
      { tokens: 3, attachments: 3, descriptions: 0 },
      1,
    ]);
    expect(warnings).toContainEqual(expect.stringContaining("before April 2025"));
  });

  test.skipIf(!pythonHas("zenoh_ros2_sdk"))(
    "zenoh-ros2-sdk exchanges topics and services with us, and lists us",
    async () => {
      const { node, warnings } = await join("ours", { domainId: 7 });
      await node.serve(service("ours", AddTwoInts, cdr), ({ a, b }) => ({ sum: a + b }));
      const [ping, pong] = [
        await node.publisher(topic("ping", cdr(Text))),
        await node.subscriber(topic("pong", cdr(Text))),
      ];
      await node.publisher(topic("only/ours", cdr(Twist)));
      const { sum, topics, services } = await python("sdk", typeHash(AddTwoInts)).next();
      expect(sum).toBe(1);
      expect(topics).toContainEqual(["/only/ours", ["geometry_msgs/msg/Twist"]]);
      expect(services).toContainEqual(["/ours/get_type_description", [GetTypeDescription.name]]);
      await ping.waitForSubscribers(1, PATIENCE);
      for (const data of ["one", "é机", "three"]) ping.publish({ data });
      expect([await values(pong, 3), pong.matches.length]).toEqual([["ONE", "É机", "THREE"], 1]);
      expect(await (await node.client(service("theirs", AddTwoInts, cdr))).call({ a: 6n, b: 7n }, PATIENCE)).toEqual({
        sum: 42n,
      });
      expect(warnings).toEqual([]);
    },
  );

  test.skipIf(!pythonHas("zenoh"))("transient local works with Zenoh's advanced publisher and subscriber", async () => {
    const { node } = await join("latcher");
    const keyOf = (name) => `0/${name}${backEnd}/std_msgs::msg::dds_::Int32_/${typeHash(Int32)}`;
    const theirs = python("cached_publisher", keyOf("in"));
    await theirs.next();
    const subscriber = await node.subscriber(topic(`in${backEnd}`, cdr(Int32), { history: 1, depth: 10 }));
    expect(await values(subscriber, 3)).toEqual([3, 4, 5]);
    theirs.go();
    expect(await values(subscriber, 1)).toEqual([6]);

    const publisher = await node.publisher(topic(`out${backEnd}`, cdr(Int32), { history: 2 }));
    for (const data of [1, 2, 3]) publisher.publish({ data });
    const late = python("late_subscriber", keyOf("out"));
    expect([await late.next(), await late.next()]).toEqual([2, 3]);
    await sleep(200);
    publisher.publish({ data: 4 });
    expect(await late.next()).toBe(4);
  });

  test("the graph is listed and watched, and a topic of an unknown type is decoded", async () => {
    const [{ node }, changes] = [await join("watcher", { domainId: 4 }), []];
    const graph = rosGraph(node);
    graph.watch(({ kind, name }, alive) => kind === "node" && changes.push([name, alive]));
    const unknown = graph.schemaOf("secret");
    const robot = (await join("robot", { domainId: 4 })).node;
    const Secret = t.message("own/msg/Secret", {
      twists: t.array(Twist, { maxLength: 2 }),
      code: t.boundedString(4),
      none: t.message("own/msg/None", {}),
      pair: t.array(t.byte, { length: 2 }),
    });
    const publisher = await robot.publisher(topic("secret", cdr(Secret)));
    await robot.serve(action("count", Fibonacci, cdr), () => {});
    const subscriber = await node.subscriber(topic("secret", cdr(await unknown)));
    const bytes = await node.subscriber(topic("secret", raw()));
    await publisher.waitForSubscribers(2, PATIENCE);
    publisher.publish({ twists: [{ linear: { x: 1 } }], code: "abc" });
    expect((await subscriber.receive(PATIENCE)).value).toMatchObject({
      twists: [{ linear: { x: 1 } }],
      code: "abc",
      none: {},
    });
    expect((await bytes.receive(PATIENCE)).encoding).toBe("cdr");
    const listed = (names) => names.map(({ name, types }) => `${name} ${types}`);
    expect([graph.nodes(), listed(graph.topics()), listed(graph.actions()), graph.services().length]).toEqual([
      ["/robot", "/watcher"],
      ["/secret own/msg/Secret"],
      [`/count ${Fibonacci.name}`],
      2,
    ]);
    await robot.close();
    await expect
      .poll(() => changes, SOON)
      .toEqual([
        ["/robot", true],
        ["/robot", false],
      ]);
  });
});

test("a false description is counted and refused", async () => {
  const [session, { node }] = [await testSession(router.client("native")), await rosNode("asker")];
  const typed = `type_description_interfaces::srv::dds_::GetTypeDescription_/${typeHash(GetTypeDescription)}`;
  const payloads = [hex("00010000ff"), cdr(GetTypeDescription.response).encode({ successful: true })];
  await session.serve(
    `0/talker/get_type_description/${typed}`,
    ({ key, reply, attachment }) => reply(key, payloads.shift(), { attachment }),
    { complete: true },
  );
  for (const token of [`@ros2_lv/0/1/0/1/SS/%/%/talker/%talker%get_type_description/${typed}/::,10:,:,:,,`, TALKER])
    await session.token(token);
  for (const reason of ["bool", "another hash"])
    await expect(rosGraph(node).schemaOf("chatter")).rejects.toThrow(reason);
  expect(rosGraph(node).skipped.descriptions).toBe(2);
});

test("a peer of another type, definition or distribution is named, with the remedy", async () => {
  const { node, warnings } = await rosNode("ours");
  const [other, humble] = [(await rosNode("other")).node, (await rosNode("old", { distro: "humble" })).node];
  await other.publisher(topic("typed", cdr(Twist)));
  await expect(node.subscriber(topic("typed", cdr(Text)))).rejects.toThrow(/"\/other".*geometry_msgs\/msg\/Twist/);
  await other.publisher(topic("hashed", cdr(t.message(Text.name, { text: t.string }))));
  const subscriber = await node.subscriber(topic("hashed", cdr(Text)));
  await expect(subscriber.waitForPublishers(1, { timeoutMs: 50 })).rejects.toThrow(
    /another definition of std_msgs\/msg\/String.*schemaOf/,
  );
  const add = service("add", AddTwoInts, cdr);
  await humble.serve(add, ({ a }) => ({ sum: a }));
  await expect((await node.client(add)).call({})).rejects.toThrow(
    'it runs Humble, whose keys have no type hash; use ros2({ distro: "humble" })',
  );
  expect(warnings).toEqual([expect.stringContaining("another definition"), expect.stringContaining("Humble")]);
  expect(
    await (await (await rosNode("old2", { distro: "humble" })).node.client(add)).call({ a: 4n }, PATIENCE),
  ).toEqual({ sum: 4n });
});

test("on Lyrical, a subscriber to images also takes them from the buffer key", async () => {
  const [session, { node }] = [
    await testSession(router.client("native")),
    await rosNode("viewer", { distro: "lyrical", domainId: 5 }),
  ];
  const subscriber = await node.subscriber(topic("image", cdr(Image)));
  await node.subscriber(topic("text", cdr(Text)));
  expect((await session.tokens("@ros2_lv/5/*/*/*/MS/**")).map((token) => token.split("/")[13]).sort()).toEqual([
    "backends:cpu:",
    undefined,
  ]);
  const key = `5/image/sensor_msgs::msg::dds_::Image_/${typeHash(Image)}`;
  for (const [index, own] of [`${key}/_buf_cpu`, key].entries())
    session.put(own, cdr(Image).encode({ data: [index] }), { attachment: attachment(index + 1) });
  expect(await values(subscriber, 2)).toEqual([Uint8Array.of(0), Uint8Array.of(1)]);
});

test("beside shared memory, each message comes once, and crosses the network only for ROS", async () => {
  const [one, other] = await Promise.all(
    ["one", "other"].map(async (name) => (await rosNode(name, { namespace: "ns" }, "native", shm({ domain }))).node),
  );
  const publisher = await one.publisher(topic("both", cdr(Int32)));
  const near = await other.subscriber(topic("/ns/both", cdr(Int32)));
  await sleep(300);
  publisher.publish({ data: 1 });
  expect([await values(near, 1), publisher.stats.network.bytes, publisher.matches.length]).toEqual([[1], 0, 1]);
  const far = await (await rosNode("far")).node.subscriber(topic("ns/both", cdr(Int32)));
  await publisher.waitForSubscribers(2, PATIENCE);
  for (const data of [2, 3]) publisher.publish({ data });
  await publisher.close();
  expect([await values(far, 2), await values(near, 2)]).toEqual([
    [2, 3],
    [2, 3],
  ]);
  await sleep(200);
  expect([near.tryReceive(), near.stats.network.bytes]).toEqual([undefined, 0]);
});

test("protobuf lives in the same node, where no CDR subscriber and no other domain hears it", async () => {
  const [session, keys] = [await testSession(router.client("native")), []];
  await session.subscribe("**", ({ key }) => keys.push(key));
  const [one, other, stranger] = [
    await rosNode("one"),
    await rosNode("other"),
    await rosNode("stranger", { domainId: 1 }),
  ];
  const subject = topic("mixed", protobuf(Text));
  const [subscriber, deaf] = [
    await other.node.subscriber(subject, { serdes: [cdr(Text), protobuf(Text)] }),
    await stranger.node.subscriber(subject),
  ];
  for (const codec of [protobuf, cdr]) {
    const publisher = await one.node.publisher(topic("mixed", codec(Text)));
    await publisher.waitForSubscribers(1, PATIENCE);
    publisher.publish({ data: codec.name });
    expect(await subscriber.receive(PATIENCE)).toMatchObject({
      topic: "mixed",
      encoding: codec.name,
      value: { data: codec.name },
    });
  }
  await expect.poll(() => keys, SOON).toEqual(["polytopic/0/mixed", `0/mixed/${STRING}`]);
  expect(deaf.matches).toEqual([]);
});

test("the environment is heeded, an option wins over it, and what ROS cannot have is refused", async () => {
  vi.stubEnv("ROS_DOMAIN_ID", "11");
  vi.stubEnv("ZENOH_CONFIG_OVERRIDE", `connect/endpoints=["${router.tcp}"]`);
  const connect = [await freeEndpoint()];
  const [first, second] = [await rosNode("first", { connect }), await rosNode("second", { connect, domainId: 12 })];
  const session = await testSession({ connect });
  expect([(await session.tokens("@ros2_lv/11/*/*/*/NN/**")).length, rosGraph(second.node).nodes()]).toEqual([
    1,
    ["/second"],
  ]);
  for (const name of ["1st", "a-b", "{unknown}", "~x"])
    await expect(first.node.publisher(topic(name, cdr(Text)))).rejects.toThrow("in ROS, a name has");
  await expect(first.node.publisher(topic("a", cdr(t.message("Plain", {}))))).rejects.toMatchObject({
    code: "UNSUPPORTED_SCHEMA",
  });
  await expect(rosNode("my-node")).rejects.toThrow("a node's name");
  vi.stubEnv("ROS_DOMAIN_ID", "eleven");
  expect(() => ros2()).toThrow("ROS_DOMAIN_ID");
});

test("a parameter file that mixes tabs and spaces is read if only one width fits, and refused if that matters", async () => {
  const folder = testFolder({
    "clear.yaml": "robot:\n  ros__parameters:\n\tspeed: 0.5\n    turn: 1.5\n",
    "unclear.yaml": "robot:\n  ros__parameters:\n    arm:\n\tspeed: 0.5\n",
  });
  const { node } = await rosNode("robot");
  expect(await problemsOf(() => rosParameters(node, { files: `${folder}/unclear.yaml` }))).toEqual([
    expect.stringMatching(/^unclear.yaml:4:1 .*tab's width/),
  ]);
  const parameters = await rosParameters(node, { files: `${folder}/clear.yaml` });
  expect(["speed", "turn"].map((name) => parameters.declare(name, 0).value)).toEqual([0.5, 1.5]);
});

test("a tab within a parameter's block of text stays", async () => {
  const folder = testFolder({ "text.yaml": "robot:\n  ros__parameters:\n    script: |\n      all:\n      \tbuild\n" });
  const parameters = await rosParameters((await rosNode("robot")).node, { files: `${folder}/text.yaml` });
  expect(parameters.declare("script", "").value).toBe("all:\n\tbuild\n");
});

test("parameters come from files, are held to their types, and are read, set and watched by another node", async () => {
  const text =
    "/**:\n  ros__parameters:\n    speed: 1\n    arm: { joints: [1, 2], on: yes }\nns:\n  robot:\n    ros__parameters:\n      name: Ré\n      sped: 2.0\nelse:\n  ros__parameters:\n    name: wrong\n";
  const folder = testFolder({
    "a.yaml": Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n").replaceAll("  ", "\t")}`, "utf16le"),
    "bad.yaml": "robot:\n  speed: 1\n",
  });
  const [{ node }, other] = [await rosNode("robot", { namespace: "ns" }), (await rosNode("other")).node];
  expect(await problemsOf(() => rosParameters(node, { files: `${folder}/bad.yaml` }))).toEqual([
    expect.stringMatching(/^bad.yaml:2:10 .*ros__parameters/),
  ]);
  const parameters = await rosParameters(node, { files: `${folder}/a.yaml` });
  const speed = parameters.declare("speed", 0.5, { range: { from: 0, to: 2 }, description: "In m/s" });
  parameters.declare("arm.joints", [], {
    type: "integer_array",
    validate: (joints) => (joints.length === 2 ? undefined : "two joints"),
  });
  parameters.declare("arm.on", false);
  parameters.declare("name", "", { readOnly: true });
  expect([
    speed.value,
    parameters.get("arm.joints"),
    parameters.get("arm.on"),
    parameters.get("name"),
    parameters.unused,
  ]).toEqual([1, [1n, 2n], true, "Ré", ["sped"]]);

  const [client, local, remote] = [await parameterClient(other, "/ns/robot"), [], []];
  parameters.onChange((change) => local.push(change));
  await client.onChange((change) => remote.push(change));
  await sleep(200);
  await client.set({ speed: 2, "arm.joints": [3, 4] });
  for (const [given, reason] of [
    [{ "arm.on": false, speed: 3 }, "from 0 to 2"],
    [{ name: "x" }, "read-only"],
    [{ "arm.joints": [1] }, "two joints"],
    [{ sped: 1 }, 'did you mean "speed"'],
    [{ speed: "fast" }, "of type double"],
  ])
    await expect(client.set(given)).rejects.toThrow(reason);
  const changes = [
    { name: "speed", value: 2 },
    { name: "arm.joints", value: [3n, 4n] },
  ];
  await expect.poll(() => [local, remote], SOON).toEqual([changes, changes]);
  expect([speed.value, await client.get("arm.on"), await client.get("none"), await client.list()]).toEqual([
    2,
    true,
    undefined,
    ["arm.joints", "arm.on", "name", "speed"],
  ]);
  expect(await client.describe("speed")).toEqual({
    type: "double",
    description: "In m/s",
    readOnly: false,
    range: { from: 0, to: 2, step: 0 },
  });
  const list = await other.client(service("/ns/robot/list_parameters", ListParameters, cdr));
  expect([(await list.call({ depth: 1 })).result, (await list.call({ prefixes: ["arm"] })).result]).toEqual([
    { names: ["name", "speed"], prefixes: [] },
    { names: ["arm.joints", "arm.on"], prefixes: ["arm"] },
  ]);
});

test("logs reach a late listener on /rosout, and a clock follows /clock when told to", async () => {
  const [{ node }, simulator] = [await rosNode("robot", { namespace: "ns" }), (await rosNode("simulator")).node];
  const logger = await rosLogger(node, { print: false });
  for (const level of ["debug", "info", "error"]) logger[level](`an ${level}`);
  const logs = await simulator.subscriber(topic("rosout", cdr(Log), { history: 10 }));
  expect([(await logs.receive(PATIENCE)).value, (await logs.receive(PATIENCE)).value]).toMatchObject([
    { name: "ns.robot", level: 20, msg: "an info" },
    { level: 40 },
  ]);

  const parameters = await rosParameters(node);
  const clock = await rosClock(node, { parameters });
  expect(Math.abs(clock.stamp().sec - Date.now() / 1000)).toBeLessThan(5);
  parameters.set({ use_sim_time: true });
  const ticks = await simulator.publisher(topic("clock", cdr(Clock)));
  await ticks.waitForSubscribers(1, PATIENCE);
  const slept = clock.sleep(3_600_000, PATIENCE);
  ticks.publish({ clock: { sec: 3600, nanosec: 1 } });
  await slept;
  expect(clock.now()).toBe(3_600_000_000_001n);
});

test("the examples run", async () => {
  const script = (name) => [here(`../../../examples/dist/ros2/${name}.js`), router.tcp];
  const run = async (name) => (await promisify(execFile)(process.execPath, script(name), { timeout: 30_000 })).stdout;
  const start = (name) => {
    const child = spawn(process.execPath, script(name));
    onTestFinished(() => void child.kill("SIGKILL"));
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    return { child, next: async () => (await lines.next()).value };
  };
  const { node } = await rosNode("robot");
  const [wheels, camera] = [
    await node.subscriber(topic("cmd_vel", cdr(Twist))),
    await node.publisher(topic("image_raw/compressed", cdr(CompressedImage))),
  ];
  const [listener, viewer] = [start("listener"), start("compressed-image"), start("talker")];
  expect(await Promise.all(["service", "action", "twist"].map(run))).toEqual([
    "5 + 3 = 8\n",
    expect.stringMatching(/^(so far .*\n){6}succeeded 0 1 1 2 3 5 8 13\n$/),
    "",
  ]);
  await camera.waitForSubscribers(1, PATIENCE);
  camera.publish({ format: "jpeg", data: new Uint8Array(9) });
  expect([await listener.next(), await viewer.next(), (await wheels.receive(PATIENCE)).value.angular.z]).toEqual([
    expect.stringMatching(/^heard "Hello \d+"/),
    '"jpeg", 9 bytes',
    0.5,
  ]);
  listener.child.kill("SIGINT");
  await expect.poll(() => listener.child.exitCode, SOON).toBe(0);
});
