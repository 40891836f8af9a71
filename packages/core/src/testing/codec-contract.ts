import { Region } from "../bytes/region.js";
import { messageOf, PolytopicError } from "../errors.js";
import { createNode } from "../pubsub/node.js";
import { topic } from "../pubsub/topic.js";
import { t } from "../schema/builder.js";
import type { Codec, Serdes } from "../serdes/serdes.js";
import { newEndpointId } from "../transport/announcement.js";
import { memory } from "../transport/memory.js";
import { type Construct, codecSamples } from "./codec-samples.js";
import { type ContractCase, expectEqual, expectError, expectThat, PATIENCE } from "./expect.js";

export interface CodecContractOptions {
  /** Constructs that the format cannot express. The codec must refuse them with `UNSUPPORTED_SCHEMA`. */
  readonly lacks?: readonly Construct[];
}

/** The rules for a codec that takes any message schema. */
export function codecContract(codec: Codec, { lacks = [] }: CodecContractOptions = {}): ContractCase[] {
  const cases = Object.entries(codecSamples()).flatMap(([construct, { schema, values, empty }]): ContractCase[] => {
    if (lacks.includes(construct as Construct)) {
      return [
        {
          name: `refuses ${construct}`,
          run: async () => void (await expectError("UNSUPPORTED_SCHEMA", () => codec(schema))),
        },
      ];
    }
    const defaults = () => expectEqual(roundTrip(codec(schema), {}), empty);
    return [
      { name: `${construct}: fills in the fields that are left out`, run: defaults },
      ...rules(() => codec(schema), [empty, ...values]).map(({ name, run }) => ({
        name: `${construct}: ${name}`,
        run,
      })),
    ];
  });
  return [
    ...cases,
    { name: "takes safe integers for 64 bits and plain arrays for typed ones", run: () => takesLooseInput(codec) },
    {
      name: "codes a message with no fields",
      run: () => expectEqual(roundTrip(codec(t.message("contract/Empty", {})), {}), {}),
    },
    { name: "never publishes a wrong value, and names its field", run: () => refusesWrongValues(codec) },
  ];
}

/** The rules for one Serdes, given values that it should give back equal. */
export function serdesContract<Value>(serdes: Serdes<Value>, values: readonly Value[]): ContractCase[] {
  if (values.length === 0) throw new PolytopicError("INVALID_ARGUMENT", "serdesContract needs at least one value");
  return rules(() => serdes as Serdes<unknown>, values);
}

function roundTrip<In, Out>(serdes: Serdes<In, Out>, value: In): Out {
  return serdes.decode(serdes.encode(value));
}

function rules(make: () => Serdes<unknown>, values: readonly unknown[]): ContractCase[] {
  const forEachValue = (name: string, check: (serdes: Serdes<unknown>, value: unknown) => void): ContractCase => ({
    name,
    run() {
      const serdes = make();
      for (const value of values) check(serdes, value);
    },
  });
  return [
    forEachValue("gives back an equal value, from any byte offset", (serdes, value) => {
      const bytes = serdes.encode(value);
      for (let offset = 0; offset < 8; offset++) {
        const surrounded = new Uint8Array(bytes.length + 16).fill(0xa5);
        surrounded.set(bytes, offset);
        expectEqual(serdes.decode(surrounded.subarray(offset, offset + bytes.length)), value);
      }
    }),
    forEachValue("leaves earlier results alone", (serdes, value) => {
      const bytes = serdes.encode(value);
      const [copy, decoded] = [new Uint8Array(bytes), serdes.decode(new Uint8Array(bytes))];
      for (const other of values) roundTrip(serdes, other);
      expectEqual(bytes, copy, "the earlier bytes");
      expectEqual(decoded, value);
    }),
    forEachValue("gives the same bytes by any fast path", agreesWithFastPath),
    forEachValue("answers damaged bytes with a value or an Error", survivesDamage),
    { name: "carries the values over a topic", run: () => overTopic(make(), values) },
  ];
}

