import { truncateSync } from "node:fs";
import { join } from "node:path";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers, loadFbs, parseFbs } from "@polytopic/codec-flatbuffers";
import { loadProto, parseProto, protobuf } from "@polytopic/codec-protobuf";
import { PolytopicError } from "@polytopic/core";
import { generate, loadSchemas, parseRos, parseYaml } from "@polytopic/schema";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { SEED } from "./support/arbitraries.js";
import { problemsOf, testFolder } from "./support/files.js";

const chain = (count, link) =>
  Array.from({ length: count }, (_, index) => link(`T${index}`, index + 1 < count ? `T${index + 1}` : undefined));

const LANGUAGES = {
  action: {
    load: loadSchemas,
    parse: (text) => parseRos("p/action/A", text),
    text: '# Café\n\nuint8 LOW=1\nstring<=9 name "ne"  # Größe\nint16[2] pair [1, -2]\n---\nbuiltin_interfaces/Time[<=3] at\n---\nfloat32 left 0.5\n',
    chain: (count) =>
      chain(count, (name, next) => `${"=".repeat(80)}\nMSG: p/${name}\n${next ?? "bool"} x\n`)
        .join("")
        .replace(/^/, "---\n---\n"),
  },
  yaml: {
    load: loadSchemas,
    parse: parseYaml,
    text: "# Café\nschemas:\n    A:\n        description: |\n            Größe\n            und mehr\n        fields: &f\n            map<string, array<B>> all:\n            int8 n:\n                default: -3\n    B:\n        fields:\n            a: { type: A, optional: true }\n",
    chain: (count) =>
      `schemas:\n${chain(count, (name, next) => `  ${name}: { fields: { x: ${next ?? "bool"} } }\n`).join("")}`,
  },
  proto: {
    load: loadProto,
    parse: parseProto,
    text: 'syntax = "proto2";\npackage p;\n// Café\nmessage A {\n    required string name = 1 [default = "ne"]; // Größe\n    oneof o { sint32 n = 2; E e = 3; }\n    map<int32, A> m = 4;\n    repeated group G = 5 { optional bytes b = 1; }\n}\nenum E { ONE = 1; }\n',
    chain: (count) => chain(count, (name, next) => `message ${name} { required ${next ?? "bool"} x = 1; }\n`).join(""),
  },
  fbs: {
    load: loadFbs,
    parse: parseFbs,
    text: 'namespace p;\n/// Café\nenum E : ubyte (bit_flags) { X, Y = 3 }\nstruct S (force_align: 8) { a: [int:2]; e: E; }\nunion U { A, S, T: string }\ntable A {\n    /// Größe\n    name: string = "ne" (id: 0);\n    u: [U] (id: 2);\n    e: E = "X Y" (id: 3);\n    f: float = null (id: 4);\n}\nroot_type A;\nfile_identifier "ABCD";\n',
    chain: (count) => chain(count, (name, next) => `struct ${name} { x: ${next ?? "bool"}; }\n`).join(""),
  },
};

const utf16 = (text) => Buffer.from(text, "utf16le");
const SAVED = {
  "a BOM": (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "UTF-16 LE": (text) => utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  "UTF-16 BE with no mark": (text) => utf16(text).swap16(),
  "Windows-1252": (text) => Buffer.from(text, "latin1"),
  tabs: (text) => text.replaceAll("    ", "\t").replace(/^(\w+(?:\[2\])?) (?=\w)/gm, "$1\t"),
  "blanks at the ends of lines, and no last newline": (text) => text.replace(/(?<![ßr]e?)\n/g, " \n").trimEnd(),
};

describe.each(Object.entries(LANGUAGES))(".%s", (extension, { load, parse, text, chain }) => {
  const described = async (contents) =>
    generate("json", await load(testFolder({ [`p/action/A.${extension}`]: contents })))[0].text;

  test.each(Object.entries(SAVED))("saved with %s, it is the same schema", async (_, save) => {
    const clean = await described(text);
    expect(clean).toContain("Größe");
    expect(await described(save(text))).toBe(clean);
  });

  test("in a code page, text that is data is refused rather than guessed", async () => {
    const accented = text.replace('"ne"', '"né"').replace("int8 n:", "string n:").replace("-3", "né");
    expect(await described(accented)).toContain("né");
    expect(await problemsOf(() => described(Buffer.from(accented, "latin1")))).toEqual([
      expect.stringContaining("save it as UTF-8"),
    ]);
    expect(
      await described(
        Buffer.concat([
          Buffer.from(text),
          Buffer.from(["proto", "fbs"].includes(extension) ? "\n// \xe9" : "\n\n# \xe9", "latin1"),
        ]),
      ),
    ).toBe(await described(text));
  });

  test("a damaged file gives located problems, or schemas that every codec takes or refuses", async () => {
    const pieces = [
      ...new Set(text.match(/\w+|\W/g)),
      "0",
      "-1",
      "99999999999999999999",
      "4294967296",
      "[",
      "{",
      "/*",
      "\0",
      "__proto__",
      "constructor",
      "\ud800",
    ];
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", ...pieces)), {
      minLength: 1,
      maxLength: 3,
    });
    const outcomes = { loaded: 0, refused: 0 };
    for (const changes of fc.sample(edits, { seed: SEED, numRuns: 1500 })) {
      const tokens = text.match(/\w+|\W/g);
      for (const [at, removed, piece] of changes) tokens.splice(at % tokens.length, removed, piece);
      try {
        for (const schema of await parse(tokens.join("")))
          if (outcomes.loaded % 8 === 0) for (const codec of [cdr, protobuf, flatbuffers]) codec(schema);
        outcomes.loaded++;
      } catch (error) {
        const isLocated =
          error instanceof PolytopicError &&
          (error.code === "UNSUPPORTED_SCHEMA" ||
            error.problems?.every(({ line, column }) => line >= 1 && column >= 1));
        if (!isLocated) throw new Error(`for ${JSON.stringify(tokens.join(""))}`, { cause: error });
        outcomes.refused++;
      }
    }
    expect(Math.min(outcomes.loaded, outcomes.refused)).toBeGreaterThan(50);
  });

  test("nesting and size past the limits are refused", async () => {
    expect((await parse(chain(100))).has("T99")).toBe(true);
    expect(await problemsOf(() => parse(chain(5000)))).toEqual([
      expect.stringContaining("nests messages more than 100 deep"),
    ]);
    for (const opener of ["[", "{", "a<", "message A {", "- ", '"', "/*", "'a", "? "])
      await problemsOf(() => parse(opener.repeat(100_000)));
    const folder = testFolder({ [`A.${extension}`]: "" });
    truncateSync(join(folder, `A.${extension}`), 2 ** 32);
    expect(await problemsOf(() => load(join(folder, `A.${extension}`)))).toEqual([
      expect.stringContaining("limit of 16777216 bytes"),
    ]);
  });
});

