import type { TrafficRow } from "../meter/traffic.js";
import { byName } from "../network/names.js";
import { painted, type Style } from "../terminal/output.js";
import { fitted, widestOf } from "../terminal/table.js";
import { bytesText } from "../terminal/units.js";
import type { Order } from "./orders.js";

const GAP = "  ";
const LEVELS = "▁▂▃▄▅▆▇█";
const SPARKLINE = { least: 10, most: 40 };
const SHORTEST_NAME = 12;

interface Column {
  readonly title: string;
  readonly text: (row: TrafficRow, width: number) => string;
  readonly style?: (row: TrafficRow) => Style | undefined;
  readonly side?: "right";
  width: number;
}

export function sorted(rows: readonly TrafficRow[], order: Order): TrafficRow[] {
  const key = ({ name: undefined, rate: "hertz", bandwidth: "bytesPerSecond", drops: "drops" } as const)[order];
  return rows.toSorted((one, other) => (key ? other[key] - one[key] : 0) || byName(one, other));
}

/** Scaled to its own peak. Silence is a gap, so that it differs from a trickle. */
function sparkline(rates: readonly number[]): string {
  const peak = Math.max(...rates);
  return rates.map((rate) => (rate === 0 ? " " : LEVELS[Math.ceil((rate / peak) * LEVELS.length) - 1])).join("");
}

export function rateText(hertz: number): string {
  return hertz < 1000 ? `${hertz.toFixed(1)} Hz` : `${(hertz / 1000).toFixed(1)} kHz`;
}

/** In a narrow terminal the type goes first, then the format, and then names are shortened. */
function columnsFor(rows: readonly TrafficRow[], available: number): Column[] {
  const isIdle = ({ hertz }: TrafficRow) => (hertz === 0 ? "dim" : undefined);
  const text = (title: string, of: (row: TrafficRow) => string): Column => ({
    title,
    text: of,
    style: isIdle,
    width: widestOf([title, ...rows.map(of)]),
  });
  const [name, type, format] = [
    text("TOPIC", (row) => row.name),
    text("TYPE", (row) => row.type ?? "-"),
    text("FORMAT", (row) => row.encodings.join(",") || "-"),
  ];
  const history: Column = {
    title: "HISTORY",
    text: (row, width) => sparkline(row.history.slice(-width)),
    style: () => "cyan",
    width: SPARKLINE.least,
  };
  let columns: Column[] = [
    name,
    type,
    format,
    { ...text("RATE", (row) => rateText(row.hertz)), side: "right", width: 9 },
    { ...text("BANDWIDTH", (row) => `${bytesText(row.bytesPerSecond)}/s`), side: "right", width: 10 },
    { ...text("DROPS", (row) => String(row.drops)), side: "right", style: (row) => (row.drops ? "red" : "dim") },
    history,
  ];
  const spare = () => columns.reduce((left, { width }) => left - width - GAP.length, available + GAP.length);
  for (const optional of [type, format]) if (spare() < 0) columns = columns.filter((column) => column !== optional);
  if (spare() < 0) name.width = Math.min(name.width, Math.max(SHORTEST_NAME, name.width + spare()));
  if (spare() < 0) columns.pop();
  else history.width = Math.min(SPARKLINE.most, history.width + spare());
  return columns;
}

/** A heading and a line for each row, escaped and coloured. */
export function tableOf(rows: readonly TrafficRow[], available: number): string[] {
  const columns = columnsFor(rows, available);
  const heading = columns.map(({ title, width, side }) => fitted(title, width, side)).join(GAP);
  const lineOf = (row: TrafficRow) =>
    columns
      .map(({ text, style, width, side }) => painted(fitted(text(row, width), width, side), style?.(row)))
      .join(GAP);
  return [painted(heading, "inverse"), ...rows.map(lineOf)].map((line) => line.trimEnd());
}
