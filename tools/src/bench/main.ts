import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { benchCodecs } from "./codecs.js";
import { benchGraphs } from "./graphs.js";
import { benchLoading } from "./loading.js";
import { benchProcesses } from "./local.js";
import { benchNetwork } from "./network.js";
import { type Comparison, printSummary } from "./report.js";

const SECTIONS = {
  codecs: benchCodecs,
  processes: benchProcesses,
  network: benchNetwork,
  graphs: benchGraphs,
  loading: benchLoading,
};
const USAGE = `usage: npm run bench -- [--quick] [--only ${Object.keys(SECTIONS).join("|")}]`;

function readOptions(): { quick?: boolean; only?: string } {
  try {
    const { values } = parseArgs({ options: { quick: { type: "boolean" }, only: { type: "string" } } });
    if (values.only === undefined || Object.hasOwn(SECTIONS, values.only)) return values;
  } catch (error) {
    console.error((error as Error).message);
  }
  console.error(USAGE);
  process.exit(2);
}

const { quick, only } = readOptions();
const effort = quick ? { rounds: 5, scale: 0.5 } : { rounds: 15, scale: 1 };
console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, medians of ${effort.rounds} interleaved turns`,
);
const comparisons: Comparison[] = [];
for (const [name, section] of Object.entries(SECTIONS)) {
  if (only === undefined || only === name) comparisons.push(...(await section(effort)));
}
if (comparisons.length > 0) printSummary(comparisons);
