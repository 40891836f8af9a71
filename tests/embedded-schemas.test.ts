import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers, loadFbs, parseBinarySchema, parseFbs, toBinarySchema, toFbs } from "@polytopic/codec-flatbuffers";
import { loadProto, parseDescriptorSet, protobuf, toDescriptorSet } from "@polytopic/codec-protobuf";
import { t } from "@polytopic/core";
import { typeHash } from "@polytopic/ros2";
import { loadSchemas, parseRos, toRosBundle } from "@polytopic/schema";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { PYTHON } from "../tools/dist/peers/python.js";
import { SEED, schemas, withValues } from "./support/arbitraries.js";
import { CORPUS, HAS_CORPUS } from "./support/corpus.js";
import { testFolder } from "./support/files.js";
import { flatcOn } from "./support/flatc.js";
import { HAS_PROTOC } from "./support/protoc.js";

const Stamp = t.message("google.protobuf.Timestamp", { seconds: t.int64, nanos: t.int32 });
const Mode = t.enum("demo.Everything.Mode", { idle: 0, run: 1 });
const Everything = t.message("demo.Everything", () => ({
  stamp: Stamp,
  "odd name": t.string,
  mode: Mode,
  maybe: t.optional(t.int32),
  grid: t.array(t.array(t.float32)),
  labels: t.map(t.string, Mode),
  choice: t.union({ count: t.uint64, stamp: Stamp, list: t.array(t.string) }),
  far: t.field(t.bool, { id: 20 }),
  children: t.array(Everything),
}));
const WithDefaults = t.message("demo/msg/WithDefaults", {
  gain: t.field(t.float32, { default: 1.5 }),
  inner: Everything,
});
const VALUE = {
  stamp: { seconds: 5n },
  "odd name": "x",
  mode: 1,
  maybe: 0,
  grid: [[1.5]],
  labels: { a: 1 },
  choice: { case: "list", value: ["b"] },
  far: true,
  children: [{}],
};
const hex = (bytes) => Buffer.from(bytes).toString("hex");

/** Random schemas that a codec takes, each with a payload. */
function randomCases(codec, count) {
  return fc.sample(withValues(schemas), { numRuns: count, seed: SEED }).flatMap(([schema, [value]]) => {
    try {
      return [{ schema, payload: codec(schema).encode(value) }];
    } catch (error) {
      if (error.code !== "UNSUPPORTED_SCHEMA") throw error;
      return [];
    }
  });
}

