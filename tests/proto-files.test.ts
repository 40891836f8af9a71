import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import {
  keepUnknownFields,
  loadProto,
  parseProto,
  protobuf,
  toProto,
  unknownFieldsOf,
} from "@polytopic/codec-protobuf";
import { conform } from "@polytopic/core";
import { describe, expect, test } from "vitest";
import { samplesOf } from "./support/arbitraries.js";
import { CORPUS, HAS_CORPUS } from "./support/corpus.js";
import { problemsOf, testFolder } from "./support/files.js";
import { hex, hexOf } from "./support/plain.js";
import { askProtoc, HAS_PROTOC } from "./support/protoc.js";

const ROOT = join(CORPUS, "protobuf");
const FILES = ["unittest", "unittest_proto3", "map_unittest", "map_proto2_unittest"].map(
  (name) => `google/protobuf/${name}.proto`,
);

/** Today's protoc refuses one option of these files, which has no bearing on the wire. */
function rootForProtoc() {
  const paths = readdirSync(ROOT, { recursive: true }).filter((path) => path.endsWith(".proto"));
  return testFolder(
    Object.fromEntries(
      paths.map((path) => [path, readFileSync(join(ROOT, path), "utf8").replace(/\[unverified_lazy ?= ?true\]/g, "")]),
    ),
  );
}

/** What Python must find in a value of a loaded schema, in the form of protoc.py. */
function numbered(type, value) {
  if (type.kind === "optional") return numbered(type.inner, value);
  if (value instanceof Uint8Array) return hexOf(value);
  if (type.kind === "array") return Array.from(value, (item) => numbered(type.element, item));
  if (type.kind === "map")
    return Object.fromEntries(Array.from(value, ([key, item]) => [key, numbered(type.value, item)]));
  if (type.kind.startsWith("float"))
    return Number.isFinite(value) && value !== 0
      ? value
      : Object.is(value, -0)
        ? "-0.0"
        : { 0: "0.0", NaN: "nan", Infinity: "inf", "-Infinity": "-inf" }[value];
  if (type.kind !== "message") return typeof value === "string" || typeof value === "boolean" ? value : String(value);
  const present = type.fields.flatMap((field) => {
    const own = value[field.name];
    if (own === undefined) return [];
    if (field.type.kind === "union") return [[field.type.variants.find(({ name }) => name === own.case), own.value]];
    const isZero = (own.length ?? own.size) === 0 || [0, 0n, false].some((zero) => Object.is(own, zero));
    return isZero && field.type.kind !== "optional" && !field.hints["protobuf.required"] ? [] : [[field, own]];
  });
  return Object.fromEntries(present.map(([field, own]) => [field.hints["protobuf.number"], numbered(field.type, own)]));
}

/** Python reads in our bytes just the value, and we read the value in the bytes that it then writes. */
function agreesWithProtoc(root, files, schemas, count, typeName = (schema) => schema.name) {
  const cases = schemas.flatMap((schema) => {
    const serdes = protobuf(schema);
    return samplesOf(schema, count).map((value) => ({ schema, serdes, value }));
  });
  const requests = cases.map(({ schema, serdes, value }) => ({
    type: typeName(schema),
    hex: hexOf(serdes.encode(value)),
  }));
  for (const [index, answer] of askProtoc(root, files, requests).entries()) {
    const { schema, serdes, value } = cases[index];
    expect([schema.name, answer.unknown, answer.fields]).toEqual([schema.name, 0, numbered(schema, value)]);
    expect(serdes.decode(hex(answer.hex))).toEqual(value);
    // Fields may be in another order, but not packed otherwise or of another width.
    if (!JSON.stringify(answer.fields).includes("nan"))
      expect([schema.name, answer.hex.length]).toEqual([schema.name, requests[index].hex.length]);
  }
  return cases.length;
}