test("YAML's aliases cannot multiply without end", async () => {
  const levels = Array.from(
    { length: 12 },
    (_, level) => `l${level + 1}: &l${level + 1} [${Array(9).fill(`*l${level}`)}]\n`,
  );
  expect(await problemsOf(() => parseYaml(`l0: &l0 x\n${levels.join("")}`))).toEqual([
    expect.stringContaining("more than 2097152 values"),
  ]);
});

test(".proto: the problems of all files come together, each at its place", async () => {
  const folder = testFolder({
    "a.proto":
      'syntax = "proto3";\npackage p;\nimport "gone.proto";\nmessage Outer {\n  message Inner {}\n}\nmessage A {\n  repeated Inner x = 1;\n  flaot y = 2;\n}\n',
    "b.proto": 'syntax = "proto3";\nmessage B {\n  int32 x = 1;\n  int32 y = 1;\n}\n',
    "c.proto": 'syntax = "proto3";\nmessage C {\n  int32 x 1;\n}\n',
    "d.proto": 'syntax = "proto3";\npackage p;\n\nmessage A { int32 __proto__ = 1; }\n',
  });
  expect(await problemsOf(() => loadProto(folder))).toEqual([
    expect.stringMatching(/^a.proto:3:1 cannot find the import "gone.proto"/),
    'a.proto:8:12 unknown type "Inner"; did you mean "p.Outer.Inner"?',
    'a.proto:9:3 unknown type "flaot"; did you mean "float"?',
    expect.stringMatching(/^b.proto:4:13 duplicate id 1/),
    expect.stringMatching(/^c.proto:3:11 illegal token '1', '=' expected/),
    expect.stringMatching(/^d.proto:4:1 p.A is also defined at .*a.proto:7:1/),
    "d.proto:4:19 protobufjs cannot read the name __proto__",
  ]);
});

test(".fbs: every problem comes in one run, each at its place", async () => {
  const lines = [
    'include "gone.fbs";',
    "table A { x: flaot; y int; }",
    "struct S { s: string; t: S; }",
    "enum E : byte { A = 200, B = 1 }",
    "table B { e: E; n: int (requierd); v: [int:3]; m: ubyte = 256; }",
    "table C { a: int (id: 0); b: int (id: 2); }",
    "union U { E, U }",
    "table A {}",
  ];
  expect(await problemsOf(() => parseFbs(lines.join("\n")))).toEqual([
    expect.stringMatching(/^<fbs>:1:9 cannot find the include/),
    '<fbs>:2:14 unknown type "flaot"; did you mean "float"?',
    '<fbs>:2:23 expected ":", got "int"',
    "<fbs>:3:12 a struct holds only numbers, structs and fixed arrays of those",
    expect.stringMatching(/^<fbs>:3:23 S contains itself/),
    "<fbs>:4:21 200 does not fit in byte",
    "<fbs>:5:11 E has no value 0, so this field needs a default",
    '<fbs>:5:25 the attribute "requierd" is not declared; did you mean "required"?',
    "<fbs>:5:44 an array of fixed length can stand only in a struct",
    "<fbs>:5:59 expected uint8 (a whole number from 0 to 255), got 256",
    expect.stringMatching(/^<fbs>:6:7 no field has id 1/),
    "<fbs>:7:11 a union holds only tables, structs and strings",
    "<fbs>:7:14 a union holds only tables, structs and strings",
    "<fbs>:8:7 A is also defined at <fbs>:2:7",
  ]);
});
