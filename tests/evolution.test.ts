import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers, parseFbs } from "@polytopic/codec-flatbuffers";
import { parseProto, protobuf } from "@polytopic/codec-protobuf";
import { t, topic } from "@polytopic/core";
import { diffSchemas, parseYaml } from "@polytopic/schema";
import { shm } from "@polytopic/transport-shm";
import { expect, test } from "vitest";
import { testDomain } from "./support/domain.js";
import { PATIENCE, testNode, thrownBy } from "./support/nodes.js";

const domain = testDomain();
const CODECS = { cdr, protobuf, flatbuffers };
const yaml = (fields) => parseYaml(`schemas: { A: { fields: { ${fields} } } }`);
const proto3 = (fields) => parseProto(`syntax = "proto3"; message B {} message A { ${fields} }`);
const proto2 = (fields) => parseProto(`message A { ${fields} }`);
const fbs = (fields, more = "") => parseFbs(`table A { ${fields} } ${more}`);

test.each([
  [
    "protobuf",
    proto3,
    "string name = 1; sint32 level = 4;",
    "string name = 1; repeated double gains = 2; sint64 other = 3; sint32 level = 4;",
  ],
  ["flatbuffers", fbs, "name: string; level: int;", "name: string; level: int; gains: [double]; other: long;"],
])(
  "live, an old %s subscriber reads a newer publisher and the reverse, where CDR's are refused",
  async (format, load, before, after) => {
    const [old, current] = [(await load(before)).get("A"), (await load(after)).get("A")];
    const [one, other] = [(await testNode(shm({ domain }))).node, (await testNode(shm({ domain }))).node];
    const pass = async (name, codec, written, read, value) => {
      const subscriber = await one.subscriber(topic(`${format}/${name}`, codec(read)));
      const publisher = await other.publisher(topic(`${format}/${name}`, codec(written)));
      await publisher.waitForSubscribers(1, PATIENCE);
      publisher.publish(value);
      return (await subscriber.receive(PATIENCE)).value;
    };
    const common = { name: "arm", level: -2 };
    expect(await pass("down", CODECS[format], current, old, { ...common, gains: [1], other: 5n })).toEqual(common);
    expect(await pass("up", CODECS[format], old, current, common)).toEqual({
      ...common,
      gains: new Float64Array(),
      other: 0n,
    });
    await expect(pass("cdr", cdr, current, old, common)).rejects.toMatchObject({
      code: "MISMATCH",
      message: expect.stringContaining('"gains"'),
    });
  },
);

const STRUCT = "struct S { x: int; }";

