import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers, parseFbs, toFbs } from "@polytopic/codec-flatbuffers";
import { parseProto, protobuf, toProto } from "@polytopic/codec-protobuf";
import { conform, t } from "@polytopic/core";
import { generate, loadSchemas } from "@polytopic/schema";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { PYTHON, pythonHas } from "../tools/dist/peers/python.js";
import { SEED, samplesOf, schemas } from "./support/arbitraries.js";
import { CORPUS, HAS_CORPUS } from "./support/corpus.js";
import { testFolder, writeFiles } from "./support/files.js";
import { flatcOn } from "./support/flatc.js";
import { hex, hexOf } from "./support/plain.js";
import { askProtoc, HAS_PROTOC } from "./support/protoc.js";

const NODE_MODULES = fileURLToPath(new URL("../node_modules", import.meta.url));
const NASTY = 'ends */ a comment """ and \\\n```\n    runs();\n??/\r\u202e\0 \\';
const WORDS =
  `class self Self type match fn def None lambda int float bool bytes list str delete new this template namespace errno linux
  NULL std cdr crate super to_cdr from_cdr value reader writer io __proto__ constructor message optional table Keywords Point foo_bar fooBar 1st é 机器 a-b a_b`.split(
    /\s+/,
  );

const Mode = t.enum("demo/Gear", { class: 0, None: -7, name: 300, alias: 300, "two words": 4 }, { description: NASTY });
const Level = t.enum("demo/Grade", { low: 1, high: 2 }, { base: "uint8" });
const Point = t.message("demo/Point", {
  x: t.float32,
  flag: t.bool,
  y: t.float64,
  grid: t.array(t.array(t.int16, { length: 2 }), { length: 40 }),
});
const Tree = t.message("demo/Tree", () => ({
  children: t.array(Tree),
  next: t.optional(Tree),
  named: t.map(t.string, Tree),
  either: t.union({
    tree: Tree,
    pair: t.array(Tree, { length: 2 }),
    nested: t.union({ a: t.int8, b: t.int8 }),
    Value: t.field(t.string, { id: 40 }),
  }),
}));
const Keywords = t.message(
  "demo/Keywords",
  Object.fromEntries(
    WORDS.map((word, index) => [word, t.field([t.int32, t.string, Point, t.bytes][index % 4], { description: NASTY })]),
  ),
);
const Defaults = t.message(
  "demo/Defaults",
  {
    text: t.field(t.string, { default: '"\\\n\0é😀??/{}$1' }),
    wide: t.field(t.wstring, { default: "é😀\0a" }),
    least: t.field(t.int64, { default: -(2n ** 63n) }),
    most: t.field(t.uint64, { default: 2n ** 64n - 1n }),
    floats: t.field(t.array(t.float32), { default: [0.1, -0, Number.NaN, -Infinity, 1e30] }),
    one: t.field(t.array(t.string, { length: 1 }), { default: ["a"] }),
    two: t.field(t.array(t.string), { default: ["a", "b"] }),
    mask: t.field(t.array(t.byte, { length: 2 }), { default: [1, 255] }),
    mode: t.field(Mode, { default: -7 }),
    level: Level,
    levels: t.array(Level, { length: 2 }),
  },
  {
    constants: {
      MAX: t.constant(t.uint64, 2n ** 63n),
      NAME: t.constant(t.string, "é\\"),
      WIDE: t.constant(t.wstring, "😀"),
      NAN: t.constant(t.float32, Number.NaN),
      text: t.constant(t.bool, true),
    },
    description: NASTY,
  },
);
const Shadows = t.message(
  "demo/Shadows",
  Object.fromEntries(
    ["String", "Option", "Vec", "Result", "Map", "Ok", "u8", "list", "class", "t"].map((name) => [
      name,
      t.message(`other/${name}`, { text: t.string }),
    ]),
  ),
);
const RANDOM = fc.sample(schemas, { seed: SEED, numRuns: 25 });
/** Each is called by the last part of its name in every language. */
const ROOTS = [Point, Tree, Keywords, Defaults, Shadows, t.message("demo/Empty", {}), ...RANDOM];
const nameOf = ({ name }) => name.replace(/^.*\//, "");

function generated(language, more = {}, options = {}) {
  const files = generate(language, ROOTS, options);
  expect(generate(language, ROOTS.toReversed(), options)).toEqual(files);
  return testFolder({ ...Object.fromEntries(files.map(({ path, text }) => [path, text])), ...more });
}

function run(folder, command, args, input) {
  try {
    return execFileSync(command, args, { cwd: folder, input, encoding: "utf8", maxBuffer: 2 ** 28, stdio: "pipe" });
  } catch (error) {
    throw new Error(`${command}: ${`${error.stderr}${error.stdout}`.slice(0, 3000) || error.message}`);
  }
}

/**
 * A program gets lines of a type's name and a payload, and answers each with what it writes for what it read, or with
 * "error". For "-" it writes the type's default. Its last line is a Point that it makes itself.
 */
function exchangesCdr(folder, command, args) {
  const cases = ROOTS.flatMap((schema) => {
    const serdes = cdr(schema);
    const values = samplesOf(schema, 8);
    const cut = serdes.encode(values[0]).subarray(0, -1);
    return [
      ...values.map((value) => [schema, hexOf(serdes.encode(value)), value]),
      [schema, "-", conform(schema, {})],
      [schema, hexOf(cut), "error"],
    ];
  });
  const bigEndian = `00000000 3f800000 01000000 4000000000000000 ${"0102".repeat(80)}`.replaceAll(" ", "");
  cases.push([Point, bigEndian, { x: 1, flag: true, y: 2, grid: Array(40).fill([258, 258]) }]);
  cases.push([Tree, `00010000${"01000000".repeat(50_000)}`, "error"], [Tree, "00010000ffffff7f", "error"]);
  const answers = run(
    folder,
    command,
    args,
    cases.map(([schema, payload]) => `${nameOf(schema)} ${payload}\n`).join(""),
  )
    .trim()
    .split("\n");
  expect(cdr(Point).decode(hex(answers.pop()))).toEqual(conform(Point, { x: 1.5, flag: true, y: -2 }));
  expect(
    answers.map((answer, index) => (answer === "error" ? answer : cdr(cases[index][0]).decode(hex(answer)))),
  ).toEqual(cases.map(([, , value]) => value));
}

const has = (command) => {
  try {
    return Boolean(run(".", command, ["--version"]));
  } catch {
    return false;
  }
};

test.skipIf(!has("rustc"))("Rust compiles with no warnings and exchanges CDR with us", { timeout: 180_000 }, () => {
  const arms = ROOTS.map(nameOf).map(
    (name) =>
      `"${name}" => if payload == "-" { Ok(${name}::default()) } else { ${name}::from_cdr(&bytes) }.and_then(|value| value.to_cdr()),`,
  );
  const main = `mod schemas;
    use schemas::{${ROOTS.map(nameOf)}};
    fn show(bytes: &[u8]) { println!("{}", bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()) }
    fn main() {
      for line in std::io::stdin().lines().map(Result::unwrap) {
        let (name, payload) = line.split_once(' ').unwrap();
        let bytes: Vec<u8> = (0..payload.len() / 2).map(|at| u8::from_str_radix(&payload[at * 2..][..2], 16).unwrap()).collect();
        match match name { ${arms.join("\n")} _ => panic!() } { Ok(bytes) => show(&bytes), Err(_) => println!("error") }
      }
      let point = Point { x: 1.5, flag: true, y: -2.0, ..Default::default() };
      let copy = point;
      assert_eq!((copy, std::mem::offset_of!(Point, flag), std::mem::size_of::<Point>()), (point, 4, 176));
      assert_eq!((Keywords::default().r#type.len(), Defaults::MAX, Defaults::NAME, schemas::Gear::None.0), (0, 1 << 63, "é\\\\", -7));
      show(&point.to_cdr().unwrap());
    }`;
  const folder = generated("rust", { "main.rs": main });
  run(folder, "rustc", ["--edition=2021", "--deny=warnings", "main.rs"]);
  exchangesCdr(folder, "./main", []);
});

test.skipIf(!has("c++"))("C++ compiles with no warnings and exchanges CDR with us", { timeout: 180_000 }, () => {
  const main = `#include <cstdio>
    #include <iostream>
    #include "schemas.hpp"
    void show(const std::vector<std::uint8_t>& bytes) { for (auto byte : bytes) std::printf("%02x", byte); std::puts(""); }
    template <class T> void echo(const std::string& payload) {
      std::vector<std::uint8_t> bytes;
      for (std::size_t at = 0; at + 1 < payload.size(); at += 2) bytes.push_back(std::stoi(payload.substr(at, 2), nullptr, 16));
      T initial;
      try { show(schemas::to_cdr(payload == "-" ? initial : schemas::from_cdr<T>(bytes.data(), bytes.size()))); }
      catch (const polytopic_cdr::Error&) { std::puts("error"); }
    }
    static_assert(std::is_trivially_copyable_v<schemas::Point> && schemas::Defaults::MAX == 1ULL << 63 && schemas::Defaults::NAME.size() == 3);
    int main() {
      for (std::string name, payload; std::cin >> name >> payload;) { ${ROOTS.map(nameOf)
        .map((name) => `if (name == "${name}") echo<schemas::${name}>(payload);`)
        .join("\n")} }
      show(schemas::to_cdr(schemas::Point{1.5f, true, -2, {}}));
      return schemas::Keywords{}.class_;
    }`;
  const folder = generated("cpp", { "main.cpp": main });
  run(folder, "c++", ["-std=c++17", "-Wall", "-Wextra", "-pedantic", "-Werror", "-o", "main", "main.cpp"]);
  exchangesCdr(folder, "./main", []);
});

test.skipIf(!pythonHas("dataclasses"))("Python runs with no warnings and exchanges CDR with us", () => {
  const main = `import dataclasses, sys, typing, schemas
for line in sys.stdin:
    name, payload = line.split()
    kind = getattr(schemas, name)
    try:
        print((kind() if payload == "-" else kind.from_cdr(bytes.fromhex(payload))).to_cdr().hex())
    except schemas.CdrError:
        print("error")
assert dataclasses.is_dataclass(schemas.Point) and schemas.Keywords(class_=1).class_ == 1 and schemas.Gear.None_ == -7
assert schemas.Defaults.MAX == 2**63 and typing.get_type_hints(schemas.Tree)["children"] == list[schemas.Tree]
try:
    schemas.Keywords(class_=2**31).to_cdr()
except schemas.CdrError as error:
    assert str(error).startswith("class_: ")
    print(schemas.Point(x=1.5, flag=True, y=-2).to_cdr().hex())`;
  exchangesCdr(generated("python", { "main.py": main }), PYTHON, ["-W", "error", "main.py"]);
});

test("TypeScript passes strict tsc, is the same schema, and runs precompiled where code cannot be made", {
  timeout: 120_000,
}, async () => {
  const foreign = [
    parseFbs(
      'struct S (force_align: 16) { a: [int:2]; } union U { S, T: string } table Fbs { u: [U]; v: U; w: U; } root_type Fbs; file_identifier "ABCD";',
    ).get("Fbs"),
    (await parseProto("message Proto { repeated sint32 a = 5; optional group G = 2 { required fixed64 b = 1; } }")).get(
      "Proto",
    ),
  ];
  const roots = [...ROOTS.slice(0, 12), ...foreign];
  const precompile = [cdr, protobuf, flatbuffers, (schema) => flatbuffers(schema, { lazy: true })];
  const main = `import { cdr } from "@polytopic/codec-cdr";
    import { flatbuffers } from "@polytopic/codec-flatbuffers";
    import { protobuf } from "@polytopic/codec-protobuf";
    import { zenohSerdes } from "@polytopic/codec-zenoh";
    import type { MessageSchema } from "@polytopic/core";
    import { generate } from "@polytopic/schema";
    import * as all from "./schemas.js";
    const point: all.Point = cdr(all.Point).decode(cdr(all.Point).encode({ x: 1 }));
    const most: bigint = all.Defaults.constants.MAX.value;
    // @ts-expect-error
    const wrong: all.DefaultsInput = { level: 3 };
    const roots: MessageSchema[] = [${roots.map((root) => `all.${nameOf(root)}`)}];
    const bytes = roots.map((root) => [cdr(root), protobuf(root), flatbuffers(root)].map((serdes) => [...serdes.encode(serdes.decode(serdes.encode({})))]));
    flatbuffers(all.Point).verify(flatbuffers(all.Point, { lazy: true }).encode({}));
    let refusal;
    try { zenohSerdes(all.Point); } catch (error) { refusal = (error as Error).message; }
    console.log(JSON.stringify({ bytes, refusal, seen: [point.x, String(most), wrong], described: generate("json", roots)[0]?.text }));`;
  const compilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    noUnusedLocals: true,
    verbatimModuleSyntax: true,
    declaration: true,
    skipLibCheck: true,
    module: "nodenext",
    target: "es2022",
    types: [],
  };
  const files = generate("ts", roots, { precompile }).map(({ path, text }) => [path, text]);
  const folder = testFolder({
    ...Object.fromEntries(files),
    "main.ts": main,
    "package.json": '{"type":"module"}',
    "tsconfig.json": JSON.stringify({ compilerOptions }),
  });
  symlinkSync(NODE_MODULES, join(folder, "node_modules"));
  run(folder, process.execPath, [join(NODE_MODULES, "typescript/bin/tsc")]);
  const { bytes, refusal, described } = JSON.parse(
    run(folder, process.execPath, ["--disallow-code-generation-from-strings", "main.js"]),
  );
  expect(JSON.parse(described)).toEqual(JSON.parse(generate("json", roots)[0].text));
  expect(bytes).toEqual(roots.map((root) => [cdr, protobuf, flatbuffers].map((codec) => [...codec(root).encode({})])));
  expect(refusal).toContain("--precompile zenoh");
});

