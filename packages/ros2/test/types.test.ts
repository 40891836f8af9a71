import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { McapStreamReader } from "@mcap/core";
import { cdr } from "@polytopic/codec-cdr";
import { conform, t } from "@polytopic/core";
import { actionLayout } from "@polytopic/core/transport";
import { typeHash } from "@polytopic/ros2";
import { Fibonacci } from "@polytopic/ros2/example_interfaces";
import { PoseStamped } from "@polytopic/ros2/geometry_msgs";
import { ServiceEventInfo } from "@polytopic/ros2/service_msgs";
import { Header } from "@polytopic/ros2/std_msgs";
import { loadSchemas } from "@polytopic/schema";
import { build } from "esbuild";
import { describe, expect, test } from "vitest";
import { samplesOf } from "../../../tests/support/arbitraries.js";
import { CORPUS, HAS_CORPUS } from "../../../tests/support/corpus.js";
import { hex, hexOf, mapLeaves } from "../../../tests/support/plain.js";
import { PYTHON, pythonHas } from "../../../tools/dist/peers/python.js";

const INTERFACES = join(CORPUS, "ros2-interfaces");
const PUBLISHED = process.env.POLYTOPIC_TYPE_HASHES ?? join(CORPUS, "../reference/ros2-type-hashes.json");
const loading = HAS_CORPUS && loadSchemas(INTERFACES);

/** Published types whose files are not in the corpus. */
const OTHERS = [
  t.message("test_messages/msg/MsgWithHeader", { header: Header, member_1: t.float64 }),
  t.message("nav_msgs/msg/Goals", { header: Header, goals: t.array(PoseStamped) }),
  actionLayout(
    t.action("action_tutorials_interfaces/action/Fibonacci", {
      goal: { order: t.int32 },
      result: { sequence: t.array(t.int32) },
      feedback: {},
    }),
  ).getResult,
];

async function loaded(name) {
  const schemas = await loading;
  if (schemas.has(name)) return schemas.get(name);
  return schemas.has(`${name}_Request`)
    ? schemas.service(name)
    : schemas.has(`${name}_Goal`)
      ? schemas.action(name)
      : OTHERS.find((other) => other.name === name);
}

