import { spawnSync } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { json as jsonCodec, t, topic } from "@polytopic/core";
import { Twist } from "@polytopic/ros2/geometry_msgs";
import { describe, expect, test } from "vitest";
import { testFolder } from "../../../tests/support/files.js";
import { freeEndpoint, testSession } from "../../../tests/support/network.js";
import { PATIENCE, SOON } from "../../../tests/support/nodes.js";
import {
  AWKWARD,
  CLI,
  CONTROLS,
  json,
  jsonLines,
  keepPublishing,
  launch,
  Point,
  Reading,
  run,
  start,
  testPlaces,
} from "./support.js";

const { all, shm, zenoh, ros, router } = await testPlaces();

describe.each(all)("over %s", (kind, { flags, node: makeNode, shown }) => {
  test("topics, their endpoints, their nodes and their schemas are listed", async () => {
    const [talker, listener] = [await makeNode("talker"), await makeNode("listener")];
    await talker.publisher(topic("sensors/live", cdr(Reading), { history: 3 }));
    await talker.publisher(topic("sensors/_private", cdr(Point)));
    await listener.subscriber(topic("sensors/live", cdr(Reading), { depth: 5 }));
    const [listed, info, nodes, schema] = await Promise.all([
      run("topic", "list", "-t", flags),
      json("topic", "info", "/sensors/live", flags),
      run("node", "list", flags),
      run("schema", "show", "sensors/live", flags),
    ]);
    expect(listed).toEqual({ status: 0, stdout: `${shown("sensors/live")} [demo/msg/Reading]\n`, stderr: "" });
    const formats = [{ encoding: "cdr", type: "demo/msg/Reading" }];
    const transports = [kind === "ros" ? "ros2" : kind];
    const qos = kind === "ros" ? { durability: "transient-local", depth: 3 } : { history: 3 };
    expect(info).toMatchObject({
      publishers: [{ node: shown("talker"), formats, transports, qos }],
      subscribers: [{ node: shown("listener"), qos: { depth: 5 } }],
      mismatches: [],
    });
    expect(nodes.stdout).toBe(`${shown("listener")}\n${shown("talker")}\n`);
    expect(schema.stdout).toContain("demo/msg/Point origin\n  float64 x\n  float32 y\nfloat32[] samples\n");
  });

  test("64-bit integers, NaN and bytes survive echo --json piped into pub, with no schema file", async () => {
    const node = await makeNode();
    const source = await node.publisher(topic("source", cdr(Reading)));
    const copies = await node.subscriber(topic("copy", cdr(Reading)));
    const echo = start("topic", "echo", "source", "--json", "--count", 2, flags);
    const pub = start("topic", "pub", "copy", flags, { input: "open" });
    echo.child.stdout.pipe(pub.child.stdin);
    await source.waitForSubscribers(1, PATIENCE);
    source.publish(AWKWARD);
    source.publish({ stamp: 2n });
    expect((await copies.receive(PATIENCE)).value).toEqual(AWKWARD);
    expect((await copies.receive(PATIENCE)).value.stamp).toBe(2n);
    expect(await echo.done).toMatchObject({ status: 0, stdout: expect.not.stringMatching(CONTROLS), stderr: "" });
    expect(await pub.done).toMatchObject({ status: 0, stdout: "" });
  });

  test("a wildcard follows topics of several formats, and those that come later", async () => {
    const node = await makeNode();
    keepPublishing(await node.publisher(topic("robots/a/pose", cdr(Point))), () => ({ x: 1 }));
    keepPublishing(await node.publisher(topic("robots/a/other", cdr(Point))), () => ({ x: 9 }));
    const echo = start("topic", "echo", "robots/*/pose", "--json", "--field", "x", flags);
    await echo.prints("robots/a/pose");
    keepPublishing(await node.publisher(topic("robots/b/pose", protobuf(Point))), () => ({ x: 2 }));
    await echo.prints("robots/b/pose");
    const { status, stdout } = await echo.stop();
    const seen = Object.fromEntries(jsonLines(stdout).map((line) => [line.topic, line.value]));
    expect({ status, seen }).toEqual({ status: 0, seen: { [shown("robots/a/pose")]: 1, [shown("robots/b/pose")]: 2 } });
  });

  test("hz and bw measure, and a latched message reaches a late echo", async () => {
    const node = await makeNode();
    keepPublishing(await node.publisher(topic("ticks", cdr(Point))), () => ({}), 20);
    (await node.publisher(topic("latched", cdr(Point), { history: 1 }))).publish({ x: 4 });
    const [hz, bw, late] = await Promise.all([
      json("topic", "hz", "ticks", "-n", 1, flags),
      run("topic", "bw", "ticks", "-n", 1, flags),
      run("topic", "echo", "latched", "--once", flags),
    ]);
    expect(hz).toMatchObject({ topic: shown("ticks"), size: { mean: 16 }, window: expect.any(Number) });
    expect(hz.hertz).toBeCloseTo(1 / hz.interval.mean);
    expect(hz.bytesPerSecond).toBeCloseTo(hz.hertz * 16);
    expect(bw.stdout).toMatch(/^\/?ticks: [\d.]+ k?B\/s, mean 16 B, min 16 B, max 16 B, window \d+\n$/);
    expect(late).toEqual({ status: 0, stdout: "x: 4.0\ny: 0.0\n---\n", stderr: "" });
  });
});