test.skipIf(!HAS_PROTOC)(
  ".proto passes protoc, and Python reads and writes our bytes by it with no unknown field",
  async () => {
    const groups = [[Point, Tree, Keywords, Shadows], [Defaults], ...RANDOM.map((schema) => [schema])];
    const texts = groups.map((group, index) =>
      toProto(group)
        .replace(/^package .*/m, "")
        .replace(";", `; package g${index};`),
    );
    expect(new Set(texts.map((text) => /^(?:syntax|edition) = "(.*)"/m.exec(text)[1]))).toEqual(
      new Set(["proto3", "proto2", "2023"]),
    );
    const folder = testFolder(Object.fromEntries(texts.map((text, index) => [`${index}.proto`, text])));
    const cases = groups.flatMap((group, index) =>
      group.flatMap((schema) =>
        [conform(schema, {}), ...samplesOf(schema, 6)].map((value) => ({
          serdes: protobuf(schema),
          value,
          type: `g${index}.${nameOf(schema)}`,
        })),
      ),
    );
    const answers = askProtoc(
      folder,
      texts.map((_, index) => `${index}.proto`),
      cases.map(({ serdes, value, type }) => ({ type, hex: hexOf(serdes.encode(value)) })),
    );
    for (const [index, { serdes, value, type }] of cases.entries())
      expect([type, answers[index].unknown, serdes.decode(hex(answers[index].hex))]).toEqual([type, 0, value]);
  },
);

