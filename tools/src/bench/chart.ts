import { type Comparison, figure } from "./report.js";

const [LABELS, PLOT, ROW, TOP] = [560, 360, 20, 46];
const TICKS = [0.1, 1, 10, 100];

function escaped(text: string): string {
  return text.replace(/[<>&]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

/** A bar for each ratio on a logarithmic scale, from the line where we and the peer are level, and a mark for its target. */
export function chartOf(comparisons: readonly Comparison[]): string {
  const x = (ratio: number) => Math.round(LABELS + (PLOT * (Math.log10(Math.min(150, Math.max(0.1, ratio))) + 1)) / 3);
  const [width, height] = [LABELS + PLOT + 80, TOP + ROW * comparisons.length + 10];
  const axis = TICKS.flatMap((tick) => [
    `<path d="M${x(tick)},${TOP - 4} V${height - 8}" stroke="${tick === 1 ? "#57606a" : "#d8dee4"}"/>`,
    `<text x="${x(tick)}" y="${TOP - 10}" text-anchor="middle" fill="#57606a">${tick}×</text>`,
  ]);
  const bars = comparisons.flatMap(({ what, against, ratio, target }, index) => {
    const y = TOP + ROW * index;
    const [left, right] = [Math.min(x(1), x(ratio)), Math.max(x(1), x(ratio))];
    return [
      `<text x="${LABELS - 10}" y="${y + 13}" text-anchor="end">${escaped(what)} <tspan fill="#57606a">vs ${escaped(against)}</tspan></text>`,
      `<rect x="${left}" y="${y + 3}" width="${Math.max(1, right - left)}" height="13" fill="${ratio >= target ? "#54aeff" : "#fb8f44"}"/>`,
      `<path d="M${x(target)},${y + 1} v17" stroke="#24292f" stroke-width="2"/>`,
      `<text x="${Math.max(right, x(target)) + 6}" y="${y + 13}">${figure(ratio)}×</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="11.5" fill="#24292f">`,
    "<title>Polytopic's speed as a multiple of each peer's</title>",
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<text x="${width / 2}" y="16" text-anchor="middle" font-weight="bold">Our speed as a multiple of the peer's. A black mark is the target; an orange bar misses it.</text>`,
    ...axis,
    ...bars,
    "</svg>\n",
  ].join("\n");
}