describe("descriptor sets", () => {
  /** What Python's protobuf makes of a payload, knowing only the descriptor set. */
  function decodedByPython({ name, bytes }, payload) {
    const program = `import json, sys
from google.protobuf import descriptor_pb2, json_format, message_factory
name, files, payload = json.load(sys.stdin)
types = message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(bytes.fromhex(files)).file)
print(json_format.MessageToJson(types[name].FromString(bytes.fromhex(payload)), preserving_proto_field_name=True))`;
    return JSON.parse(
      execFileSync(PYTHON, ["-c", program], { input: JSON.stringify([name, hex(bytes), hex(payload)]) }),
    );
  }

  test.skipIf(!HAS_PROTOC)("Python decodes every construct by ours, under the type's own name (needs Python)", () => {
    const expected = {
      stamp: "1970-01-01T00:00:05Z",
      odd_name: "x",
      mode: "run",
      maybe: 0,
      grid: [{ value: [1.5] }],
      labels: { a: "run" },
      list: { value: ["b"] },
      far: true,
      children: [{}],
    };
    expect(toDescriptorSet(Everything).name).toBe("demo.Everything");
    expect(decodedByPython(toDescriptorSet(Everything), protobuf(Everything).encode(VALUE))).toMatchObject(expected);
    expect(
      decodedByPython(toDescriptorSet(WithDefaults), protobuf(WithDefaults).encode({ inner: VALUE })),
    ).toMatchObject({ gain: 1.5, inner: expected });
  });

  test.skipIf(!HAS_PROTOC || !HAS_CORPUS)(
    "protoc's load as their .proto files do, and so do ours (needs Python and the corpus)",
    async () => {
      const original = join(CORPUS, "protobuf");
      // Today's protoc refuses an option that these files have.
      const withoutOption = (path) =>
        readFileSync(join(original, path), "utf8").replace(/\[unverified_lazy ?= ?true\]/g, "");
      const paths = readdirSync(original, { recursive: true }).filter((path) => path.endsWith(".proto"));
      const root = testFolder(Object.fromEntries(paths.map((path) => [path, withoutOption(path)])));
      const output = join(root, "set.bin");
      const files = ["unittest", "unittest_proto3", "map_unittest"].map((name) => `google/protobuf/${name}.proto`);
      execFileSync(PYTHON, ["-m", "grpc_tools.protoc", `-I${root}`, "--include_imports", `-o${output}`, ...files], {
        stdio: "pipe",
      });
      const [theirs, fromText] = [
        await parseDescriptorSet(readFileSync(output)),
        await loadProto(
          files.map((file) => join(root, file)),
          { include: root },
        ),
      ];
      const shapeOf = ({ fields }) =>
        JSON.stringify(fields, (key, value) => {
          if (key === "description") return undefined;
          return value?.kind === "message" ? value.name : typeof value === "bigint" ? String(value) : value;
        });
      expect(fromText.names.length).toBeGreaterThan(100);
      for (const type of fromText)
        expect([type.name, shapeOf(theirs.get(type.name))]).toEqual([type.name, shapeOf(type)]);
      for (const name of [
        "protobuf_unittest.TestAllTypes",
        "proto3_unittest.TestAllTypes",
        "protobuf_unittest.TestMap",
        "protobuf_unittest.TestExtremeDefaultValues",
      ]) {
        const [type, ours] = [fromText.get(name), toDescriptorSet(fromText.get(name))];
        const again = (await parseDescriptorSet(ours.bytes)).get(name);
        expect([name, protobuf(type).conflict(type, again)]).toEqual([name, undefined]);
        expect(decodedByPython(ours, protobuf(type).encode({}))).toEqual({});
      }
    },
  );

  test.skipIf(!HAS_PROTOC)("for random schemas, Python knows every field of our payloads (needs Python)", async () => {
    const cases = randomCases(protobuf, 60).map(({ schema, payload }) => ({ ...toDescriptorSet(schema), payload }));
    for (const { name, bytes, payload } of cases) protobuf((await parseDescriptorSet(bytes)).get(name)).decode(payload);
    const program = `import json, sys
from google.protobuf import descriptor_pb2, message_factory
def is_known(name, files, payload):
    message = message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(bytes.fromhex(files)).file)[name].FromString(bytes.fromhex(payload))
    size = message.ByteSize()
    message.DiscardUnknownFields()
    return message.ByteSize() == size
print(sum(is_known(*case) for case in json.load(sys.stdin)))`;
    const input = JSON.stringify(cases.map(({ name, bytes, payload }) => [name, hex(bytes), hex(payload)]));
    expect(cases.length).toBeGreaterThan(40);
    expect(Number(execFileSync(PYTHON, ["-c", program], { input }))).toBe(cases.length);
  });

  test("nothing in one becomes syntax, and bytes that are none are refused", async () => {
    const { bytes } = toDescriptorSet(t.message("A", { abcdefgh: t.bool }));
    const forged = Buffer.from(Buffer.from(bytes).toString("latin1").replace("abcdefgh", "a=1;}b{c"), "latin1");
    for (const given of [forged, Uint8Array.of(10, 200)])
      await expect(parseDescriptorSet(given)).rejects.toMatchObject({
        code: "INVALID_SCHEMA",
        message: expect.stringContaining("unusable"),
      });
  });
});

