import type { Schema } from "@polytopic/core";
import { escapeControls } from "@polytopic/core/loading";
import { edgesOf, type Graph, type Outside, processTitle, type Way, wayBetween } from "../file/model.js";
import { groupBy } from "../maps.js";

// What the drawings show. Their ids are made up, so that no name of the user's is ever syntax.

export interface Box {
  readonly id: string;
  readonly lines: readonly string[];
  readonly isTopic: boolean;
}

export interface Arrow {
  readonly from: string;
  readonly to: string;
  readonly lines: readonly string[];
  readonly way: Way | Outside["transport"];
}

export interface Drawing {
  readonly processes: readonly { readonly id: string; readonly title: string; readonly boxes: readonly Box[] }[];
  readonly topics: readonly Box[];
  readonly arrows: readonly Arrow[];
}

function typeTitle(schema: Schema): string {
  return schema.kind === "opaque" ? "opaque" : schema.name;
}

export function drawingOf(graph: Graph): Drawing {
  const ids = new Map(graph.nodes.map((node, index) => [node, `n${index}`]));
  const topics = new Map<string, Box>();
  const topicId = ({ topic, transport }: Outside): string => {
    const key = `${transport} ${topic}`;
    const box = topics.get(key) ?? { id: `t${topics.size}`, lines: [escapeControls(topic)], isTopic: true };
    topics.set(key, box);
    return box.id;
  };
  const arrow = (from = "", to = "", ports: string, schema: Schema, encoding: string, way: Arrow["way"]): Arrow => ({
    from,
    to,
    way,
    lines: [ports, typeTitle(schema), `${encoding} · ${way}`].map(escapeControls),
  });
  const inner = edgesOf(graph).map(({ from, output, to, input }) => {
    const ports = output.name === input.name ? input.name : `${output.name} → ${input.name}`;
    return arrow(ids.get(from), ids.get(to), ports, output.schema, output.encoding, wayBetween(from, to, true));
  });
  const outer = graph.nodes.flatMap((node) =>
    [...node.inputs, ...node.outputs].flatMap(({ name, schema, outside }, index) => {
      if (!outside) return [];
      const ends = [topicId(outside), ids.get(node)];
      const [from, to] = index < node.inputs.length ? ends : ends.reverse();
      return [arrow(from, to, name, schema, outside.encoding, outside.transport)];
    }),
  );
  const processes = [...groupBy(graph.nodes, (node) => processTitle(graph, node))].map(([title, nodes], index) => ({
    id: `p${index}`,
    title: escapeControls(title),
    boxes: nodes.map((node) => ({
      id: ids.get(node) ?? "",
      lines: [node.id, node.type].map(escapeControls),
      isTopic: false,
    })),
  }));
  return { processes, topics: [...topics.values()], arrows: [...inner, ...outer] };
}
