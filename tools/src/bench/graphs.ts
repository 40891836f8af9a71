import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { CHAIN_LENGTHS } from "./graph-nodes.js";
import { type Comparison, type Effort, printTable, quantile } from "./report.js";

const NODES = fileURLToPath(new URL("./graph-nodes.js", import.meta.url));
const CLI = fileURLToPath(new URL("../../../packages/cli/bin/polytopic.js", import.meta.url));

function graphOf({ rounds, scale }: Effort): object {
  const chains = CHAIN_LENGTHS.flatMap((length) =>
    // The head is one of each chain's nodes.
    Array.from({ length: length - 1 }, (_, index) => ({
      id: `c${length}-${index + 1}`,
      type: `${NODES}#link`,
      inputs: [
        index === 0
          ? { name: "in", source_node: "head", source_output_name: `c${length}` }
          : { name: "in", source_node: `c${length}-${index}` },
      ],
    })),
  );
  const inputs = CHAIN_LENGTHS.map((length) => ({ name: `c${length}`, source_node: `c${length}-${length - 1}` }));
  const parameters = { rounds, laps: Math.ceil(200 * scale) };
  return { nodes: [{ id: "head", type: `${NODES}#head`, parameters, inputs }, ...chains] };
}

/** Chains of several lengths in one process of `polytopic graph run`. */
export async function benchGraphs(effort: Effort): Promise<Comparison[]> {
  const folder = mkdtempSync(join(tmpdir(), "bench-"));
  try {
    const file = join(folder, "chains.yaml");
    writeFileSync(file, JSON.stringify(graphOf(effort)));
    const { stdout } = await promisify(execFile)(process.execPath, [CLI, "graph", "run", file], { timeout: 120_000 });
    const timeOf = (length: number) =>
      quantile(
        Array.from(stdout.matchAll(new RegExp(`^\\[head\\] ${length} (\\S+)$`, "gm")), ([, time]) => Number(time)),
        0.5,
      );
    const rows = CHAIN_LENGTHS.map((length) => [length, timeOf(length), timeOf(length) / length]);
    printTable("A Twist through a chain of nodes, in µs", ["Nodes", "Whole chain", "Each node"], rows);
    const ratio = timeOf(10) / 10 / (timeOf(100) / 100);
    return [{ what: "A node in a chain of 100", against: "a node in a chain of 10", ratio, target: 1 / 1.5 }];
  } finally {
    rmSync(folder, { recursive: true });
  }
}
