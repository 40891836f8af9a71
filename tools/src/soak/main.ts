import { parseArgs } from "node:util";
import { cramped } from "./scenarios/cramped.js";
import { fuzzing } from "./scenarios/fuzz.js";
import { killings } from "./scenarios/kills.js";
import { leeways } from "./scenarios/leeway.js";
import { misuses } from "./scenarios/misuse.js";
import { outages } from "./scenarios/outages.js";
import { stallings } from "./scenarios/stalls.js";
import { streams } from "./scenarios/streams.js";
import { wakeUps } from "./scenarios/wake-ups.js";
import { Stage } from "./stage.js";

const SCENARIOS = [
  ...streams,
  ...killings,
  ...stallings,
  ...leeways,
  ...outages,
  ...wakeUps,
  cramped,
  ...misuses,
  ...fuzzing,
];
const USAGE = `usage: npm run soak -- [--short] [--seed NUMBER] [--only NAME]... [--verbose]

  --short    Small sizes, as in CI
  --seed     Decides every random choice (default: POLYTOPIC_SEED, or 1)
  --only     A scenario, or either part of its name, such as kills/shm, kills or shm
  --verbose  Prints each step

Scenarios: ${SCENARIOS.map(({ name }) => name).join(", ")}`;

const goesBy = (name: string, wanted: string) => name === wanted || name.split("/").includes(wanted);

function readOptions() {
  try {
    const flag = { type: "boolean", default: false } as const;
    const { values } = parseArgs({
      options: {
        short: flag,
        verbose: flag,
        help: flag,
        seed: { type: "string", default: process.env.POLYTOPIC_SEED ?? "1" },
        only: { type: "string", multiple: true, default: [] },
      },
    });
    if (!/^\d{1,15}$/.test(values.seed)) throw new Error(`the seed must be a whole number, got ${values.seed}`);
    const unknown = values.only.find((wanted) => !SCENARIOS.some(({ name }) => goesBy(name, wanted)));
    if (unknown !== undefined) throw new Error(`no scenario goes by ${unknown}`);
    if (!values.help) return { ...values, seed: Number(values.seed) };
    console.log(USAGE);
    process.exit(0);
  } catch (error) {
    console.error(`${(error as Error).message}\n${USAGE}`);
    process.exit(2);
  }
}

const { only, ...plan } = readOptions();
const totals = { passed: 0, failed: 0, skipped: 0 };
let stage: Stage | undefined;
let interrupted = false;
// Stopped processes and namespaces would outlive a sudden end.
for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => {
    interrupted = true;
    stage?.fail(`interrupted by ${signal}`);
  });
}

for (const scenario of SCENARIOS) {
  const { name } = scenario;
  if (interrupted || (only.length > 0 && !only.some((wanted) => goesBy(name, wanted)))) continue;
  const obstacle = scenario.obstacle?.();
  if (obstacle) {
    console.log(`skip  ${name}: ${obstacle}${process.env.POLYTOPIC_NO_SKIPS ? ", and POLYTOPIC_NO_SKIPS is set" : ""}`);
    totals[process.env.POLYTOPIC_NO_SKIPS ? "failed" : "skipped"]++;
    continue;
  }
  stage = new Stage(name, plan);
  const { passed, report } = await stage.perform(scenario);
  totals[passed ? "passed" : "failed"]++;
  console.log(
    `${passed ? "ok  " : "FAIL"}  ${name.padEnd(26)}${stage.seconds.padStart(7)} s  ${report.replaceAll("\n", "\n      ")}`,
  );
  if (!passed)
    console.log(`      Again: npm run soak -- --only ${name} --seed ${plan.seed}${plan.short ? " --short" : ""}`);
}
console.log(`${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`);
process.exit(totals.failed > 0 || interrupted ? 1 : 0);
