import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { testFolder } from "./support/files.js";

/** What the first release generated. It stands for users' files, so it is never generated again. */
const saved = (name) =>
  transformSync(readFileSync(new URL(`support/precompiled/${name}.ts.txt`, import.meta.url), "utf8"), { loader: "ts" })
    .code;

const MAIN = `import { cdr } from "@polytopic/codec-cdr";
  import { flatbuffers } from "@polytopic/codec-flatbuffers";
  import { protobuf } from "@polytopic/codec-protobuf";
  import { zenohSerdes } from "@polytopic/codec-zenoh";
  import { Reading } from "./schemas.js";
  const codecs = [cdr, protobuf, flatbuffers, (schema) => flatbuffers(schema, { lazy: true }), zenohSerdes];
  console.log(JSON.stringify(codecs.map((codec) => {
    const serdes = codec(Reading);
    const bytes = serdes.encode({ sensor: "imu", level: 1.5, samples: [0.5, 2] });
    serdes.verify?.(bytes);
    const { sensor, level, samples } = serdes.decode(bytes);
    return { bytes: [...bytes], value: [sensor, level, ...samples] };
  })));`;

test("code that the first release precompiled still runs where none can be compiled, and writes today's bytes", () => {
  const folder = testFolder({
    "schemas.js": saved("schemas"),
    "schemas.codecs.js": saved("schemas.codecs"),
    "main.js": MAIN,
    "package.json": '{"type":"module"}',
  });
  symlinkSync(fileURLToPath(new URL("../node_modules", import.meta.url)), join(folder, "node_modules"));
  const run = (...flags) => JSON.parse(execFileSync(process.execPath, [...flags, "main.js"], { cwd: folder }));
  const results = run("--disallow-code-generation-from-strings");
  expect(results.map(({ value }) => value)).toEqual(Array(5).fill(["imu", 1.5, 0.5, 2]));
  expect(results).toEqual(run());
});
