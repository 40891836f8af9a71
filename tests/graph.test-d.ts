import { cdr } from "@polytopic/codec-cdr";
import { createNode, t, topic } from "@polytopic/core";
import { defineNode, schemaNamed, startNode, wire } from "@polytopic/graph";
import { expectTypeOf, test } from "vitest";

const Count = t.message("Count", { n: t.int32 });
const Blob = t.message("Blob", { data: t.bytes, size: t.uint64 });
const [counts, blobs] = [topic("counts", cdr(Count)), topic("blobs", cdr(Blob))];

test("a node's ports, parameters and state have their types", async () => {
  const definition = defineNode({
    inputs: {
      count: Count,
      blob: { type: cdr(Blob), optional: true },
      bytes: t.opaque,
      named: "Named",
      typed: schemaNamed<{ x: number }>("Typed"),
    },
    outputs: { blob: Blob },
    parameters: t.message("Settings", { rate: t.float64 }),
    trigger: ({ rate }) => ({ everyMs: 1000 / rate, when: ({ count }) => count.n > 0 }),
    setup: async () => ({ total: 0 }),
    run(inputs, { state, parameters, loan }) {
      expectTypeOf(inputs.count).toEqualTypeOf<{ n: number }>();
      expectTypeOf(inputs.blob).toEqualTypeOf<{ data: Uint8Array; size: bigint } | undefined>();
      expectTypeOf(inputs.bytes).toEqualTypeOf<Uint8Array>();
      expectTypeOf(inputs.named).toEqualTypeOf<Record<string, unknown>>();
      expectTypeOf(inputs.typed).toEqualTypeOf<{ x: number }>();
      expectTypeOf([state, parameters] as const).toEqualTypeOf<readonly [{ total: number }, { rate: number }]>();
      // @ts-expect-error: size is no array
      loan("blob", {}, { size: 1 });
      return { blob: state.total > 0 ? { size: 1 } : loan("blob", {}, { data: 1 }) };
    },
  });
  const node = await createNode({ name: "types" });
  await startNode(node, definition, { inputs: { count: counts }, outputs: { blob: blobs }, parameters: { rate: 5 } });
  // @ts-expect-error: a topic of another type
  await startNode(node, definition, { inputs: { count: blobs } });
  // @ts-expect-error: no such parameter
  await startNode(node, definition, { parameters: { speed: 5 } });
});

test("a wrong output or trigger does not compile", () => {
  // @ts-expect-error: n is a number
  defineNode({ inputs: { a: Count }, outputs: { out: Count }, run: () => ({ out: { n: "1" } }) });
  // @ts-expect-error: no such output
  defineNode({ inputs: { a: Count }, outputs: { out: Count }, run: () => ({ other: { n: 1 } }) });
  // @ts-expect-error: no such input
  defineNode({ inputs: { a: Count }, trigger: { input: "b" }, run() {} });
});

test("wire takes its types from the topics", async () => {
  await wire(await createNode({ name: "types" }), {
    inputs: { blob: blobs, lent: { topic: blobs, borrow: true, optional: true } },
    trigger: counts,
    outputs: { counts },
    run({ blob, lent, trigger }) {
      expectTypeOf([blob.size, lent?.size, trigger.n] as const).toEqualTypeOf<
        readonly [bigint, bigint | undefined, number]
      >();
      return { counts: { n: trigger.n } };
    },
  });
});
