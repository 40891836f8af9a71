import { deserialize, serialize } from "node:v8";
import { conform, json, memory, PolytopicError, raw, t } from "@polytopic/core";
import { codecContract, serdesContract, transportContract } from "@polytopic/core/testing";
import { describe, expect, test } from "vitest";

/** As an outsider would write one, on a format that is not ours. */
const v8Codec = (schema) => ({
  encoding: "v8",
  schema,
  encode: (value) => new Uint8Array(serialize(conform(schema, value))),
  decode: (bytes) => conform(schema, deserialize(bytes)),
});

const suites = {
  json: codecContract(json),
  raw: serdesContract(raw(), [new Uint8Array(), Uint8Array.of(1, 2, 3)]),
  "an outsider's codec": codecContract(v8Codec),
  memory: transportContract(memory()),
};

for (const [subject, cases] of Object.entries(suites)) {
  describe(subject, () => {
    for (const { name, run } of cases) test(name, run);
  });
}

async function brokenRules(cases) {
  const outcomes = await Promise.allSettled(cases.map(async ({ run }) => run()));
  return cases.filter((_, index) => outcomes[index].status === "rejected").map(({ name }) => name);
}

describe("the contracts can fail", () => {
  test("a codec that loses the low bit of 64-bit integers", async () => {
    const lossy = (schema) => {
      const { encode, decode } = json(schema);
      const round = (value) => (typeof value.uint64 === "bigint" ? { ...value, uint64: value.uint64 & ~1n } : value);
      return { encoding: "lossy", schema, encode, decode: (bytes) => round(decode(bytes)) };
    };
    expect(await brokenRules(codecContract(lossy))).toContain(
      "numbers: gives back an equal value, from any byte offset",
    );
  });

  test("a Serdes that reuses its buffer", async () => {
    const shared = new Uint8Array(1);
    const serdes = {
      encoding: "byte",
      schema: t.opaque,
      encode: (value) => shared.fill(value),
      decode: (bytes) => bytes[0],
    };
    expect(await brokenRules(serdesContract(serdes, [1, 2]))).toEqual(["leaves earlier results alone"]);
  });

  test("a codec that lacks a construct must say so", async () => {
    const noMaps = (schema) => {
      if (schema.name === "contract/Maps") throw new PolytopicError("UNSUPPORTED_SCHEMA", "no maps");
      return json(schema);
    };
    expect(await brokenRules(codecContract(noMaps, { lacks: ["maps", "unions"] }))).toEqual(["refuses unions"]);
  });

  test("a transport that loses attachments", async () => {
    const forgetful = {
      name: "forgetful",
      async connect(events) {
        const connection = await memory().connect(events);
        const subscriber = (self, events) =>
          connection.subscriber(self, {
            ...events,
            deliver: (frame) => events.deliver({ ...frame, attachment: undefined }),
          });
        return { ...connection, subscriber };
      },
    };
    expect(await brokenRules(transportContract(forgetful))).toEqual([
      "delivers in order, with sequence, time, publisher and attachment",
      "sends loans and lends messages, and empties their views afterwards",
    ]);
  });
});
