import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers, loadFbs, parseFbs, toFbs } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { PolytopicError } from "@polytopic/core";
import { describe, expect, test } from "vitest";
import { samplesOf } from "./support/arbitraries.js";
import { CORPUS, HAS_CORPUS } from "./support/corpus.js";
import { flatcOn } from "./support/flatc.js";

const ROOT = join(CORPUS, "flatbuffers");
const read = (path) => readFileSync(join(ROOT, path));
const load = (path) => loadFbs(join(ROOT, path), { include: join(ROOT, "include_test") });
const corpusFlatc = (entry) => {
  const files = readdirSync(ROOT, { recursive: true }).filter((path) => path.endsWith(".fbs"));
  return flatcOn(Object.fromEntries(files.map((path) => [path, read(path)])), entry, "-I", "/in/include_test");
};
/** We write an absent vector as an empty one. */
const withoutEmpty = (text) => text.replace(/,?\n *"\w+": \[\s*\]/g, "").replaceAll("{,", "{");

describe.skipIf(!HAS_CORPUS)("FlatBuffers' own test schemas, against flatc", () => {
  test.each([
    ["monster_test.fbs", "MyGame.Example.Monster", "monsterdata_test.mon"],
    ["monster_test.fbs", "MyGame.Example.Monster", "monsterdata_python_wire.mon"],
    ["monster_test.fbs", "MyGame.Example.Monster", "ts/monsterdata_javascript_wire.mon"],
    ["monster_test.fbs", "MyGame.Example.Monster", "unicode_test.mon"],
    ["monster_test.fbs", "MyGame.Example.Monster", "monsterdata_test.golden"],
    ["monster_extra.fbs", "MonsterExtra", "monsterdata_extra.json"],
    ["optional_scalars.fbs", "ScalarStuff", "optional_scalars.json"],
    ["optional_scalars.fbs", "ScalarStuff", "optional_scalars_defaults.json"],
    ["arrays_test.fbs", "ArrayTable", "arrays_test.golden"],
    ["union_vector/union_vector.fbs", "Movie", "union_vector/union_vector.json"],
    ["evolution_test/evolution_v1.fbs", "Root", "evolution_test/evolution_v1.json"],
    ["evolution_test/evolution_v2.fbs", "Root", "evolution_test/evolution_v2.json"],
  ])("%s, %s: flatc finds in our encoding of %s what it finds in the original", async (file, type, data) => {
    const [flatc, schema] = [await corpusFlatc(file), (await load(file)).get(type)];
    // One file gives a union a value and no tag, which flatc writes and then cannot read.
    const source = String(read(data)).replace('"j": {', '"j_type": "TableB", "j": {');
    const original = data.endsWith(".mon") ? read(data) : flatc.binary(source);
    const serdes = flatbuffers(schema);
    const value = serdes.decode(original);
    const textOf = (bytes) => withoutEmpty(flatc.text(bytes, "--defaults-json"));
    expect(textOf(serdes.encode(value))).toBe(textOf(original));
    serdes.verify(original);
    const json = (of) => JSON.stringify(of, (_, part) => (typeof part === "bigint" ? String(part) : part));
    expect(json(flatbuffers(schema, { lazy: true }).decode(original))).toBe(json(value));
    for (const codec of [cdr, protobuf]) expect(codec(schema).decode(codec(schema).encode(value))).toEqual(value);

    const again = await flatcOn({ "again.fbs": toFbs([schema]) }, "again.fbs");
    expect(serdes.decode(again.binary(again.text(original)))).toEqual(value);
  });

  test("the values are those of the JSON beside the data", async () => {
    const schemas = await load("monster_test.fbs");
    const Monster = schemas.get("MyGame.Example.Monster");
    expect(flatbuffers(Monster).decode(read("monsterdata_test.mon"))).toMatchObject({
      pos: { x: 1, y: 2, z: 3, test1: 3, test2: 2, test3: { a: 5, b: 6 } },
      hp: 80,
      mana: 150,
      color: 8,
      name: "MyMonster",
      test: { case: "Monster", value: { name: "Fred" } },
      test4: [
        { a: 10, b: 20 },
        { a: 30, b: 40 },
      ],
      vector_of_longs: BigInt64Array.of(1n, 100n, 10_000n, 1_000_000n, 100_000_000n),
      signed_enum: -1,
      long_enum_normal_default: 2n,
      negative_infinity_default: Number.NEGATIVE_INFINITY,
    });
    expect(Monster.constants.LongEnum_LongBig.value).toBe(2n ** 40n);
    expect(Monster.fields.map(({ name }) => name)).not.toContain("friendly");
    const movie = flatbuffers((await load("union_vector/union_vector.fbs")).get("Movie"));
    const bytes = (await corpusFlatc("union_vector/union_vector.fbs")).binary(read("union_vector/union_vector.json"));
    expect(movie.decode(bytes).characters).toEqual([
      { case: "Belle", value: { books_read: 7 } },
      { case: "MuLan", value: { sword_attack_damage: 5 } },
      { case: "BookFan", value: { books_read: 2 } },
      { case: "Other", value: "Other" },
      { case: "Unused", value: "Unused" },
    ]);
    expect(() => flatbuffers(Monster).decode(bytes)).toThrow('expected the file identifier "MONS", got "MOVI"');
  });

  test("every type works with every codec, and damage to its FlatBuffers is refused or read", async () => {
    const schemas = await load("");
    expect(schemas.names.length).toBeGreaterThan(30);
    for (const schema of schemas) {
      const [fb, ...others] = [flatbuffers, cdr, protobuf].map((codec) => codec(schema));
      for (const value of samplesOf(schema, 4, { fillsUnions: true })) {
        for (const serdes of [fb, ...others]) expect(serdes.decode(serdes.encode(value))).toEqual(value);
        const bytes = fb.encode(value);
        expect(bytes.length).toBeLessThanOrEqual(fb.maxSize(value));
        for (let at = 0; at < bytes.length; at += 1 + (bytes.length >> 7)) {
          try {
            fb.decode(bytes.with(at, 0xf0 ^ at));
          } catch (error) {
            expect([error instanceof PolytopicError, error.cause]).toEqual([true, undefined]);
          }
        }
      }
    }
  });
});

