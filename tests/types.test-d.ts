import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers, type List } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import {
  action,
  type Codec,
  createNode,
  type Infer,
  json,
  type MessageSchema,
  type Node,
  raw,
  type Serdes,
  service,
  t,
  topic,
} from "@polytopic/core";
import { expectTypeOf, test } from "vitest";

declare const node: Node;

const Point = t.message("Point", { x: t.float64 });
const Mode = t.enum("Mode", { idle: 0, run: 2 });
const Reading = t.message("Reading", {
  sensor: t.boundedString(8),
  stamp: t.uint64,
  on: t.field(t.bool, { default: true }),
  data: t.bytes,
  id: t.array(t.byte, { length: 16 }),
  samples: t.array(t.float32),
  counts: t.array(t.int64, { maxLength: 4 }),
  orientation: t.array(t.float64, { length: 4 }),
  points: t.array(Point),
  mode: Mode,
  flags: t.enum("Flags", { a: 1 }, { open: true }),
  note: t.optional(t.wstring),
  labels: t.map(t.string, Point),
  shape: t.union({ radius: t.float32, corner: Point }),
});
const live = topic("live", cdr(Reading));

test("Infer follows the table of values", () => {
  expectTypeOf<Infer<typeof Reading>>().toEqualTypeOf<{
    sensor: string;
    stamp: bigint;
    on: boolean;
    data: Uint8Array;
    id: Uint8Array;
    samples: Float32Array;
    counts: BigInt64Array;
    orientation: number[];
    points: { x: number }[];
    mode: 0 | 2;
    flags: number;
    note: string | undefined;
    labels: Map<string, { x: number }>;
    shape: { case: "radius"; value: number } | { case: "corner"; value: { x: number } } | undefined;
  }>();
});

test("a publisher takes loose input, and whatever a subscriber gets", async () => {
  const publisher = await node.publisher(live);
  publisher.publish({});
  publisher.publish({ stamp: 1, samples: [1], counts: [1, 2n], labels: { a: {} }, mode: Mode.values.run, note: null });
  const { value } = await (await node.subscriber(live)).receive();
  expectTypeOf(value).toEqualTypeOf<Infer<typeof Reading>>();
  publisher.publish(value);
});

test("a value of the wrong type for a topic does not compile", async () => {
  const publisher = await node.publisher(live);
  // @ts-expect-error a string for a number
  publisher.publish({ stamp: "1" });
  // @ts-expect-error a misspelt field
  publisher.publish({ sensr: "imu" });
  // @ts-expect-error a misspelt nested field
  await publisher.send({ points: [{ y: 1 }] });
  // @ts-expect-error the wrong typed array
  publisher.publish({ samples: new Int32Array() });
  // @ts-expect-error a number that the enum lacks
  publisher.publish({ mode: 1 });
  // @ts-expect-error the value of another variant
  publisher.publish({ shape: { case: "radius", value: { x: 1 } } });
  // @ts-expect-error another topic's value
  publisher.publish({ x: 1 } as Infer<typeof Point>);
  // @ts-expect-error an object for bytes
  (await node.publisher(topic("bytes", raw()))).publish({});
  // @ts-expect-error a default of the wrong type
  t.field(t.uint8, { default: "1" });
  // @ts-expect-error a float as a key
  t.map(t.float32, t.bool);
});

test("several Serdes must give the topic's value", async () => {
  await node.subscriber(live, {
    serdes: [cdr(Reading), protobuf(Reading), flatbuffers(Reading), json(Reading)],
    onMessage: ({ value }) => expectTypeOf(value.stamp).toEqualTypeOf<bigint>(),
  });
  // @ts-expect-error another type
  await node.subscriber(live, { serdes: [cdr(Point)] });
});

test("only typed arrays can be loaned", async () => {
  const publisher = await node.publisher(live);
  expectTypeOf(publisher.loanArrays({}, { samples: 4 }).arrays).toEqualTypeOf<{ samples: Float32Array }>();
  // @ts-expect-error a plain array
  publisher.loanArrays({}, { orientation: 4 });
});

test("a lazy view is read-only, with lists for arrays of messages", () => {
  const view = flatbuffers(Reading, { lazy: true }).decode(new Uint8Array());
  expectTypeOf(view.points).toEqualTypeOf<List<{ readonly x: number }>>();
  expectTypeOf(view.samples).toEqualTypeOf<Float32Array>();
  // @ts-expect-error read-only
  view.sensor = "";
});

test("recursive messages, constants and custom codecs keep their types", async () => {
  type Tree = { label: string; children: Tree[] };
  type TreeInput = { label?: string; children?: readonly TreeInput[] };
  const Tree: MessageSchema<Tree, TreeInput> = t.message("Tree", () => ({ label: t.string, children: t.array(Tree) }));
  expectTypeOf(cdr(Tree).decode(new Uint8Array()).children).toEqualTypeOf<Tree[]>();
  expectTypeOf(
    t.message("Fix", {}, { constants: { NONE: t.constant(t.int64, -1) } }).constants.NONE.value,
  ).toEqualTypeOf<bigint>();
  const dates = {} as Serdes<Date>;
  expectTypeOf((await node.subscriber(topic("dates", dates))).tryReceive()?.value).toEqualTypeOf<Date | undefined>();
  expectTypeOf([cdr, protobuf, flatbuffers, json]).toExtend<Codec[]>();
});

test("services and actions take and give their own types", async () => {
  const node = await createNode({ name: "typed" });
  const add = service("add", t.service("Add", { request: { a: t.int64 }, response: { sum: t.int64 } }), json);
  await node.serve(add, ({ a }) => ({ sum: a }));
  // @ts-expect-error
  await node.serve(add, () => ({ sum: "many" }));
  const client = await node.client(add);
  expectTypeOf(await client.call({ a: 1 })).toEqualTypeOf<{ sum: bigint }>();
  // @ts-expect-error
  await client.call({ b: 1 });
  const count = action(
    "count",
    t.action("Count", { goal: { to: t.int32 }, result: {}, feedback: { at: t.string } }),
    json,
  );
  // @ts-expect-error
  await node.serve(count, ({ feedback, value }) => feedback({ at: value.to }));
  const goal = await (await node.client(count)).send({ to: 1 });
  expectTypeOf(goal.feedback).toEqualTypeOf<AsyncIterable<{ at: string }>>();
});
