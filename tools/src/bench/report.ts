export interface Effort {
  /** How many times the contenders take turns. */
  readonly rounds: number;
  /** Scales the work of one turn. */
  readonly scale: number;
}

/** One line of the summary. `ratio` is how many times faster, or smaller, we are. */
export interface Comparison {
  readonly what: string;
  readonly against: string;
  readonly ratio: number;
  readonly target: number;
}

type Cell = string | number | undefined;

export interface Table {
  readonly title: string;
  readonly head: readonly string[];
  readonly rows: readonly (readonly Cell[])[];
}

/** Those printed so far. */
export const tables: Table[] = [];

export function quantile(samples: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(samples).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))] ?? Number.NaN;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

export function figure(value: number): string {
  return value >= 99.95 || Number.isInteger(value) ? value.toFixed(0) : value.toPrecision(3);
}

/** Prints a Markdown table whose columns also line up in a terminal. */
export function printTable(title: string, head: Table["head"], cells: Table["rows"]): void {
  tables.push({ title, head, rows: cells });
  const rows = cells.map((row) => row.map((cell) => (typeof cell === "number" ? figure(cell) : (cell ?? ""))));
  const widths = head.map((_, column) => Math.max(3, ...[head, ...rows].map((row) => row[column]?.length ?? 0)));
  const line = (row: readonly string[]) =>
    `| ${widths.map((width, column) => (row[column] ?? "").padEnd(width)).join(" | ")} |`;
  console.log(
    [`\n${title}\n`, line(head), line(widths.map((width) => "-".repeat(width))), ...rows.map(line)].join("\n"),
  );
}

export function printSummary(comparisons: readonly Comparison[]): void {
  const rows = comparisons.map(({ what, against, ratio, target }) => [
    what,
    against,
    `${figure(ratio)}×`,
    `${Number(target.toPrecision(2))}×`,
    ratio >= target ? "met" : "missed",
  ]);
  printTable(
    "Our speed as a multiple of the peer's, in the same run",
    ["What", "Against", "Ratio", "Target", ""],
    rows,
  );
}
