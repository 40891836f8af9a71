import type { TopicOptions } from "@polytopic/core";
import { describeSchema } from "@polytopic/core/loading";
import {
  type Edge,
  edgesOf,
  type Graph,
  type GraphInput,
  type GraphNode,
  type GraphPort,
  type Outside,
  processTitle,
  topicOf,
  type Way,
  wayBetween,
} from "../file/model.js";
import type { ModuleExport } from "../file/modules.js";
import { groupBy } from "../maps.js";
import type { LinkOptions } from "../toolkit.js";

// What each process is told. It is plain data, so that a process imports only its own modules, and so that one which
// restarts gets the same wiring even if the graph file has changed since.

export interface PortPlan {
  readonly name: string;
  /** As endpoints announce one. */
  readonly schema: unknown;
  readonly encoding: string;
  readonly options: TopicOptions;
  readonly outside: Outside | undefined;
}

export interface InputPlan extends PortPlan {
  readonly isBlind: boolean;
  /** Absent for an input from outside. */
  readonly edge:
    | {
        readonly topic: string;
        readonly way: Way;
        /** It closes a cycle, so neither starting nor draining can wait for its source. */
        readonly isFeedback: boolean;
      }
    | undefined;
}

export interface Consumer {
  readonly id: string;
  /** The name under which its process subscribes. */
  readonly process: string;
  readonly way: Way;
}

export interface OutputPlan extends PortPlan {
  readonly topic: string;
  readonly consumers: readonly Consumer[];
}

export interface NodePlan {
  readonly id: string;
  readonly module: ModuleExport;
  readonly parameters: object;
  readonly inputs: readonly InputPlan[];
  readonly outputs: readonly OutputPlan[];
}

/** How the processes of one machine reach each other and the rest. */
export interface Links {
  readonly shm: { readonly domain: string; readonly maxSubscribers: number };
  readonly outsideDomain: string;
  readonly zenoh: LinkOptions;
  readonly ros2: LinkOptions;
}

export interface ProcessPlan {
  /** For logs. */
  readonly title: string;
  /** For its endpoints' announcements. */
  readonly name: string;
  readonly nodes: readonly NodePlan[];
}

/** The edges that lead back, in a search from the sources. Without them the graph has no cycle. */
function feedbackEdges(nodes: readonly GraphNode[], edges: readonly Edge[]): Set<Edge> {
  const leaving = groupBy(edges, ({ from }) => from);
  const feedback = new Set<Edge>();
  const [seen, onPath] = [new Set<GraphNode>(), new Set<GraphNode>()];
  const visit = (node: GraphNode): void => {
    if (seen.has(node)) return;
    seen.add(node);
    onPath.add(node);
    for (const edge of leaving.get(node) ?? []) {
      if (onPath.has(edge.to)) feedback.add(edge);
      else visit(edge.to);
    }
    onPath.delete(node);
  };
  // A cycle is best entered where it can start by itself.
  const needs = ({ inputs }: GraphNode) =>
    inputs.reduce((most, { source, optional }) => Math.max(most, source ? (optional ? 1 : 2) : 0), 0);
  for (const node of nodes.toSorted((one, other) => needs(one) - needs(other))) visit(node);
  return feedback;
}

/** The processes of one host, or with none, of all as if they were one machine. */
export function planProcesses(graph: Graph, host: string | undefined): ProcessPlan[] {
  const edges = edgesOf(graph);
  const feedback = feedbackEdges(graph.nodes, edges);
  const [byOutput, byInput] = [groupBy(edges, ({ output }) => output), groupBy(edges, ({ input }) => input)];
  const nameOf = (node: GraphNode) => `${graph.name}/${processTitle(graph, node)}`;
  const wayOf = ({ from, to }: Edge) => wayBetween(from, to, host !== undefined);
  const described = new Map<unknown, unknown>();
  const portPlan = ({ name, schema, encoding, options, outside }: GraphPort): PortPlan => {
    if (!described.has(schema)) described.set(schema, JSON.parse(JSON.stringify(describeSchema(schema))));
    return { name, schema: described.get(schema), encoding, options, outside };
  };
  const inputPlan = (input: GraphInput): InputPlan[] => {
    const [edge] = byInput.get(input) ?? [];
    const inner = edge && {
      topic: topicOf(graph, edge.from, edge.output),
      way: wayOf(edge),
      isFeedback: feedback.has(edge),
    };
    return inner || input.outside ? [{ ...portPlan(input), isBlind: input.isBlind, edge: inner }] : [];
  };
  const nodePlan = (node: GraphNode): NodePlan => ({
    id: node.id,
    module: node.module,
    parameters: node.parameters,
    inputs: node.inputs.flatMap(inputPlan),
    outputs: node.outputs.map((output) => ({
      ...portPlan(output),
      topic: topicOf(graph, node, output),
      consumers: (byOutput.get(output) ?? []).map((edge) => ({
        id: edge.to.id,
        process: nameOf(edge.to),
        way: wayOf(edge),
      })),
    })),
  });
  const share = graph.nodes.filter((node) => host === undefined || node.host === host);
  return [...groupBy(share, (node) => processTitle(graph, node))].map(([title, nodes]) => ({
    title,
    name: nameOf(nodes[0] as GraphNode),
    nodes: nodes.map(nodePlan),
  }));
}

/** Whether these nodes have nothing left to do: all their sources have finished, or all their sinks. */
export function isComplete(nodes: readonly NodePlan[], finished: ReadonlySet<string>): boolean {
  const ends = (isOpen: (node: NodePlan) => boolean, isEnd: (node: NodePlan) => boolean) =>
    nodes.some(isEnd) && nodes.every((node) => finished.has(node.id) || !(isOpen(node) || isEnd(node)));
  return (
    ends(
      ({ inputs }) => inputs.some(({ edge }) => !edge || edge.way === "zenoh"),
      ({ inputs }) => inputs.every(({ edge }) => edge?.isFeedback),
    ) ||
    ends(
      ({ outputs }) =>
        outputs.some(({ outside, consumers }) => outside || consumers.some(({ way }) => way === "zenoh")),
      ({ outputs }) => outputs.every(({ consumers }) => consumers.length === 0),
    )
  );
}