function agreesWithFastPath(serdes: Serdes<unknown>, value: unknown): void {
  const bytes = serdes.encode(value);
  expectEqual(serdes.encode(value), bytes, "a second encoding");
  const bound = serdes.maxSize?.(value) ?? bytes.length;
  for (const start of [8 + (serdes.skew ?? 0), 3]) {
    const region = new Region(new Uint8Array(start + bound + 16).fill(0xa5));
    if (!serdes.encodeInto) region.bytes.set(bytes, start);
    const end = serdes.encodeInto?.(value, region, start) ?? start + bytes.length;
    expectThat(end <= start + bound, `${end - start} bytes are within the maxSize of ${bound}`);
    expectEqual(region.subarray(start, end), bytes, "what encodeInto wrote");
    const outside = [...region.subarray(0, start), ...region.subarray(start + bound, start + bound + 16)];
    expectThat(
      outside.every((byte) => byte === 0xa5),
      "encodeInto stays within its room",
    );
    if (serdes.decodeFrom) expectEqual(serdes.decodeFrom(region, start, end), value);
  }
}

/** A Serdes that checks values itself must also answer with our error; the core wraps those of any other. */
function survivesDamage(serdes: Serdes<unknown>, value: unknown): void {
  const bytes = serdes.encode(value);
  const attempt = (damaged: Uint8Array, how: string) => {
    try {
      serdes.decode(damaged);
    } catch (error) {
      const proper = serdes.validates
        ? error instanceof PolytopicError && error.code === "DECODE_FAILED"
        : error instanceof Error;
      expectThat(proper, `bytes ${how} fail with a proper error, not: ${messageOf(error)}`);
    }
  };
  for (let at = 0; at < bytes.length; at += at < 256 ? 1 : Math.ceil(bytes.length / 32)) {
    attempt(bytes.slice(0, at), `cut at ${at}`);
    attempt(new Uint8Array(bytes).fill(0xff, at, at + 4), `overwritten at ${at}`);
    attempt(new Uint8Array(bytes).fill(0x7f, at, at + 1), `changed at ${at}`);
  }
}

function isolatedNode() {
  return createNode({ name: "contract", transports: [memory({ domain: newEndpointId() })] });
}

async function overTopic(serdes: Serdes<unknown>, values: readonly unknown[]): Promise<void> {
  const node = await isolatedNode();
  try {
    const subject = topic("contract/values", serdes);
    const [subscriber, publisher] = [await node.subscriber(subject), await node.publisher(subject)];
    for (const value of values) {
      publisher.publish(value);
      expectEqual((await subscriber.receive(PATIENCE)).value, value);
    }
  } finally {
    await node.close();
  }
}

function takesLooseInput(codec: Codec): void {
  const serdes = codec(t.message("contract/Loose", { stamp: t.int64, samples: t.array(t.float32), data: t.bytes }));
  const expected = { stamp: -9007199254740991n, samples: Float32Array.of(0.5), data: Uint8Array.of(255) };
  expectEqual(roundTrip(serdes, { stamp: Number.MIN_SAFE_INTEGER, samples: [0.5], data: [255] }), expected);
}

async function refusesWrongValues(codec: Codec): Promise<void> {
  const Inner = t.message("contract/Inner", { level: t.uint8 });
  const schema = t.message("contract/Strict", {
    level: t.uint8,
    stamp: t.uint64,
    ratio: t.float32,
    on: t.bool,
    name: t.boundedString(4),
    pair: t.array(t.float64, { length: 2 }),
    items: t.array(Inner, { maxLength: 2 }),
    inner: Inner,
  });
  const wrong: [path: string, values: unknown[]][] = [
    ["level", [300, -1, 1.5, "7", null, 1n, Number.NaN]],
    ["stamp", [2 ** 53 + 2, -1n, 2n ** 64n, "1"]],
    ["ratio", [1e39, "0.5"]],
    ["on", [1, "true"]],
    ["name", [5, "机器", "\ud800"]],
    ["pair", [[1], [1, 2, 3], "ab", { length: 2 }]],
    ["items", [[{}, {}, {}]]],
    ["inner", [5, null, [], new Date(0), Promise.resolve({})]],
    ["levle", [1]],
  ];
  const attempts = wrong.flatMap(([path, values]) => values.map((value) => ({ path, value: { [path]: value } })));
  attempts.push(
    { path: "items[1].level", value: { items: [{}, { level: 256 }] } },
    { path: "pair[0]", value: { pair: ["1", 2] } },
  );
  const node = await isolatedNode();
  try {
    const publisher = await node.publisher(topic("contract/strict", codec(schema)));
    for (const { path, value } of attempts) {
      const error = await expectError("INVALID_VALUE", () => publisher.publish(value));
      expectEqual([error.topic, error.path], ["contract/strict", path], "the error's topic and field");
    }
    expectEqual(publisher.stats, { messages: 0, bytes: 0, drops: 0, errors: attempts.length }, "the counters");
  } finally {
    await node.close();
  }
}