describe("values", () => {
  const Mode = t.enum("demo/Mode", { idle: 0, run: 1 });
  const Rich = t.message("demo/msg/Rich", {
    reading: Reading,
    mode: Mode,
    version: t.string,
    maybe: t.optional(t.int32),
    points: t.array(Point),
    labels: t.map(t.int64, t.string),
    choice: t.union({ count: t.uint64, point: Point }),
  });
  const rich = {
    reading: AWKWARD,
    mode: 1,
    version: "1.10",
    maybe: undefined,
    points: [
      { x: 1e21, y: 2 },
      { x: 3, y: 4 },
    ],
    labels: new Map([[2n ** 60n, "true"]]),
    choice: { case: "count", value: 2n ** 63n },
  };

  test.each([
    ["protobuf", protobuf, ["--json"]],
    ["flatbuffers", flatbuffers, ["--full-length"]],
    ["json", jsonCodec, ["--full-length"]],
  ])("every construct goes from %s through the text that echo prints, and back", async (name, codec, form) => {
    const node = await shm.node();
    (await node.publisher(topic("rich", codec(Rich), { history: 1 }))).publish(rich);
    const { stdout } = await run("topic", "echo", "rich", "--once", form, shm.flags);
    expect(stdout).not.toMatch(CONTROLS);
    const copies = await node.subscriber(topic("rich_copy", protobuf(Rich)), { serdes: [protobuf(Rich), codec(Rich)] });
    const pub = run("topic", "pub", "rich_copy", "demo/msg/Rich", "-", "--codec", name, shm.flags, { input: stdout });
    expect(await copies.receive(PATIENCE)).toMatchObject({ encoding: name, value: rich });
    expect((await pub).status).toBe(0);
  });

  test("long arrays are shortened unless asked, and --field picks a part", async () => {
    const value = { ...rich, reading: { samples: new Float32Array(1000).fill(0.1) } };
    (await (await shm.node()).publisher(topic("long", cdr(Rich), { history: 1 }))).publish(value);
    const echo = async (...more) => (await run("topic", "echo", "long", "--once", more, shm.flags)).stdout;
    const samples = ["--field", "reading.samples"];
    const [usual, short, full, each] = await Promise.all([
      echo(...samples),
      echo(...samples, "-l", 2),
      echo(...samples, "-f"),
      echo("--field", "points[].y", "--json"),
    ]);
    expect(usual).toBe(`[${"0.1, ".repeat(128)}"... 872 more"]\n---\n`);
    expect(short).toBe('[0.1, 0.1, "... 998 more"]\n---\n');
    expect(full.match(/0\.1/g)).toHaveLength(1000);
    expect(each).toBe("[2,4]\n");
  });

  test("pub takes YAML with names, big numbers and defaults, as often as asked", async () => {
    const subscriber = await (await shm.node()).subscriber(topic("typed", cdr(Rich)));
    const value = "{mode: run, version: 1.10, reading: {stamp: 18446744073709551615, origin: {x: .nan}, blob: [1, 2]}}";
    const pub = run("topic", "pub", "typed", value, "--times", 3, "--rate", 20, shm.flags);
    const messages = [
      await subscriber.receive(PATIENCE),
      await subscriber.receive(PATIENCE),
      await subscriber.receive(PATIENCE),
    ];
    expect(await pub).toEqual({ status: 0, stdout: "", stderr: "" });
    expect(subscriber.tryReceive()).toBeUndefined();
    expect(messages[2].value).toMatchObject({
      mode: 1,
      version: "1.10",
      reading: { stamp: 2n ** 64n - 1n, origin: { x: Number.NaN, y: 0 }, blob: Uint8Array.of(1, 2) },
    });
    expect(messages[2].timestamp - messages[0].timestamp).toBeGreaterThan(50_000_000n);
  });

  test.each([
    ["UTF-16 with CRLF", Buffer.from('\uFEFF{"x": 1}\r\n{"x": 2}\r\n', "utf16le")],
    ["spread-out JSON after a mark", '\uFEFF{\n\t"x": 1\n}\n{\n\t"x": 2\n}'],
    ["YAML documents", "# two\nx: 1\n---\nx: 2\n"],
  ])("standard input may be %s", async (_, input) => {
    const subscriber = await (await shm.node()).subscriber(topic("piped", cdr(Point)));
    const pub = run("topic", "pub", "piped", shm.flags, { input });
    expect([(await subscriber.receive(PATIENCE)).value.x, (await subscriber.receive(PATIENCE)).value.x]).toEqual([
      1, 2,
    ]);
    expect((await pub).status).toBe(0);
  });

  test("a standard ROS type needs no file, and one's own comes from --schemas", async () => {
    const node = await ros.node();
    const folder = testFolder({ "demo/msg/Point.msg": "float64 x\nfloat32 y\n" });
    const echo = start("topic", "echo", "/own", "--once", "--json", ros.flags);
    const twists = await node.subscriber(topic("cmd_vel", cdr(Twist)));
    const [twist, own] = await Promise.all([
      run("topic", "pub", "-1", "/cmd_vel", "geometry_msgs/Twist", "{linear: {x: 0.2}}", ros.flags),
      start("topic", "pub", "/own", "demo/msg/Point", "x: 7", "--rate", 20, "--schemas", folder, ros.flags),
    ]);
    expect((await twists.receive(PATIENCE)).value.linear.x).toBe(0.2);
    expect([twist.status, (await echo.done).stdout, (await own.stop()).status]).toEqual([0, '{"x":7,"y":0}\n', 0]);
  });

  test("a plain Zenoh publisher is heard through a wildcard in a zenoh: URI, as text, as bytes or with a type", async () => {
    const session = await testSession(router.client("native"));
    const uri = (name) => `zenoh:${name}?connect=${router.tcp}`;
    const [any, typed] = [
      start("topic", "echo", uri("plain/*"), "--json"),
      start("topic", "echo", uri("plain/twist"), "geometry_msgs/msg/Twist", "--once", "--field", "linear.x"),
    ];
    const put = () => [
      session.put("plain/note", "héllo"),
      session.put("plain/twist", cdr(Twist).encode({ linear: { x: 3 } })),
    ];
    keepPublishing({ publish: put }, () => {});
    await any.prints(/"plain\/note".*"value":\{"text":"héllo"\}/);
    await any.prints(/"plain\/twist".*"value":\{"bytes":"AAEAAA/);
    expect((await typed.done).stdout).toBe("3.0\n---\n");
  });
});

describe("mistakes", () => {
  test("a mistyped topic, type, field or value is told in one line, with the nearest match", async () => {
    const node = await shm.node();
    keepPublishing(await node.publisher(topic("sensors/live", cdr(Reading))), () => ({}));
    await node.subscriber(topic("sensors/live", cdr(Reading)));
    const cases = [
      [3, 'did you mean "sensors/live"?', "topic", "info", "sensor/live"],
      [3, 'did you mean "sensors/live"?', "topic", "pub", "sensors/lvie", "{}"],
      [2, 'did you mean "demo/msg/Reading"?', "topic", "pub", "other", "demo/msg/Raeding", "{}"],
      [2, 'did you mean "sensor_msgs/msg/Imu"?', "schema", "show", "sensor_msgs/msg/Imo"],
      [2, 'did you mean "origin"?', "topic", "echo", "sensors/live", "--field", "orign.x"],
      [2, 'did you mean "samples"?', "topic", "pub", "sensors/live", "{sampels: []}"],
      [2, "field blob[1]: expected uint8", "topic", "pub", "sensors/live", "{blob: [1, 300]}"],
      [2, "field origin.x: expected float64", "topic", "pub", "sensors/live", '{"origin": {"x": null}}'],
      [2, "neither YAML nor JSON", "topic", "pub", "sensors/live", "{sensor: [}"],
      [1, "does not match", "topic", "pub", "sensors/live", "std_msgs/msg/String", "{}"],
    ];
    for (const [status, text, ...args] of cases) {
      const result = await run(args, shm.flags);
      expect({ args, ...result }).toMatchObject({
        status,
        stdout: "",
        stderr: expect.stringMatching(/^polytopic: [^\n]+\n$/),
      });
      expect(result.stderr).toContain(text);
    }
    expect(await run("topic", "echo", "sensors/liv", "--timeout", 0.1, shm.flags)).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/did you mean "sensors\/live"\?\n.*no message came/),
    });
    expect(await run("topic", "pub", "sensors/live", shm.flags, { input: '{}\n{"stamp": -1}\n' })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("line 2 of the input: field stamp"),
    });
  });

  test("info and doctor say which endpoints do not match, and why", async () => {
    const [talker, listener] = [await shm.node("talker"), await shm.node("listener")];
    const Wider = t.message(Point.name, { x: t.float64, y: t.float32, z: t.string });
    await talker.publisher(topic("mixed", cdr(Point)));
    await listener.subscriber(topic("mixed", cdr(Point)), { serdes: [cdr(Point), protobuf(Wider)] });
    await talker.publisher(topic("mixed", protobuf(Point)));
    await (await shm.node("newcomer")).subscriber(topic("mixed", protobuf(Wider)));
    const reason = `the publisher's encoding is "cdr" and the subscriber's "protobuf"`;
    const { stdout } = await run("topic", "info", "-v", "mixed", shm.flags);
    expect(stdout.match(/^Mismatch: .*/gm)).toEqual([`Mismatch: talker does not reach newcomer: ${reason}`]);
    expect(stdout).toMatch(
      /Publisher: talker\n {2}Format: cdr \[demo\/msg\/Point\]\n {2}Transport: shm\n {2}QoS: depth 64/,
    );
    const doctor = await run("doctor", "--json", shm.flags);
    expect([doctor.status, JSON.parse(doctor.stdout).filter(({ status }) => status === "problem")]).toEqual([
      1,
      [
        {
          check: "matching",
          status: "problem",
          message: expect.stringContaining(reason),
          remedy: expect.stringContaining("relay"),
        },
      ],
    ]);
  });

  test("in ROS, two definitions of one type are a mismatch", async () => {
    await (await ros.node("old")).publisher(topic("skewed", cdr(Point)));
    await (await ros.node("new")).subscriber(topic("skewed", cdr(t.message(Point.name, { x: t.int8 }))));
    expect((await json("topic", "info", "skewed", ros.flags)).mismatches).toMatchObject([
      { publisher: "/old", subscriber: "/new", reason: expect.stringContaining("different definitions") },
    ]);
  });

  test("control characters in names never reach the output", async () => {
    const Evil = t.message("evil\u001b]0;x\u0007", { "a\u001b[2J": t.field(t.string, { description: "\u009b1m" }) });
    const publisher = await (await shm.node("node\u001b[1m\r")).publisher(topic("evil", jsonCodec(Evil)));
    keepPublishing(publisher, () => ({ "a\u001b[2J": "\u0085\u007f" }));
    const commands = [
      "topic list -t",
      "topic list --json",
      "topic info -v evil",
      "topic echo evil --once",
      "node list",
      "schema show evil",
      "top -n 1 -i 0.1",
    ];
    for (const { status, stdout, stderr } of await Promise.all(commands.map((one) => run(one.split(" "), shm.flags)))) {
      expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringContaining("\\u001b") });
      expect(stdout + stderr).not.toMatch(CONTROLS);
    }
  });

  test("a router that is not there is an error that names it", async () => {
    const endpoint = await freeEndpoint();
    const [listing, doctor] = await Promise.all([
      run("topic", "list", "--router", endpoint),
      run("doctor", "--ros", "--router", endpoint),
    ]);
    expect(listing).toMatchObject({ status: 1, stdout: "", stderr: expect.stringContaining(endpoint) });
    expect(doctor).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^problem +cannot reach ROS 2 .*\n +Remedy: start a router/m),
    });
  });
});

