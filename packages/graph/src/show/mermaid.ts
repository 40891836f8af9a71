import type { Graph } from "../file/model.js";
import { type Arrow, drawingOf } from "./drawing.js";

const LINES: Readonly<Record<Arrow["way"], string>> = { memory: "-->", shm: "==>", zenoh: "-.->", ros2: "-.->" };

function label(lines: readonly string[]): string {
  const asText = (line: string) => line.replace(/[^\p{L}\p{M}\p{N} _./·→-]/gu, (sign) => `#${sign.codePointAt(0)};`);
  return `"${lines.map(asText).join("<br>")}"`;
}

/** A flowchart with a box for each process, and the type, format and transport on each edge. */
export function graphToMermaid(graph: Graph): string {
  const { processes, topics, arrows } = drawingOf(graph);
  const lines = [
    ...processes.flatMap(({ id, title, boxes }) => [
      `subgraph ${id}[${label([title])}]`,
      ...boxes.map((box) => `  ${box.id}[${label(box.lines)}]`),
      "end",
    ]),
    ...topics.map((box) => `${box.id}([${label(box.lines)}])`),
    ...arrows.map(({ from, to, lines, way }) => `${from} ${LINES[way]}|${label(lines)}| ${to}`),
  ];
  return `flowchart LR\n${lines.map((line) => `  ${line}\n`).join("")}`;
}