describe.skipIf(!HAS_CORPUS || !HAS_PROTOC)("protobuf's own test schemas, against protoc and Python", () => {
  const loading = HAS_CORPUS && loadProto(ROOT);

  test("random values of every message agree in both directions", async () => {
    expect(agreesWithProtoc(rootForProtoc(), FILES, [...(await loading)], 4)).toBe(149 * 4);
  });

  test("the golden message, with every field set, is read and written again to the byte", async () => {
    const [type, text] = [
      "protobuf_unittest.TestAllTypes",
      readFileSync(join(ROOT, "testdata/text_format_unittest_data_oneof_implemented.txt"), "utf8"),
    ];
    const [golden] = askProtoc(rootForProtoc(), FILES, [{ type, text }]);
    const schema = (await loading).get(type);
    const value = protobuf(schema).decode(hex(golden.hex));
    expect(value).toMatchObject({
      optional_sint64: 106n,
      optionalgroup: { a: 117 },
      repeatedgroup: [{ a: 217 }, { a: 317 }],
      repeated_sfixed32: Int32Array.of(209, 309),
      oneof_field: { case: "oneof_bytes" },
    });
    const [again] = askProtoc(rootForProtoc(), FILES, [{ type, hex: hexOf(protobuf(schema).encode(value)) }]);
    expect(again).toEqual(golden);
    for (const codec of [cdr, flatbuffers]) expect(codec(schema).decode(codec(schema).encode(value))).toEqual(value);

    for (const name of ["TestEmptyMessage", "TestAllExtensions"]) {
      const blind = protobuf((await loading).get(`protobuf_unittest.${name}`));
      expect(hexOf(blind.encode(blind.decode(hex(golden.hex))))).toBe(golden.hex);
    }
  });

  test("messages that follow one another merge as in Python", async () => {
    const schemas = await loading;
    const cases = [
      "protobuf_unittest.TestAllTypes",
      "proto3_unittest.TestAllTypes",
      "protobuf_unittest.TestMap",
      "protobuf_unittest.TestOneof2",
    ].flatMap((type) => {
      const serdes = protobuf(schemas.get(type));
      const encoded = samplesOf(serdes.schema, 12).map((value) => hexOf(serdes.encode(value)));
      return encoded.slice(1).map((second, index) => ({ type, hex: encoded[index] + second, serdes }));
    });
    const answers = askProtoc(
      rootForProtoc(),
      FILES,
      cases.map(({ type, hex }) => ({ type, hex })),
    );
    for (const [index, { serdes, hex: both }] of cases.entries())
      expect(numbered(serdes.schema, serdes.decode(hex(both)))).toEqual(answers[index].fields);
  });

  test("packed and unpacked arrays read one another", async () => {
    const [packed, unpacked] = ["Packed", "Unpacked"].map(async (kind) =>
      protobuf((await loading).get(`protobuf_unittest.Test${kind}Types`)),
    );
    for (const value of samplesOf((await packed).schema, 10)) {
      const crossed = (await unpacked).decode((await packed).encode(value));
      expect((await packed).decode((await unpacked).encode(crossed))).toEqual(value);
      expect(Object.values(crossed)).toEqual(Object.values(value));
    }
  });

  test("extreme defaults are kept exactly", async () => {
    const { fields } = (await loading).get("TestExtremeDefaultValues");
    const defaults = Object.fromEntries(fields.map(({ name, hints }) => [name, hints["protobuf.default"]]));
    expect(defaults).toMatchObject({
      large_uint64: "18446744073709551615",
      really_small_int64: "-9223372036854775808",
      utf8_string: "\u1234",
      neg_inf_float: "-Infinity",
    });
  });

  test("every message also works with CDR and FlatBuffers", async () => {
    for (const schema of await loading) {
      const [value] = samplesOf(schema, 1);
      for (const serdes of [cdr(schema), flatbuffers(schema)])
        expect(serdes.decode(serdes.encode(value))).toEqual(value);
    }
  });

  test.each(FILES)("%s, generated anew from what was loaded, means the same to protoc", async (file) => {
    const schemas = await loadProto(join(ROOT, file));
    const folder = testFolder({ "again.proto": toProto(schemas) });
    const again = await loadProto(folder);
    const namesake = (schema) =>
      again.names.find((name) =>
        [schema.name.replace(/^.*\./, ""), schema.name.replaceAll(".", "_")].includes(name.replace(/^.*\./, "")),
      );
    agreesWithProtoc(folder, ["again.proto"], [...schemas], 2, namesake);
    for (const schema of schemas)
      expect(protobuf(schema).conflict(schema, again.get(namesake(schema)))).toBeUndefined();
  });
});

