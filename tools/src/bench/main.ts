import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { chartOf } from "./chart.js";
import { benchCodecs } from "./codecs.js";
import { benchFootprint } from "./footprint.js";
import { benchGraphs } from "./graphs.js";
import { benchGrowth } from "./growth.js";
import { benchLoading } from "./loading.js";
import { benchProcesses } from "./local.js";
import { benchNetwork } from "./network.js";
import { type Comparison, type Effort, printSummary, tables } from "./report.js";

const RACES = { codecs: benchCodecs, processes: benchProcesses, network: benchNetwork };
const SECTIONS: Readonly<Record<string, (effort: Effort) => Promise<Comparison[]>>> = {
  ...RACES,
  graphs: benchGraphs,
  growth: benchGrowth,
  footprint: benchFootprint,
  loading: benchLoading,
};
const USAGE = `usage: npm run bench -- [--quick] [--only PART,…] [--json FILE] [--chart FILE.svg]
The parts are ${Object.keys(SECTIONS).join(", ")}. --quick alone runs the first three, briefly.`;

function readOptions() {
  try {
    const text = { type: "string" } as const;
    const { values } = parseArgs({ options: { quick: { type: "boolean" }, only: text, json: text, chart: text } });
    const parts = values.only?.split(",") ?? Object.keys(values.quick ? RACES : SECTIONS);
    if (parts.every((part) => Object.hasOwn(SECTIONS, part))) return { ...values, parts };
  } catch (error) {
    console.error((error as Error).message);
  }
  console.error(USAGE);
  process.exit(2);
}

const { quick, parts, json, chart } = readOptions();
const effort = quick ? { rounds: 5, scale: 0.4 } : { rounds: 15, scale: 1 };
const machine = `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`;
console.log(`${machine}, medians of ${effort.rounds} interleaved turns`);
const found = new Map<string, Comparison[]>();
for (const [name, section] of Object.entries(SECTIONS))
  if (parts.includes(name)) found.set(name, await section(effort));
const comparisons = [...found.values()].flat();
const measured = [...tables];
if (comparisons.length > 0) printSummary(comparisons);

// npm runs scripts in the project's folder, wherever it was called.
const save = (file: string, text: string) => writeFileSync(resolve(process.env.INIT_CWD ?? ".", file), text);
const verdicts = comparisons.map((comparison) => ({ ...comparison, met: comparison.ratio >= comparison.target }));
if (json) save(json, `${JSON.stringify({ machine, ...effort, comparisons: verdicts, tables: measured }, null, 2)}\n`);
if (chart) save(chart, chartOf(Object.keys(RACES).flatMap((name) => found.get(name) ?? [])));
