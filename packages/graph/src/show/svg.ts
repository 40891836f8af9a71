import type { Graph } from "../file/model.js";
import { type Arrow, drawingOf } from "./drawing.js";

interface Point {
  readonly x: number;
  readonly y: number;
}

interface Frame extends Point {
  readonly width: number;
  readonly height: number;
}

/** Of the monospaced font at this size. */
const [FONT, CHARACTER, LINE] = [12, 7.3, 15];
const STROKES: Readonly<Record<Arrow["way"], string>> = {
  memory: 'stroke="#57606a"',
  shm: 'stroke="#0969da" stroke-width="2.5"',
  zenoh: 'stroke="#bf3989" stroke-width="1.5" stroke-dasharray="6 4"',
  ros2: 'stroke="#1a7f37" stroke-width="1.5" stroke-dasharray="6 4"',
};

function escaped(text: string): string {
  return text
    .toWellFormed()
    .replace(/[<>&"]/g, (sign) => `&#${sign.charCodeAt(0)};`)
    .replace(/[\ufffe\uffff]/g, "\ufffd");
}

function sizeOf(lines: readonly string[], margin: number): Pick<Frame, "width" | "height"> {
  // East Asian characters take two cells.
  const cells = (line: string) => line.length + (line.match(/[\u2e80-\ud7ff\uf900-\uffe6]/g)?.length ?? 0);
  return { width: Math.max(...lines.map(cells)) * CHARACTER + 2 * margin, height: lines.length * LINE + margin };
}

const round = (value: number) => Math.round(value * 10) / 10;

function rectangle({ x, y, width, height }: Frame, style: string): string {
  return `<rect x="${round(x - width / 2)}" y="${round(y - height / 2)}" width="${round(width)}" height="${round(height)}" ${style}/>`;
}

function text({ x, y }: Point, lines: readonly string[], firstStyle: string): string[] {
  return lines.map((line, index) => {
    const baseline = round(y + (index - (lines.length - 1) / 2) * LINE + FONT / 3);
    return `<text x="${round(x)}" y="${baseline}" ${index === 0 ? firstStyle : 'fill="#57606a"'}>${escaped(line)}</text>`;
  });
}

/** Rounds each corner of a route. */
function curve(points: readonly Point[]): string {
  const spelt = ({ x, y }: Point) => `${round(x)},${round(y)}`;
  const step = (point: Point, index: number) => {
    const next = points[index + 1];
    if (index === 0 || !next) return `${index === 0 ? "M" : "L"}${spelt(point)}`;
    return `Q${spelt(point)} ${spelt({ x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 })}`;
  };
  return points.map(step).join(" ");
}

/** A picture with a box for each process, and the type, format and transport on each edge. */
export async function graphToSvg(graph: Graph): Promise<string> {
  const dagre = await import("@dagrejs/dagre");
  const { processes, topics, arrows } = drawingOf(graph);
  const layout = new dagre.Graph({ compound: true, multigraph: true });
  layout.setGraph({ rankdir: "LR", nodesep: 40, edgesep: 30, ranksep: 40, marginx: 16, marginy: 28 });
  const boxes = [...processes.flatMap((process) => process.boxes), ...topics];
  for (const process of processes) layout.setNode(process.id, {});
  for (const { id, lines } of boxes) layout.setNode(id, sizeOf(lines, 14));
  for (const process of processes) for (const { id } of process.boxes) layout.setParent(id, process.id);
  for (const [index, { from, to, lines }] of arrows.entries())
    layout.setEdge(from, to, { ...sizeOf(lines, 4), labelpos: "c" }, String(index));
  if (boxes.length > 0) dagre.layout(layout);
  const frameOf = (id: string) => layout.node(id) as Frame;
  const routes = arrows.map((arrow, index) => ({
    ...arrow,
    route: layout.edge(arrow.from, arrow.to, String(index)) as Frame & { points: Point[] },
  }));
  const { width = 0, height = 0 } = layout.graph();
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${round(width)}" height="${round(height)}" viewBox="0 0 ${round(width)} ${round(height)}" font-family="monospace" font-size="${FONT}" text-anchor="middle">`,
    `<title>${escaped(graph.name)}</title>`,
    '<marker id="head" viewBox="0 0 10 10" refX="9" refY="5" markerUnits="userSpaceOnUse" markerWidth="10" markerHeight="10" orient="auto"><path d="M0,0 L10,5 L0,10 z" fill="#24292f"/></marker>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...processes.flatMap(({ id, title }) => {
      const frame = frameOf(id);
      const heading = { x: frame.x, y: frame.y - frame.height / 2 + LINE * 0.8 };
      return [
        rectangle(frame, 'rx="8" fill="#f6f8fa" stroke="#d0d7de"'),
        ...text(heading, [title], 'fill="#57606a" font-style="italic"'),
      ];
    }),
    ...routes.map(
      ({ route, way }) => `<path d="${curve(route.points)}" fill="none" ${STROKES[way]} marker-end="url(#head)"/>`,
    ),
    ...routes.flatMap(({ route, lines }) => [
      rectangle(route, 'rx="4" fill="#fff"'),
      ...text(route, lines, 'fill="#24292f"'),
    ]),
    ...boxes.flatMap(({ id, lines, isTopic }) => [
      rectangle(
        frameOf(id),
        isTopic ? 'rx="14" fill="#dafbe1" stroke="#1a7f37"' : 'rx="4" fill="#ddf4ff" stroke="#0969da"',
      ),
      ...text(frameOf(id), lines, 'fill="#24292f" font-weight="bold"'),
    ]),
    "</svg>\n",
  ].join("\n");
}