describe("binary schemas", () => {
  const printedByFlatc = async (schema, payload) =>
    (await flatcOn({ "a.bfbs": toBinarySchema(schema).bytes }, "a.bfbs")).text(payload);

  test("flatc decodes every construct by ours", async () => {
    expect(
      JSON.parse(await printedByFlatc(WithDefaults, flatbuffers(WithDefaults).encode({ gain: 2, inner: VALUE }))),
    ).toMatchObject({
      gain: 2,
      inner: {
        stamp: { seconds: 5 },
        odd_name: "x",
        mode: "run",
        maybe: 0,
        grid: [{ value: [1.5] }],
        labels: [{ key: "a", value: "run" }],
        choice_type: "list",
        choice: { value: ["b"] },
        far: true,
      },
    });
  });

  test.skipIf(!HAS_CORPUS)(
    "flatc's load as their .fbs files do, and flatc reads its own data by ours (needs the corpus)",
    async () => {
      const file = (name) => join(CORPUS, "flatbuffers", name);
      const Monster = (await loadFbs(file("monster_test.fbs"), { include: file("include_test") })).get(
        "MyGame.Example.Monster",
      );
      const payload = readFileSync(file("monsterdata_test.mon"));
      const { name, hp, pos, test: partner, inventory, testarrayofstring } = flatbuffers(Monster).decode(payload);
      const loaded = parseBinarySchema(readFileSync(file("monster_test.bfbs"))).get(Monster.name);
      expect(flatbuffers(loaded).decode(payload)).toMatchObject({
        name,
        hp,
        pos,
        inventory,
        testarrayofstring,
        test: { case: partner.case },
      });
      expect(flatbuffers(Monster).conflict(loaded, Monster)).toBeUndefined();
      expect(await printedByFlatc(Monster, payload)).toMatch(
        /"test3": \{\s+"a": 5,\s+"b": 6.*"name": "MyMonster".*"name": "Fred"/s,
      );
      const Arrays = (await loadFbs(file("arrays_test.fbs"))).get("ArrayTable");
      const ours = toBinarySchema(Arrays);
      for (const bytes of [readFileSync(file("arrays_test.bfbs")), ours.bytes])
        expect(flatbuffers(parseBinarySchema(bytes).get(ours.name)).encode({ a: { c: 3 } })).toEqual(
          flatbuffers(Arrays).encode({ a: { c: 3 } }),
        );
    },
  );

  test("for random schemas, ours reads our payloads as the .fbs text does", () => {
    const cases = randomCases(flatbuffers, 40);
    expect(cases.length).toBeGreaterThan(20);
    for (const { schema, payload } of cases) {
      const { name, bytes } = toBinarySchema(schema);
      const [fromBinary, fromText] = [parseBinarySchema(bytes), parseFbs(toFbs([schema]))].map((set) =>
        flatbuffers(set.get(name)),
      );
      expect(fromBinary.decode(payload)).toEqual(fromText.decode(payload));
    }
  });

  test("bytes that are none are refused", () => {
    expect(() => parseBinarySchema(Uint8Array.of(1, 2, 3))).toThrow(/binary schema is unusable/);
  });
});

describe("ROS bundles", () => {
  test.skipIf(!HAS_CORPUS)("every message of ROS keeps its hash through one (needs the corpus)", async () => {
    const messages = [...(await loadSchemas(join(CORPUS, "ros2-interfaces")))].filter(({ name }) =>
      name.includes("/msg/"),
    );
    expect(messages.length).toBeGreaterThan(190);
    for (const type of messages) {
      const { name, text } = toRosBundle(type);
      expect([name, typeHash(parseRos(name, text).get(name))]).toEqual([type.name, typeHash(type)]);
    }
  });

  test("a type that ROS could not name gets a name, and the same bytes", () => {
    const Odd = t.message("odd", { frameId: t.string, counts: t.map(t.string, t.int8) });
    const { name, text } = toRosBundle(Odd);
    const bytes = cdr(Odd).encode({ frameId: "a", counts: { b: 2 } });
    expect([name, cdr(parseRos(name, text).get(name)).decode(bytes)]).toEqual([
      "polytopic/msg/Odd",
      { frame_id: "a", counts: [{ key: "b", value: 2 }] },
    ]);
  });
});