describe.skipIf(!HAS_CORPUS)("against ROS 2's own files", () => {
  test.skipIf(!existsSync(PUBLISHED))("every published hash is ours", async () => {
    const published = Object.assign(
      {},
      ...JSON.parse(readFileSync(PUBLISHED, "utf8")).groups.map(({ hashes }) => hashes),
    );
    const ours = await Promise.all(
      Object.keys(published).map(async (name) => [
        name,
        await loaded(name).then((schema) => schema && typeHash(schema)),
      ]),
    );
    expect(Object.fromEntries(ours)).toEqual(published);
    expect(ours).toHaveLength(178);
    expect(typeHash(Fibonacci)).toBe("RIHS01_9508051da1ea4658de144b09bd0690ff3de52104683d847aed764d2915906f51");
  });

  test("so is every hash that ROS wrote into a recording", async () => {
    const files = readdirSync(join(CORPUS, "recordings"), { recursive: true }).filter((path) =>
      path.endsWith("metadata.yaml"),
    );
    const text = files.map((path) => readFileSync(join(CORPUS, "recordings", path), "utf8")).join("");
    const recorded = new Map(
      Array.from(
        text.matchAll(/ type: (\S+)\n(?:(?!.* type: ).*\n)*?.*type_description_hash: (RIHS\S+)/g),
        ([, name, hash]) => [name, hash],
      ),
    );
    // The one type whose file is not in the corpus.
    const WriteSplitEvent = t.message("rosbag2_interfaces/msg/WriteSplitEvent", {
      closed_file: t.string,
      opened_file: t.string,
    });
    const ours = await Promise.all(
      [...recorded.keys()].map(async (name) => [name, typeHash((await loaded(name)) ?? WriteSplitEvent)]),
    );
    expect(new Map(ours)).toEqual(recorded);
    expect(recorded.size).toBeGreaterThan(10);
  });

  test("every standard interface has the hash, defaults and constants of its file, and none is missing", async () => {
    const partsOf = (schema) =>
      schema.kind === "message" ? [schema] : Object.values(schema).filter((part) => part.kind === "message");
    const facts = (schema) => [
      schema.name,
      typeHash(schema),
      partsOf(schema).map((part) => [
        conform(part, {}),
        Object.entries(part.constants).map(([name, { type, value }]) => [name, type.kind, value]),
      ]),
    ];
    let count = 0;
    for (const pack of readdirSync(INTERFACES).filter((name) => !name.startsWith("test_"))) {
      const module = await import(`@polytopic/ros2/${pack}`);
      const names = readdirSync(join(INTERFACES, pack), { recursive: true })
        .filter((path) => /\.(msg|srv|action)$/.test(path))
        .map((path) => path.replace(/\.\w+$/, ""));
      expect(Object.keys(module).sort()).toEqual(names.map((name) => name.split("/")[1]).sort());
      for (const name of names)
        expect(facts(module[name.split("/")[1]])).toEqual(facts(await loaded(`${pack}/${name}`)));
      count += names.length;
    }
    expect(count).toBe(220);
  });

  test("the layouts of actions read what a real one sent", () => {
    const layout = actionLayout(Fibonacci);
    const event = ({ name, request, response }) =>
      t.message(`${name}_Event`, {
        info: ServiceEventInfo,
        request: t.array(request, { maxLength: 1 }),
        response: t.array(response, { maxLength: 1 }),
      });
    const codecs = new Map(
      [layout.feedback, layout.status, event(layout.sendGoal), event(layout.getResult)].map((schema) => [
        schema.name,
        cdr(schema),
      ]),
    );
    const reader = new McapStreamReader();
    reader.append(
      readFileSync(join(CORPUS, "recordings/rosbag2/action/bag_with_topics_and_service_events_and_action.mcap")),
    );
    const [types, channels, values] = [new Map(), new Map(), []];
    for (let record = reader.nextRecord(); record; record = reader.nextRecord()) {
      if (record.type === "Schema") types.set(record.id, record.name);
      if (record.type === "Channel") channels.set(record.id, codecs.get(types.get(record.schemaId)));
      if (record.type === "Message" && channels.get(record.channelId))
        values.push(channels.get(record.channelId).decode(record.data));
    }
    const result = values.flatMap(({ response = [] }) => response).find((response) => response.result);
    expect([values.length, result.status, [...result.result.sequence.slice(0, 6)]]).toEqual([
      24,
      4,
      [0, 1, 1, 2, 3, 5],
    ]);
    expect(new Set(values.flatMap(({ status_list = [] }) => status_list.map(({ status }) => status)))).toEqual(
      new Set([2, 4]),
    );
  });

  test.skipIf(!pythonHas("rclpy.serialization, test_msgs.msg, sensor_msgs.msg"))(
    "real ROS 2 reads our CDR as we mean it, wide strings included, writes what we read, and has our hashes",
    async () => {
      const names = [
        ...[
          "Arrays",
          "BasicTypes",
          "BoundedSequences",
          "Defaults",
          "Empty",
          "Nested",
          "Strings",
          "UnboundedSequences",
          "WStrings",
        ].map((name) => `test_msgs/msg/${name}`),
        ...["Image", "Imu", "PointCloud2"].map((name) => `sensor_msgs/msg/${name}`),
      ];
      const schemas = await Promise.all(names.map(loaded));
      const cases = schemas.flatMap((schema) =>
        [conform(schema, {}), ...samplesOf(schema, 4, { exactInText: true })].map((value) => ({ schema, value })),
      );
      cases.push({
        schema: schemas[8],
        value: conform(schemas[8], { wstring_value: "🤖é", unbounded_sequence_of_wstrings: ["", "机"] }),
      });
      const input = JSON.stringify(cases.map(({ schema, value }) => [schema.name, hexOf(cdr(schema).encode(value))]));
      const answers = JSON.parse(
        execFileSync(PYTHON, [fileURLToPath(new URL("./rclpy_oracle.py", import.meta.url))], {
          input,
          maxBuffer: 2 ** 28,
        }),
      );
      for (const [index, { schema, value }] of cases.entries()) {
        const { seen, written, hash } = answers[index];
        expect([schema.name, hash, seen]).toEqual([
          schema.name,
          typeHash(schema),
          mapLeaves(value, (leaf) => (typeof leaf === "bigint" || typeof leaf === "number" ? String(leaf) : leaf)),
        ]);
        expect(cdr(schema).decode(hex(written))).toEqual(value);
      }
    },
  );
});

test("what ROS cannot know is refused by name", () => {
  expect(() => typeHash(t.message("Reading", {}))).toThrow("my_package/msg/Name");
  expect(() => typeHash(t.message("a/msg/A", { all: t.map(t.string, t.bool) }))).toThrow("field all");
  const [optional, bounded] = [
    t.optional(t.enum("E", { a: 1 }, { base: "uint8" })),
    t.array(t.uint8, { maxLength: 1 }),
  ];
  expect(typeHash(t.message("a/msg/A", { x: optional }))).toBe(typeHash(t.message("a/msg/A", { x: bounded })));
});

test("a bundle has only the interfaces that it imports", async () => {
  const contents =
    'export { Twist } from "@polytopic/ros2/geometry_msgs"; export { AddTwoInts } from "@polytopic/ros2/example_interfaces";';
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: import.meta.dirname },
    bundle: true,
    format: "esm",
    write: false,
    external: ["@polytopic/core"],
  });
  expect(outputFiles[0].text.match(/"\w+\/(msg|srv|action)\/\w+"/g).sort()).toEqual([
    '"example_interfaces/srv/AddTwoInts"',
    '"geometry_msgs/msg/Twist"',
    '"geometry_msgs/msg/Vector3"',
  ]);
  expect(outputFiles[0].text).toContain("Permission is hereby granted");
});
