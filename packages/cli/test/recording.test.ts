import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { McapIndexedReader, TempBuffer } from "@mcap/core";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { json as jsonCodec, raw, t, topic } from "@polytopic/core";
import { String as Text } from "@polytopic/ros2/std_msgs";
import Ajv from "ajv/dist/2020.js";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { CORPUS, HAS_CORPUS } from "../../../tests/support/corpus.js";
import { testFolder } from "../../../tests/support/files.js";
import { flatcOn } from "../../../tests/support/flatc.js";
import { PATIENCE, SOON } from "../../../tests/support/nodes.js";
import { PYTHON, pythonHas } from "../../../tools/dist/peers/python.js";
import { compressorFor } from "../dist/recording/compression.js";
import { AWKWARD, CLI, json, keepPublishing, launch, Point, Reading, run, start, testPlaces } from "./support.js";

const { all, shm, ros } = await testPlaces();
const HAS_MCAP = pythonHas("mcap_ros2, mcap_protobuf, rosbags");
const python = (role, folder) =>
  execFileSync(PYTHON, [fileURLToPath(new URL("./mcap_peer.py", import.meta.url)), role, folder], { encoding: "utf8" });
const LOSSLESS = { overflow: "wait" };

async function startRecording(...args) {
  const recorder = start("record", ...args);
  await recorder.says("recording to");
  return recorder;
}

/** Plays a recording as fast as it goes, and gives what arrived on each topic, with the format that was announced. */
async function playedFrom(path, names, ...more) {
  const node = await shm.node();
  const heard = Object.fromEntries(names.map((name) => [name, { messages: [] }]));
  for (const name of names) {
    const onMessage = (message) => heard[name].messages.push(message);
    const subscriber = await node.subscriber(topic(name, raw(), LOSSLESS), { onMessage });
    subscriber.on("match", ({ announcement }) =>
      Object.assign(heard[name], announcement.formats[0], { history: announcement.history }),
    );
  }
  const result = await run("play", path, "--rate", "max", "--delay", 0, more, shm.flags);
  await node.close();
  return { ...result, heard };
}

const numbersIn = ({ messages }) => messages.map(({ value }) => Number.parseInt(cdr(Text).decode(value).data, 10));
const upTo = (count) => Array.from({ length: count }, (_, index) => index);

/** The numbers from 0 on "numbers", each with some padding. */
async function recordNumbers(count, padding = 0, ...more) {
  const path = join(testFolder(), "numbers.mcap");
  const publisher = await (await shm.node()).publisher(topic("numbers", cdr(Text), LOSSLESS));
  const recorder = await startRecording("numbers", "-o", path, "-n", count, more, shm.flags);
  for (const number of upTo(count)) await publisher.send({ data: `${number} ${"x".repeat(padding)}` });
  expect((await recorder.done).status).toBe(0);
  await publisher.close();
  return path;
}

test.each(all)(
  "over %s, what is recorded plays back the same, with no schema file",
  async (kind, { flags, node: makeNode, shown }) => {
    const [path, node] = [join(testFolder(), "run.mcap"), await makeNode()];
    const topics = [topic("a/cdr", cdr(Reading), LOSSLESS), topic("a/proto", protobuf(Reading), LOSSLESS)];
    const attachment = kind === "ros" ? undefined : Uint8Array.of(1, 2, 3);
    const left = await node.publisher(topic("a/left_out", cdr(Point)));
    const recorder = await startRecording("--all", "-x", "*/left_out", "-o", path, "-n", 4, "--json", flags);
    left.publish({});
    for (const subject of topics) {
      const publisher = await node.publisher(subject);
      await publisher.waitForSubscribers(1, PATIENCE);
      await publisher.send(AWKWARD, { attachment });
      await publisher.send({ stamp: 2n });
    }
    const { status, stdout } = await recorder.done;
    const counts = topics.map(({ name }) => ({ name: shown(name), messages: 2, missed: 0 }));
    expect([status, JSON.parse(stdout).topics]).toEqual([0, counts]);
    await node.close();

    const listener = await makeNode();
    const subscribers = await Promise.all(topics.map((subject) => listener.subscriber(subject)));
    const playing = run("play", path, "--wait", "--rate", 10, flags);
    for (const subscriber of subscribers) {
      expect(await subscriber.receive(PATIENCE)).toMatchObject({ value: AWKWARD, attachment });
      expect(await subscriber.receive(PATIENCE)).toMatchObject({ value: { stamp: 2n }, attachment: undefined });
    }
    expect(await playing).toMatchObject({
      status: 0,
      stdout: "",
      stderr: expect.stringContaining("played 4 messages"),
    });
  },
);

