import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { conform, json, t } from "@polytopic/core";
import { decodeAnnouncement } from "@polytopic/core/transport";
import { Builder } from "flatbuffers";
import { describe, expect, test } from "vitest";
import { thrownBy } from "./support/nodes.js";

describe("JSON", () => {
  const Note = t.message("test/Note", { text: t.string });
  const tooDeep = `{"text":"\\\\","more":${"[".repeat(2048)}${"]".repeat(2048)}}`;

  test("that nests too deeply is refused before it is parsed, in a payload or an announcement", () => {
    const reason = expect.stringContaining("nests more than 2048 deep");
    expect(thrownBy(() => json(Note).decode(Buffer.from(tooDeep)))).toMatchObject({ code: "DECODE_FAILED", reason });
    expect(thrownBy(() => decodeAnnouncement(tooDeep))).toMatchObject({ code: "INVALID_ANNOUNCEMENT", reason });
  });

  test("is not refused for brackets in its text, or for nesting as deeply as a schema allows", () => {
    const text = `\\"${"[{".repeat(5000)}`;
    expect(json(Note).decode(json(Note).encode({ text }))).toEqual({ text });
    const sixteenTimes = (inner, wrap) => Array.from({ length: 16 }).reduce(wrap, inner);
    const Deep = t.message("test/Deep", () => ({ next: sixteenTimes(Deep, (type) => t.array(type)) }));
    let value = { next: [] };
    for (let level = 1; level < 100; level++) value = { next: sixteenTimes(value, (item) => [item]) };
    const bytes = json(Deep).encode(value);
    expect(Buffer.compare(json(Deep).encode(json(Deep).decode(bytes)), bytes)).toBe(0);
  });

  test("may omit large fields only in proportion to its size", () => {
    const Heavy = t.message("test/Heavy", { grid: t.array(t.uint8, { length: 100_000 }) });
    const { decode } = json(t.message("test/Heavies", { items: t.array(Heavy) }));
    const omitting = (count) => Buffer.from(JSON.stringify({ items: Array(count).fill({}) }));
    expect(decode(omitting(10)).items).toHaveLength(10);
    expect(thrownBy(() => decode(omitting(11)))).toMatchObject({
      code: "DECODE_FAILED",
      path: "items[10].grid",
      reason: expect.stringContaining("expands to more than"),
    });
  });
});

test("a large enum is not listed in full for a wrong value", () => {
  const Large = t.enum("test/Large", Object.fromEntries(Array.from({ length: 5000 }, (_, n) => [`v${n}`, n])));
  expect(conform(Large, 4999)).toBe(4999);
  expect(thrownBy(() => conform(Large, -1)).message).toMatch(/49 for "v49", …\), got -1$/);
});

describe("FlatBuffers", () => {
  const Tree = t.message("test/Tree", () => ({ items: t.array(Tree) }));
  const [eager, lazy] = [flatbuffers(Tree), flatbuffers(Tree, { lazy: true })];

  /** Each level points that many times at the one below it. */
  function shared(...widths) {
    const builder = new Builder();
    builder.startObject(1);
    let table = builder.endObject();
    for (const width of widths) {
      builder.startVector(4, width, 4);
      for (let index = 0; index < width; index++) builder.addOffset(table);
      const items = builder.endVector();
      builder.startObject(1);
      builder.addFieldOffset(0, items, 0);
      table = builder.endObject();
    }
    builder.finish(table);
    return builder.asUint8Array();
  }

  test("may share tables, but a large one may not stand for many times its size in them", () => {
    expect(eager.decode(shared(400, 400)).items[399].items).toHaveLength(400);
    const bytes = shared(50_000, 10);
    for (const read of [eager.decode, eager.verify, lazy.decode]) expect(() => read(bytes)).toThrow("over and over");
  });

  test("that share nothing are never refused for their number of tables", () => {
    expect(() => eager.verify(eager.encode({ items: Array(1_500_000).fill({}) }))).not.toThrow();
  });
});