describe("ending", () => {
  test("a closed pipe and Ctrl-C end quietly, and a full disk does not", async () => {
    const publisher = await (await zenoh.node()).publisher(topic("flow", cdr(Point)));
    keepPublishing(publisher, () => ({}));
    const [piped, interrupted] = [
      start("topic", "echo", "flow", zenoh.flags),
      start("topic", "echo", "flow", zenoh.flags),
    ];
    await Promise.all([piped.prints("---"), interrupted.prints("---")]);
    piped.child.stdout.destroy();
    expect([await piped.done, await interrupted.stop()]).toMatchObject(Array(2).fill({ status: 0, stderr: "" }));
    await expect.poll(() => publisher.matches, SOON).toEqual([]);
    const full = openSync("/dev/full", "w");
    const { status, stderr } = await run("topic", "echo", "flow", zenoh.flags, { stdio: ["ignore", full, "pipe"] });
    closeSync(full);
    expect({ status, stderr }).toEqual({
      status: 1,
      stderr: expect.stringMatching(/^polytopic: cannot write the output[^\n]*\n$/),
    });
  });

  test("echo --timeout does not count the time for which its reader pauses", async () => {
    const publisher = await (await shm.node()).publisher(topic("paused", cdr(Reading)));
    keepPublishing(publisher, () => ({ blob: new Uint8Array(50_000) }), 20);
    const echo = start("topic", "echo", "paused", "--json", "--timeout", 1, shm.flags);
    await echo.prints("blob");
    echo.child.stdout.pause();
    await new Promise((resolve) => setTimeout(resolve, 2000));
    echo.child.stdout.resume();
    expect(await echo.stop()).toMatchObject({ status: 0, stderr: expect.not.stringContaining("no message came") });
  });

  test("a tab within a value's block of text stays", async () => {
    const subscriber = await (await shm.node()).subscriber(topic("tabbed", cdr(Reading)));
    const { status } = await run("topic", "pub", "tabbed", "sensor: |\n  all:\n  \tbuild\n", "--once", shm.flags);
    expect([status, subscriber.tryReceive()?.value.sensor]).toEqual([0, "all:\n\tbuild\n"]);
  });

  test("Ctrl-C ends an echo whose reader has stopped reading", async () => {
    const publisher = await (await shm.node()).publisher(topic("stuck", cdr(Reading), { overflow: "wait" }));
    const echo = start("topic", "echo", "stuck", "--json", "--lossless", shm.flags);
    echo.child.stdout.pause();
    await publisher.waitForSubscribers(1, PATIENCE);
    const flood = async () => {
      for (let count = 0; count < 5000; count++)
        await publisher.send({ blob: new Uint8Array(10_000) }, { timeoutMs: 500 });
    };
    await expect(flood()).rejects.toMatchObject({ code: "TIMEOUT" });
    echo.child.kill("SIGINT");
    await expect.poll(() => echo.child.exitCode, SOON).toBe(0);
    echo.child.stdout.resume();
  });
});