test.skipIf(!HAS_MCAP)(
  "Python's readers and flatc decode our files, however they are compressed (needs Python)",
  async () => {
    const [folder, node] = [testFolder(), await shm.node()];
    const value = { sensor: "机器", stamp: 2n ** 63n, origin: { x: 1.5 }, samples: [0.5], blob: [7] };
    const publishers = await Promise.all(
      [cdr, protobuf, flatbuffers, jsonCodec].map((codec) =>
        node.publisher(topic(codec(Reading).encoding, codec(Reading))),
      ),
    );
    const algorithms = ["none", "zstd", "lz4"];
    const recorders = await Promise.all(
      algorithms.map((name) =>
        startRecording("-a", "-n", 4, "--compression", name, "-o", join(folder, `${name}.mcap`), shm.flags),
      ),
    );
    for (const publisher of publishers) publisher.publish(value, { attachment: Uint8Array.of(9) });
    await Promise.all(recorders.map(({ done }) => done));
    const files = JSON.parse(python("read", folder));
    const common = { sensor: "机器", stamp: String(2n ** 63n), origin: { x: 1.5 }, samples: [0.5] };
    const byTopic = (name) => Object.fromEntries(files[name].map((message) => [message.topic, message]));
    for (const name of algorithms)
      expect(byTopic(name)).toMatchObject({
        cdr: { encodings: ["cdr", "ros2msg"], type: "demo/msg/Reading", value: { ...common, blob: [7] } },
        protobuf: { encodings: ["protobuf", "protobuf"], type: "demo.msg.Reading", value: { ...common, blob: "Bw==" } },
        flatbuffers: { encodings: ["flatbuffer", "flatbuffer"], type: "demo.msg.Reading" },
        json: { encodings: ["json", "jsonschema"] },
      });
    const { flatbuffers: flat, json: text } = byTopic("none");
    const flatc = await flatcOn({ "a.bfbs": Buffer.from(flat.definition, "hex") }, "a.bfbs");
    expect(flatc.text(Buffer.from(flat.hex, "hex"))).toMatch(/"stamp": 9223372036854775808,.*"x": 1\.5/s);
    const [schema, payload] = [text.definition, text.hex].map((hex) => JSON.parse(Buffer.from(hex, "hex")));
    expect(
      [payload, { ...payload, origin: { x: true } }].map((one) => new Ajv({ strict: false }).validate(schema, one)),
    ).toEqual([true, false]);
  },
);

test.skipIf(!HAS_MCAP)(
  "others' files play in the order of time, in every layout and compression (needs Python)",
  async () => {
    const folder = testFolder();
    python("write", folder);
    for (const name of [
      "zstd.mcap",
      "lz4.mcap",
      "unchunked.mcap",
      "unindexed.mcap",
      "whole.mcap.zstd",
      "bag_file",
      "bag_message",
      "bag_killed",
    ]) {
      const { status, heard } = await playedFrom(join(folder, name), ["numbers"]);
      expect({ name, status, numbers: numbersIn(heard.numbers) }).toEqual({ name, status: 0, numbers: upTo(100) });
    }
    const { schema, messages } = (await playedFrom(join(folder, "protobuf.mcap"), ["api"])).heard.api;
    expect(protobuf(schema).decode(messages[0].value)).toMatchObject({
      name: "demo",
      methods: [{ name: "go", request_streaming: true }],
      syntax: 1,
    });
  },
);