test.each([
  ["a field added last", () => yaml("a: int32"), () => yaml("a: int32, b: bool"), "protobuf flatbuffers"],
  ["a field added first", () => yaml("a: int32"), () => yaml("b: int32, a: int32"), ""],
  ["a renamed field", () => yaml("a: int32"), () => yaml("b: int32"), "protobuf flatbuffers"],
  ["a wider integer", () => yaml("a: int32"), () => yaml("a: int64"), ""],
  ["another default", () => yaml("int32 a: "), () => yaml("int32 a: { default: 1 }"), "cdr"],
  ["another coding", () => proto3("int32 a = 1;"), () => proto3("sint32 a = 1;"), "cdr flatbuffers"],
  [
    "no more packing",
    () => proto3("repeated int32 a = 1;"),
    () => proto3("repeated int32 a = 1 [packed = false];"),
    "cdr protobuf flatbuffers",
  ],
  ["another number", () => proto3("B a = 1;"), () => proto3("B a = 2;"), "cdr flatbuffers"],
  ["a new required field", () => proto2(""), () => proto2("required bool a = 1;"), "flatbuffers"],
  [
    "a group that becomes a message",
    () => proto2("optional group G = 1 {}"),
    () => proto2("message G {} optional G g = 1;"),
    "cdr flatbuffers",
  ],
  ["a deprecated field", () => fbs("a: int; b: int;"), () => fbs("a: int (deprecated); b: int;"), "flatbuffers"],
  ["a vector that becomes required", () => fbs("a: [int];"), () => fbs("a: [int] (required);"), "cdr protobuf"],
  ["a struct that grows", () => fbs("s: S;", STRUCT), () => fbs("s: S;", "struct S { x: int; y: int; }"), "protobuf"],
  [
    "a struct that becomes a table",
    () => fbs("s: S;", STRUCT),
    () => fbs("s: S;", "table S { x: int; }"),
    "cdr protobuf",
  ],
  [
    "a new variant",
    () => fbs("u: U;", `${STRUCT} union U { S }`),
    () => fbs("u: U;", `${STRUCT} union U { S, T: string }`),
    "protobuf flatbuffers",
  ],
  [
    "another identifier",
    () => fbs("", 'root_type A; file_identifier "AAAA";'),
    () => fbs("", 'root_type A; file_identifier "BBBB";'),
    "cdr protobuf",
  ],
])("%s is judged as endpoints judge it", async (_, before, after, safeFormats) => {
  const [old, current] = [(await before()).get("A"), (await after()).get("A")];
  const [{ formats }] = diffSchemas([old], [current], CODECS);
  expect(
    Object.keys(formats)
      .filter((format) => formats[format].safe)
      .join(" "),
  ).toBe(safeFormats);
  for (const [format, codec] of Object.entries(CODECS)) {
    const matches = async (written, read) => {
      const { node } = await testNode();
      await node.publisher(topic("a", codec(written)));
      return node.subscriber(topic("a", codec(read))).then(Boolean, ({ code }) => code !== "MISMATCH");
    };
    expect([format, (await matches(old, current)) && (await matches(current, old))]).toEqual([
      format,
      formats[format].safe,
    ]);
  }
});

test("a required field is refused when it is absent", async () => {
  const [lax, strict] = [
    (await proto2("optional int32 a = 1;")).get("A"),
    (await proto2("required int32 a = 1;")).get("A"),
  ];
  expect(thrownBy(() => protobuf(strict).decode(protobuf(lax).encode({})))).toMatchObject({
    code: "DECODE_FAILED",
    path: "a",
  });
  expect([...protobuf(strict).encode({})]).toEqual([8, 0]);
  const table = (attribute) =>
    flatbuffers(fbs(`a: string ${attribute}; u: U ${attribute};`, "union U { T: string }").get("A"));
  expect(thrownBy(() => table("(required)").decode(table("").encode({})))).toMatchObject({
    code: "DECODE_FAILED",
    path: "a",
  });
  expect(thrownBy(() => table("(required)").encode({ a: "x" }))).toMatchObject({
    code: "INVALID_VALUE",
    message: expect.stringContaining("union u"),
  });
});

test.each([
  [protobuf, t.hinted(t.uint32, { "protobuf.integer": "zigzag" })],
  [protobuf, t.field(t.int32, { hints: { "protobuf.number": "1); throw 1; (" } })],
  [protobuf, t.field(t.string, { hints: { "protobuf.grup": true } })],
  [flatbuffers, t.hinted(t.bytes, { "flatbuffers.align": 3 })],
  [flatbuffers, t.message("S", { text: t.string }, { hints: { "flatbuffers.struct": true } })],
])("a hint that cannot be followed is refused by its own codec only, and is a mismatch in a peer (%#)", (codec, a) => {
  const schema = t.message("A", { a });
  expect(thrownBy(() => codec(schema)).code).toBe("UNSUPPORTED_SCHEMA");
  expect(cdr(schema).encode({}).length).toBeGreaterThan(4);
  const sound = t.message("A", {
    a:
      a.kind === "message" ? t.message("S", { text: t.string }) : t.hinted(a.kind === "array" ? t.bytes : t.uint32, {}),
  });
  expect(codec(sound).conflict(schema, sound)).toMatch(/hint|struct/);
});