test("every command has --help with an example, and the flags for where and for JSON if it needs them", async () => {
  const script = fileURLToPath(new URL("./all-help.mjs", import.meta.url));
  const commands = JSON.parse((await launch(process.execPath, [script]).done).stdout);
  const lacking = (pattern, exempt) =>
    commands.filter(({ name, isGroup, help }) => !pattern.test(help) && !exempt(name, isGroup)).map(({ name }) => name);
  const isOthers = (name, isGroup) => isGroup || /^(router|graph|demo|schema (gen|add))/.test(name);
  expect(commands.length).toBeGreaterThan(30);
  expect(lacking(/Examples?:\n.*polytopic /, () => false)).toEqual([]);
  expect(lacking(/--router.*--ros.*--domain/s, isOthers)).toEqual(["info", "schema check", "schema diff"]);
  expect(lacking(/^ +--json /m, isOthers)).toEqual(["topic pub", "play", "stream send", "stream receive"]);
  expect(await run("topic", "echo", "--help")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Example:"),
  });
});

test.skipIf(spawnSync("unshare", ["--net", "--mount", "ip", "link"]).status !== 0)(
  "with no flags it finds both shared memory and this machine's Zenoh (needs root)",
  async () => {
    const script = `ip link set lo up; mkdir -p -m 700 /tmp/polytopic-0
      mount -t tmpfs -o mode=700 tmpfs /tmp/polytopic-0; mount -t tmpfs tmpfs /dev/shm
      "$@" topic pub near std_msgs/msg/Int8 'data: 1' --rate 50 --shm & near=$!
      "$@" topic pub far std_msgs/msg/Int8 'data: 2' --rate 50 --zenoh & far=$!
      for name in near far; do "$@" topic echo $name --once --json --timeout 20; done
      "$@" topic list; kill $near $far; wait`;
    const { stdout } = await launch("unshare", ["--net", "--mount", "sh", "-c", script, "sh", process.execPath, CLI])
      .done;
    expect(stdout).toBe('{"data":1}\n{"data":2}\nfar\nnear\n');
  },
);