describe.skipIf(!HAS_CORPUS)("recordings made by ROS 2 (needs the corpus)", () => {
  const root = join(CORPUS, "recordings");
  const bags = HAS_CORPUS
    ? readdirSync(root, { recursive: true }).filter((path) => path.endsWith("metadata.yaml"))
    : [];

  test.each(bags.map((path) => join(path, "..")))(
    "all of %s plays, and each type that is known decodes",
    async (bag) => {
      const { topics_with_message_count: listed } = parse(
        readFileSync(join(root, bag, "metadata.yaml"), "utf8"),
      ).rosbag2_bagfile_information;
      const filled = listed.filter(({ message_count }) => message_count > 0);
      const before = readdirSync(join(root, bag));
      const { status, heard } = await playedFrom(
        join(root, bag),
        filled.map(({ topic_metadata }) => topic_metadata.name),
      );
      expect([status, readdirSync(join(root, bag))]).toEqual([0, before]);
      for (const {
        topic_metadata: { name, type },
        message_count: count,
      } of filled) {
        const { schema, messages } = heard[name];
        const isUnknown = type.startsWith("gazebo_msgs") || bag.endsWith("empty_and_strings");
        expect([name, schema.name, schema.kind, messages.length]).toEqual([
          name,
          type,
          isUnknown ? "named" : "message",
          count,
        ]);
        const serdes = isUnknown ? raw() : cdr(schema);
        for (const { value } of messages) serdes.decode(value);
      }
    },
  );

  test("info summarises a bag, and latched topics play latched", async () => {
    const path = join(root, "turtlebot3-sim/bag_list_0.db3");
    const [summary, { stdout }] = await Promise.all([json("info", path), run("info", path)]);
    expect(summary).toMatchObject({
      storage: "sqlite3",
      messages: 6788,
      start: "1701306088802268018",
      seconds: 21.597470823,
    });
    expect(stdout).toMatch(/^Duration: +21\.597 s$.*^\/imu +sensor_msgs\/msg\/Imu +cdr +4016 +185\.9 Hz$/ms);
    const { heard } = await playedFrom(path, ["tf_static", "scan", "imu"], "--topics", "/tf_static", "/scan");
    expect([
      heard.tf_static.history,
      heard.scan.history,
      heard.scan.messages.length,
      heard.imu.messages.length,
    ]).toEqual([1, 0, 100, 0]);
  });

  test("in ROS a type with no definition is left out loudly, until --schemas gives it", async () => {
    const bag = join(root, "rosbag2/empty_and_strings");
    const play = (...more) => run("play", bag, "--rate", "max", "--delay", 0, more, ros.flags);
    expect(await play()).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('"test_msgs/msg/Empty" with --schemas'),
    });
    expect(await play("--schemas", join(CORPUS, "ros2-interfaces/test_interface_files"))).toMatchObject({
      status: 0,
      stderr: "polytopic: played 75 messages\n",
    });
  });

  test("a bag's metadata may be saved any way, or be missing", async () => {
    const folder = testFolder();
    cpSync(join(root, "rosbag2/talker/talker.db3"), join(folder, "talker.db3"));
    expect((await json("info", folder)).messages).toBe(20);
    cpSync(join(folder, "talker.db3"), join(folder, "unlisted.db3"));
    const text =
      "\uFEFFrosbag2_bagfile_information:\r\n\trelative_file_paths:\r\n\t\t- old/talker.db3\r\n\t\t- gone.db3\r\n";
    writeFileSync(join(folder, "metadata.yaml"), Buffer.from(text, "utf16le"));
    expect(await run("info", folder)).toMatchObject({
      status: 4,
      stdout: expect.stringMatching(/Messages: +20\n/),
      stderr: expect.stringContaining("gone.db3"),
    });
  });
});

test("play keeps the pace that --rate gives, loops, skips and shows its progress", async () => {
  const [path, node] = [join(testFolder(), "slow.mcap"), await shm.node()];
  const subject = topic("slow", cdr(Point), LOSSLESS);
  const publisher = await node.publisher(subject);
  const recorder = await startRecording("slow", "-o", path, "-n", 12, shm.flags);
  keepPublishing(publisher, (x) => ({ x }), 25);
  await recorder.done;
  await publisher.close();
  const { seconds } = await json("info", path);
  const subscriber = await node.subscriber(subject);
  const player = start("play", path, "--loop", "--rate", 0.5, "--progress", "--wait", shm.flags);
  const messages = [];
  while (messages.length < 25) messages.push(await subscriber.receive(PATIENCE));
  expect(messages.map(({ value }) => value.x)).toEqual([...upTo(12), ...upTo(12), 0]);
  // A whole pass lies between these two, however late either is.
  expect(Number(messages[24].timestamp - messages[11].timestamp) / 1e9).toBeGreaterThan(2 * seconds);
  expect(await player.stop()).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/\r[█░]+ +\d+% 0:\d\d \/ 0:\d\d .* pass 2/),
  });
  await subscriber.close();
  const { heard } = await playedFrom(path, ["slow"], "--start-offset", seconds);
  expect(heard.slow.messages.map(({ value }) => cdr(Point).decode(value).x)).toEqual([11]);
});

test.skipIf(!HAS_MCAP)(
  "the reference LZ4 reads a chunk that repeats itself just before the end of a block",
  async () => {
    const compress = await compressorFor("lz4");
    const chunk = new Uint8Array(2 ** 22 + 1000);
    for (const end of [2 ** 21, 2 ** 22]) chunk.set(Buffer.from("abcdefghiabcd123456"), end - 19);
    const script = "import sys, lz4.frame; sys.stdout.buffer.write(lz4.frame.decompress(sys.stdin.buffer.read()))";
    const expanded = execFileSync(PYTHON, ["-c", script], { input: compress(chunk), maxBuffer: 2 ** 23 });
    expect(expanded.equals(chunk)).toBe(true);
  },
);

