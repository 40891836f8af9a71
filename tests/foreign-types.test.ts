import { flatbuffers, fromFlatc, parseFbs } from "@polytopic/codec-flatbuffers";
import { fromProtobufjs, parseProto, protobuf } from "@polytopic/codec-protobuf";
import { t, topic } from "@polytopic/core";
import * as runtime from "flatbuffers";
import protobufjs from "protobufjs";
import { describe, expect, test } from "vitest";
import { generateWithFlatc } from "../tools/dist/peers/flatc.js";
import { PATIENCE, testNode, thrownBy } from "./support/nodes.js";

describe("a protobufjs type", () => {
  const text =
    'syntax = "proto3"; package p; message Leaf { sint32 level = 1; } message Note { string body_text = 1; repeated Leaf leaves = 2; fixed64 stamp = 3; }';
  const Note = protobufjs.parse(text).root.lookupType("p.Note");

  test("talks to the compiled codec in both directions, and announces its fields", async () => {
    const { node } = await testNode();
    const [theirs, ours] = [
      topic("notes", fromProtobufjs(Note)),
      topic("notes", protobuf((await parseProto(text)).get("Note"))),
    ];
    const subscribers = [await node.subscriber(theirs), await node.subscriber(ours)];
    (await node.publisher(theirs)).publish({ bodyText: "one", leaves: [{ level: -3 }], stamp: 7 });
    expect((await subscribers[1].receive(PATIENCE)).value).toEqual({
      body_text: "one",
      leaves: [{ level: -3 }],
      stamp: 7n,
    });
    await subscribers[0].receive(PATIENCE);
    (await node.publisher(ours)).publish({ body_text: "two", stamp: 2n ** 53n + 1n });
    const { value } = await subscribers[0].receive(PATIENCE);
    expect([value instanceof Note.ctor, value.bodyText, String(value.stamp)]).toEqual([
      true,
      "two",
      "9007199254740993",
    ]);
    const plainInt = t.message("p.Note", {
      leaves: t.field(t.array(t.message("p.Leaf", { level: t.int32 })), { id: 2 }),
    });
    await expect(node.subscriber(topic("notes", protobuf(plainInt)))).rejects.toThrow(
      "zigzag for the publisher and plain for the subscriber",
    );
  });

  test("refuses what protobufjs would silently change", () => {
    const { encode, decode } = fromProtobufjs(Note);
    expect(() => encode({ body_text: "misspelt" })).toThrow("Note has no field body_text");
    expect(() => encode({ leaves: [{}, { level: 2 ** 31 }] })).toThrow("leaves[1].level");
    expect([thrownBy(() => encode({ bodyText: 1 })).code, thrownBy(() => decode(Uint8Array.of(10, 9))).code]).toEqual([
      "INVALID_VALUE",
      "DECODE_FAILED",
    ]);
  });

  test("with no reflection, as pbjs's static classes are, it has only a name", () => {
    const bare = { encode: (value) => Note.encode(value), decode: (bytes) => Note.decode(bytes) };
    expect(fromProtobufjs({ ...bare, getTypeUrl: (prefix) => `${prefix}/p.Note` }).schema).toEqual(t.named("p.Note"));
    expect(() => fromProtobufjs(bare)).toThrow("second argument");
  });
});

test("flatc's classes talk to the compiled codec in both directions", async () => {
  const text =
    'struct Point { x: float; y: double; } table Path { name: string (required); points: [Point]; costs: [double]; } root_type Path; file_identifier "PATH";';
  const { Path, PathT, PointT } = await generateWithFlatc(text);
  const schema = parseFbs(text).get("Path");
  const { node } = await testNode();
  const [theirs, ours] = [topic("paths", fromFlatc(Path, { runtime, schema })), topic("paths", flatbuffers(schema))];
  const subscribers = [await node.subscriber(theirs), await node.subscriber(ours)];
  (await node.publisher(theirs)).publish(new PathT("one", [new PointT(1, 2)], [0.5]));
  expect((await subscribers[1].receive(PATIENCE)).value).toEqual({
    name: "one",
    points: [{ x: 1, y: 2 }],
    costs: Float64Array.of(0.5),
  });
  expect(Path.bufferHasIdentifier((await subscribers[0].receive(PATIENCE)).value.bb)).toBe(true);
  (await node.publisher(ours)).publish({ name: "two", points: [{ x: 3, y: 4 }], costs: [1.5] });
  const { value } = await subscribers[0].receive(PATIENCE);
  expect([value.name(), value.points(0).y(), value.costsArray()]).toEqual(["two", 4, Float64Array.of(1.5)]);
  const bytes = ours.serdes.encode({ name: "cut" });
  expect(thrownBy(() => theirs.serdes.decode(bytes.subarray(0, bytes.length - 6))).code).toBe("DECODE_FAILED");
  expect(thrownBy(() => theirs.serdes.encode({ name: "plain" })).code).toBe("INVALID_VALUE");
  expect(fromFlatc(Path, { runtime, schema: "Path" }).decode(bytes).name()).toBe("cut");
});