test("flatc's verifier accepts our alignment, and its layout of structs is ours", async () => {
  const text = `
    struct Odd { a: byte; b: short; c: byte; }
    struct Wide (force_align: 32) { a: byte; b: [Odd:3]; c: double; d: [ubyte:5]; e: bool; }
    struct Tiny { a: ubyte; }
    union U { Wide, Odd, Text: string, Tiny = 9 }
    table T { x: byte; w: Wide; ws: [Wide]; o: Odd (required); os: [Odd]; u: U; us: [U]; bytes: [ubyte] (force_align: 16); t: Tiny; }
    root_type T; file_identifier "TEST";`;
  const [flatc, schema] = [await flatcOn({ "a.fbs": text }, "a.fbs"), parseFbs(text).get("T")];
  const serdes = flatbuffers(schema);
  for (const value of samplesOf(schema, 60, { fillsUnions: true, exactInText: true })) {
    const bytes = serdes.encode(value);
    expect(serdes.decode(flatc.binary(flatc.text(bytes)))).toEqual(value);
    const own = new Uint8Array(bytes);
    const view = flatbuffers(schema, { lazy: true }).decode(own);
    expect([view.bytes.byteOffset % 16, ...[...view.ws].map(({ d }) => d.byteOffset % 32)]).toEqual([
      0,
      ...value.ws.map(() => 0),
    ]);
  }
});

test("a struct that is a key may be absent, as flatc has it", async () => {
  const text = "struct S { a: int; } table T { s: S (key); } root_type T;";
  const flatc = await flatcOn({ "a.fbs": text }, "a.fbs");
  expect(flatbuffers(parseFbs(text).get("T")).decode(flatc.binary("{}"))).toEqual({ s: undefined });
});

test("escaped bytes in a default are UTF-8", () => {
  expect(parseFbs(String.raw`table T { s: string = "\xc3\xa9\x41\u00e9\\x41"; }`).get("T").fields[0].default).toBe(
    "éAé\\x41",
  );
});

test("what flatc lets pass as having no effect loads", async () => {
  const text = `enum C: byte { R, G } struct S { c: C = R; b: bool = false; f: float = 0.0; }
    table T { s: S; names: [string] (force_align: 16); } root_type T;`;
  const flatc = await flatcOn({ "a.fbs": text.replace(" = 0.0", "") }, "a.fbs");
  expect(flatbuffers(parseFbs(text).get("T")).decode(flatc.binary('{ names: ["a"] }')).names).toEqual(["a"]);
  expect(() => parseFbs(text.replace("= R", "= G"))).toThrow("a struct's field takes no default");
});