test(".fbs passes flatc, which reads and writes our bytes by it", async () => {
  for (const schema of ROOTS) {
    const [flatc, serdes] = [await flatcOn({ "a.fbs": toFbs([schema]) }, "a.fbs"), flatbuffers(schema)];
    for (const value of samplesOf(schema, 5, { exactInText: true })) {
      const text = flatc.text(serdes.encode(value));
      expect(serdes.decode(flatc.binary(text))).toEqual(value);
    }
    expect(parseFbs(toFbs([schema])).has(nameOf(schema))).toBe(true);
  }
});

describe(".msg", () => {
  const Mapped = t.message("demo/Mapped", {
    labels: t.map(t.string, t.array(t.int8)),
    maybe: t.optional(Point),
    rows: t.array(t.array(t.float64)),
    mode: t.field(Mode, { default: 4 }),
  });

  test.skipIf(!pythonHas("rosbags"))("Python's rosbags reads and writes our CDR by it", () => {
    const roots = [Mapped, Keywords, Point];
    const folder = writeFiles(
      testFolder(),
      Object.fromEntries(generate("msg", roots).map(({ path, text }) => [path, text])),
    );
    const main = `import pathlib, sys
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
store, types = get_typestore(Stores.EMPTY), {}
for path in pathlib.Path().rglob("*.msg"):
    types.update(get_types_from_msg(path.read_text(), str(path)[:-4]))
store.register(types)
for line in sys.stdin:
    name, payload = line.split()
    print(bytes(store.serialize_cdr(store.deserialize_cdr(bytes.fromhex(payload), name), name)).hex())`;
    const cases = roots.flatMap((schema) =>
      samplesOf(schema, 6, { exactInText: true }).map((value) => [
        `demo/msg/${nameOf(schema)}`,
        hexOf(cdr(schema).encode(value)),
      ]),
    );
    expect(
      run(folder, PYTHON, ["-c", main], cases.map((line) => `${line.join(" ")}\n`).join(""))
        .trim()
        .split("\n"),
    ).toEqual(cases.map(([, payload]) => payload));
  });

  test.skipIf(!HAS_CORPUS)("ROS 2's own files come back as they were, descriptions included", async () => {
    const original = await loadSchemas(join(CORPUS, "ros2-interfaces"));
    const again = await loadSchemas(
      testFolder(Object.fromEntries(generate("msg", original).map(({ path, text }) => [path, text]))),
    );
    const described = (set) => JSON.parse(generate("json", set)[0].text).types;
    expect(described(again)).toEqual(described(original));
  });

  test("what ROS cannot say is refused by name", () => {
    expect(() => generate("msg", [t.message("A", { shape: t.union({ a: t.bool }) })])).toThrow(
      "field shape: a .msg file has no unions",
    );
    expect(() => generate("msg", [Tree])).toThrow("contains itself");
  });
});