test("recording and playing take far less memory than the file has", async () => {
  const [path, node, count] = [join(testFolder(), "large.mcap"), await shm.node(), 4000];
  const subject = topic("large", raw(), LOSSLESS);
  const peakOf = ({ child }) => 1024 * /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1];
  const publisher = await node.publisher(subject);
  const recorder = await startRecording("large", "-o", path, shm.flags);
  for (const _ of upTo(count)) await publisher.send(new Uint8Array(100_000));
  await publisher.close();
  expect(peakOf(recorder)).toBeLessThan(300e6);
  await recorder.stop();
  const subscriber = await node.subscriber(subject);
  const player = start("play", path, "--rate", "max", "--loop", "--wait", shm.flags);
  for (const _ of upTo(count)) await subscriber.receive(PATIENCE);
  expect(peakOf(player)).toBeLessThan(300e6);
  expect([(await player.stop()).status, (await json("info", path)).messages]).toEqual([0, count]);
});

describe("when things go wrong", () => {
  test("a recorder that is killed leaves its last messages, though their chunk was far from full", async () => {
    const path = join(testFolder(), "killed.mcap");
    const publisher = await (await shm.node()).publisher(topic("numbers", cdr(Text), LOSSLESS));
    const recorder = await startRecording("numbers", "-o", path, shm.flags);
    for (const number of upTo(5)) await publisher.send({ data: `${number} of few` });
    await expect.poll(() => readFileSync(path, "latin1"), SOON).toContain("4 of few");
    await recorder.stop("SIGKILL");
    await publisher.close({ timeoutMs: 0 });
    const { status, stderr, heard } = await playedFrom(path, ["numbers"]);
    expect([status, stderr, numbersIn(heard.numbers)]).toEqual([0, expect.stringContaining("never finished"), upTo(5)]);
  });

  test.each(["none", "zstd", "lz4"])(
    "with compression %s, a file that is cut plays as far as it goes, and a damaged chunk costs only itself",
    async (algorithm) => {
      const path = await recordNumbers(40, 100_000, "--compression", algorithm);
      const bytes = readFileSync(path);
      const { chunkIndexes } = await McapIndexedReader.Initialize({ readable: new TempBuffer(bytes) });
      const middleOf = ({ chunkStartOffset, chunkLength }) => Number(chunkStartOffset + chunkLength / 2n);
      expect(chunkIndexes.map(({ compression }) => compression || "none").slice(0, 3)).toEqual(
        Array(3).fill(algorithm),
      );
      writeFileSync(path, bytes.subarray(0, middleOf(chunkIndexes.at(-1))));
      const cut = numbersIn((await playedFrom(path, ["numbers"])).heard.numbers);
      expect(cut).toEqual(upTo(cut.length));
      expect(cut.length).toBeGreaterThanOrEqual(29);
      bytes.fill(0x55, middleOf(chunkIndexes[1]), middleOf(chunkIndexes[1]) + 16);
      writeFileSync(path, bytes);
      const { status, stderr, heard } = await playedFrom(path, ["numbers"]);
      const numbers = numbersIn(heard.numbers);
      expect([status, stderr, numbers[0], numbers.at(-1)]).toEqual([
        4,
        expect.stringMatching(/^[^\n]* were skipped: [^\n]*\n[^\n]*played[^\n]*\n$/),
        0,
        39,
      ]);
      expect(numbers.length).toBeGreaterThanOrEqual(29);
    },
  );

  test.skipIf(spawnSync("unshare", ["--mount", "true"]).status !== 0)(
    "a full disk ends the recording, which plays (needs root)",
    async () => {
      const [disk, folder] = [testFolder(), testFolder()];
      const publisher = await (await shm.node()).publisher(topic("numbers", cdr(Text), LOSSLESS));
      const script =
        'mount -t tmpfs -o size=3m tmpfs "$DISK"; "$@" -o "$DISK/full.mcap"; status=$?; cp "$DISK/full.mcap" "$KEEP"; exit $status';
      const command = [process.execPath, CLI, "record", "numbers", "--json", ...shm.flags];
      const recorder = launch("unshare", ["--mount", "sh", "-c", script, "sh", ...command], {
        env: { ...process.env, DISK: disk, KEEP: folder },
      });
      await recorder.says("recording to");
      for (const number of upTo(50)) await publisher.send({ data: `${number} ${"x".repeat(100_000)}` });
      const { status, stdout, stderr } = await recorder.done;
      const { messages, missed } = JSON.parse(stdout);
      expect([status, stderr]).toEqual([1, expect.stringContaining("no room left")]);
      expect(messages).toBeGreaterThanOrEqual(20);
      expect(missed).toBeGreaterThan(0);
      await publisher.close();
      expect(numbersIn((await playedFrom(join(folder, "full.mcap"), ["numbers"])).heard.numbers)).toEqual(
        upTo(messages),
      );
    },
  );

  test("a recorder counts exactly what it missed, and the file remembers", async () => {
    const [path, node] = [join(testFolder(), "gaps.mcap"), await shm.node()];
    const burst = await node.publisher(topic("burst", cdr(Point)));
    const recorder = await startRecording("-a", "-o", path, "--json", shm.flags);
    recorder.child.kill("SIGSTOP");
    for (const x of upTo(1000)) burst.publish({ x });
    const late = await node.publisher(topic("late", cdr(Text)));
    for (const number of upTo(3)) late.publish({ data: `${number}` });
    recorder.child.kill("SIGCONT");
    await late.waitForSubscribers(1, PATIENCE);
    late.publish({ data: "the first that it can hear" });
    await expect.poll(() => readFileSync(path, "latin1"), SOON).toContain("the first that it can hear");
    const { status, stdout, stderr } = await recorder.stop();
    const [{ messages, missed }, afterwards] = JSON.parse(stdout).topics;
    expect([status, messages + missed, afterwards]).toEqual([4, 1000, { name: "late", messages: 1, missed: 3 }]);
    expect(stderr).toContain(`missed ${missed} on "burst"`);
    expect((await json("info", path)).missed).toEqual({ burst: missed, late: 3 });
  });

  test("a file is overwritten only with --force, and not by a command that cannot start", async () => {
    const folder = testFolder({ "old.mcap": "precious" });
    const record = (...more) => run("record", "-a", "-d", 0, more, shm.flags, { cwd: folder });
    expect(await record("-o", "old.mcap")).toMatchObject({ status: 2, stderr: expect.stringContaining("--force") });
    expect((await record("-o", "old.mcap", "--force", "bad#name")).status).toBe(2);
    expect(readFileSync(join(folder, "old.mcap"), "utf8")).toBe("precious");
    expect([(await record("-o", "old.mcap", "--force")).status, (await record()).status]).toEqual([0, 0]);
    expect(readdirSync(folder).sort()).toEqual(["old.mcap", expect.stringMatching(/^polytopic_[\d_-]+\.mcap$/)]);
    expect(await json("info", join(folder, "old.mcap"))).toMatchObject({ messages: 0, finished: true });
  });

  test("what is no recording, a later version and a mistyped topic are refused by name", async () => {
    const path = await recordNumbers(1);
    const later = Buffer.from(
      readFileSync(path, "latin1").replace("version\x01\0\0\x001", "version\x01\0\0\x002"),
      "latin1",
    );
    const folder = testFolder({
      "later.mcap": later,
      "text.mcap": "hello",
      "bad.db3": `SQLite format 3\0${"x".repeat(999)}`,
    });
    for (const [status, text, ...args] of [
      [1, "its version is 2", "info", "later.mcap"],
      [1, "neither MCAP nor", "info", "text.mcap"],
      [1, "no rosbag2 database", "info", "bad.db3"],
      [2, 'did you mean "later.mcap"?', "info", "latr.mcap"],
      [2, 'did you mean "numbers"?', "play", path, ...shm.flags, "--topics", "/nubmers"],
    ])
      expect(await run(args, { cwd: folder })).toMatchObject({
        status,
        stdout: "",
        stderr: expect.stringContaining(text),
      });
  });

  test("a type that ROS cannot describe is still recorded, with a warning, and plays", async () => {
    const Choice = t.message("demo/msg/Choice", { one: t.union({ a: t.int8, b: t.string }) });
    const [path, subject] = [join(testFolder(), "union.mcap"), topic("choice", cdr(Choice), { history: 1 })];
    const publisher = await (await shm.node()).publisher(subject);
    publisher.publish({ one: { case: "b", value: "kept" } });
    expect(await run("record", "choice", "-n", 1, "-o", path, shm.flags)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("other programs cannot decode it"),
    });
    await publisher.close();
    const { schema, messages } = (await playedFrom(path, ["choice"])).heard.choice;
    expect(cdr(schema).decode(messages[0].value)).toEqual({ one: { case: "b", value: "kept" } });
  });
});
