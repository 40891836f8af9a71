import { cdr } from "@polytopic/codec-cdr";
import { t } from "@polytopic/core";
import { diffSchemas, parseRos } from "@polytopic/schema";
import { expect, test } from "vitest";

test("a changed constant is shown, though endpoints still match", () => {
  const [old, current] = ["uint8 RUN=1\nuint8 OLD=5", "uint8 RUN=2\nuint8 NEW=5"].map((text) =>
    parseRos("A", `${text}\nuint8 mode`),
  );
  expect(diffSchemas(old, current, { cdr })).toEqual([
    {
      name: "A",
      changes: [
        'changed the constant "RUN" from uint8 1 to uint8 2',
        'removed the constant "OLD": uint8 5',
        'added the constant "NEW": uint8 5',
      ],
      formats: { cdr: { safe: true, reasons: [] } },
    },
  ]);
});

test("two types of one name are refused rather than paired by chance", () => {
  const both = [t.message("A", { a: t.int32 }), t.message("A", { b: t.string })];
  expect(() => diffSchemas(both, both, { cdr })).toThrow('two types are called "A"');
});
