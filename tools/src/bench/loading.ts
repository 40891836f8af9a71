import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadFbs } from "@polytopic/codec-flatbuffers";
import { loadProto } from "@polytopic/codec-protobuf";
import { loadSchemas } from "@polytopic/schema";
import { type Comparison, figure, printTable, quantile } from "./report.js";

const COUNTS = [500, 5000];
const TURNS = 3;
const NAMES = ["a", "b", "c", "d", "e", "f", "g", "h"];

/** Each writes a type of eight numbers and, but for the first, a list of an earlier type. */
const LANGUAGES = {
  msg: {
    load: loadSchemas,
    text: (_: string, used?: string) => [
      ...NAMES.map((name) => `float64 ${name} # A number`),
      used ? `${used}[] list` : "",
    ],
  },
  yaml: {
    load: loadSchemas,
    text: (type: string, used?: string) => [
      `schemas:\n  ${type}:\n    fields:`,
      ...NAMES.map((name) => `      float64 ${name}:\n        description: A number`),
      used ? `      list: array<${used}>` : "",
    ],
  },
  proto: {
    load: loadProto,
    text: (type: string, used?: string) => [
      `syntax = "proto3";\n${used ? `import "${used}.proto";` : ""}\nmessage ${type} {`,
      ...NAMES.map((name, index) => `  double ${name} = ${index + 1}; // A number`),
      used ? `  repeated ${used} list = 9;\n}` : "}",
    ],
  },
  fbs: {
    load: loadFbs,
    text: (type: string, used?: string) => [
      `${used ? `include "${used}.fbs";` : ""}\ntable ${type} {`,
      ...NAMES.map((name) => `  /// A number\n  ${name}: double;`),
      used ? `  list: [${used}];\n}` : "}",
    ],
  },
};

async function millisecondsFor(extension: keyof typeof LANGUAGES, count: number): Promise<number> {
  const { load, text } = LANGUAGES[extension];
  const root = mkdtempSync(join(tmpdir(), "bench-"));
  try {
    mkdirSync(join(root, "msg"));
    for (let index = 0; index < count; index++) {
      const lines = text(`T${index}`, index > 0 ? `T${index >> 1}` : undefined);
      writeFileSync(join(root, "msg", `T${index}.${extension}`), lines.join("\n"));
    }
    const times: number[] = [];
    for (let turn = 0; turn < TURNS; turn++) {
      const start = performance.now();
      if ((await load(root)).names.length !== count) throw new Error(`not every .${extension} file loaded`);
      times.push(performance.now() - start);
    }
    return quantile(times, 0.5);
  } finally {
    rmSync(root, { recursive: true });
  }
}

/** There is no peer: the two sizes are held against each other. */
export async function benchLoading(): Promise<Comparison[]> {
  const rows: string[][] = [];
  for (const extension of Object.keys(LANGUAGES) as (keyof typeof LANGUAGES)[]) {
    const times: number[] = [];
    for (const count of COUNTS) times.push(await millisecondsFor(extension, count));
    rows.push([`.${extension}`, ...times.map(figure), `${figure((times[1] as number) / (times[0] as number))}×`]);
  }
  printTable("Loading definitions, one to a file, in ms", ["", ...COUNTS.map(String), "Growth"], rows);
  return [];
}