describe.skipIf(!HAS_PROTOC)("against protoc and Python", () => {
  test("editions, with features on the file, a message and a field", async () => {
    const folder = testFolder({
      "a.proto": `edition = "2023"; package e;
        option features.field_presence = IMPLICIT;
        enum Shut { option features.enum_type = CLOSED; ONE = 1; TWO = 2; }
        enum Ajar { ZERO = 0; THREE = 3; }
        message Inner { sint32 n = 1; }
        message Outer {
          int32 implicit = 1;
          int32 explicit = 2 [features.field_presence = EXPLICIT];
          string needed = 3 [features.field_presence = LEGACY_REQUIRED];
          repeated fixed32 packed = 4;
          repeated bool expanded = 5 [features.repeated_field_encoding = EXPANDED];
          Inner grouped = 6 [features.message_encoding = DELIMITED];
          Shut shut = 7 [features.field_presence = EXPLICIT];
          Ajar ajar = 8;
          oneof choice { Inner inner = 9 [features.message_encoding = DELIMITED]; sfixed64 wide = 10; }
        }`,
      "b.proto": `edition = "2023"; package f; option features.message_encoding = DELIMITED;
        message Leaf { bytes data = 1; } message Tree { repeated Leaf leaves = 1; map<sint64, Leaf> named = 2; }`,
    });
    agreesWithProtoc(folder, ["a.proto", "b.proto"], [...(await loadProto(folder))], 25);
  });

  test("the well-known types need no files", async () => {
    const names = ["any", "api", "descriptor", "duration", "empty", "field_mask", "struct", "timestamp", "wrappers"];
    const used = [
      "Any",
      "Duration",
      "Empty",
      "FieldMask",
      "Struct",
      "Timestamp",
      "UInt64Value",
      "BytesValue",
      "SourceCodeInfo",
      "Mixin",
    ];
    const text = `syntax = "proto3"; ${names.map((name) => `import "google/protobuf/${name}.proto";`).join(" ")}
      message All { ${used.map((name, index) => `google.protobuf.${name} f${index} = ${index + 1};`).join(" ")} }`;
    const folder = testFolder({ "all.proto": text });
    const schemas = await loadProto(folder);
    agreesWithProtoc(folder, ["all.proto"], [schemas.get("All")], 30);
    expect(schemas.get("google.protobuf.Value").fields[0].type.variants.map(({ name }) => name)).toContain(
      "number_value",
    );
  });

  test("unknown fields, nested ones and a closed enum's unknown number survive a change of the known ones", async () => {
    const file = (enumMore, more) => `syntax = "proto2"; enum E { A = 1; ${enumMore} }
      message Leaf { optional int32 n = 1; ${more} } message Root { optional E e = 1; repeated Leaf leaves = 2; optional string name = 3; ${more} }`;
    const more = "optional fixed64 stamp = 7; optional group Extra = 8 { optional string note = 1; }";
    const folder = testFolder({ "old/a.proto": file("", ""), "new/a.proto": file("B = 2;", more) });
    const text = (name) =>
      `e: B name: "${name}" stamp: 5 Extra { note: "${"x".repeat(40_000)}" } leaves { n: 1 stamp: 6 } leaves { n: 2 }`;
    const [sent, wanted] = askProtoc(
      join(folder, "new"),
      ["a.proto"],
      ["before", "after"].map((name) => ({ type: "Root", text: text(name) })),
    );
    const schema = (await loadProto(join(folder, "old"))).get("Root");
    const received = hex(sent.hex);
    const value = protobuf(schema).decode(received);
    received.fill(0);
    expect(value).toStrictEqual(conform(schema, { name: "before", leaves: [{ n: 1 }, { n: 2 }] }));
    expect(hexOf(unknownFieldsOf(value.leaves[0]))).toBe("390600000000000000");
    const changed = protobuf(schema).encode(keepUnknownFields(value, { ...value, name: "after" }));
    expect(askProtoc(join(folder, "new"), ["a.proto"], [{ type: "Root", hex: hexOf(changed) }])).toEqual([wanted]);
  });
});

test("a default is what protoc takes it for, however it is spelt", async () => {
  const set = await parseProto(String.raw`
    enum E { A = 1; TRUE = 2; NAN = 3; }
    message M {
      required bytes raw = 1 [default = "é€\377"];
      required string escapes = 2 [default = "\u00e9\U0001F600\ud83d\ude00" '\\u00e9'];
      required string mixed = 3 [default = "é\303\251"];
      required string latin = 4 [default = "Ã©"];
      required string lookalike = 5 [default = "x, default=12345678901234567]"];
      required int64 noted = 6 [/* why */ default = 9007199254740993 /* not */];
      required int64 octal = 7 [deprecated = true, default = 0777777777777777777777];
      required double spaced = 8 [default = - 1];
      required E yes = 9 [default = TRUE];
      required E nan = 10 [default = NAN];
      required bool flag = 11 [default = true];
    }`);
  expect(conform(set.get("M"), {})).toEqual({
    raw: hex("c3a9e282acff"),
    escapes: "é😀😀\\u00e9",
    mixed: "éé",
    latin: "Ã©",
    lookalike: "x, default=12345678901234567]",
    noted: 9007199254740993n,
    octal: 2n ** 63n - 1n,
    spaced: -1,
    yes: 2,
    nan: 3,
    flag: true,
  });
});

test("a syntax that is written in pieces still counts", async () => {
  const set = await parseProto('syntax = "pro" "to3"; message M { int32 a = 1; }');
  expect(conform(set.get("M"), {})).toEqual({ a: 0 });
});

test("a very wide message loads quickly, and a number that is used twice is still found", async () => {
  const fields = Array.from({ length: 8000 }, (_, index) => `optional int32 a${index} = ${20_000 + index};\n`).join("");
  const start = performance.now();
  expect((await parseProto(`message M { ${fields} }`)).get("M").fields).toHaveLength(8000);
  expect(performance.now() - start).toBeLessThan(5000);
  expect(await problemsOf(() => parseProto("message M { oneof o { int32 a = 1; } optional int32 b = 1; }"))).toEqual([
    expect.stringContaining("duplicate id 1"),
  ]);
});