test.skipIf(!has("c++"))("C++ takes the C library's error codes and the like as names", { timeout: 60_000 }, () => {
  const names = [...Object.keys(constants.errno), "FILENAME_MAX", "LC_TIME", "WCHAR_MAX", "SEEK_DATA"];
  const Code = t.enum("Code", Object.fromEntries(names.map((name, index) => [name, index])));
  const folder = testFolder({ "a.hpp": generate("cpp", [Code])[0].text, "a.cpp": '#include "a.hpp"\n' });
  expect(run(folder, "c++", ["-std=c++17", "-fsyntax-only", "a.cpp"])).toBe("");
});

test.skipIf(!HAS_PROTOC)("in .proto, a type or a field may be named like a map's entry", () => {
  const Entry = t.message("demo/MyLabelsEntry", { text: t.string });
  const Holder = t.message("demo/Holder", {
    my_labels: t.map(t.int32, t.string),
    entry: Entry,
    MyLabelsEntry: t.int32,
  });
  const value = { my_labels: new Map([[1, "a"]]), entry: { text: "b" }, MyLabelsEntry: 3 };
  const request = { type: "demo.Holder", hex: hexOf(protobuf(Holder).encode(value)) };
  const [answer] = askProtoc(testFolder({ "a.proto": toProto([Holder]) }), ["a.proto"], [request]);
  expect([answer.unknown, protobuf(Holder).decode(hex(answer.hex))]).toEqual([0, value]);
});
