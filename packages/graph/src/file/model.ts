import type { Schema, TopicOptions } from "@polytopic/core";
import type { Finding } from "./findings.js";
import type { ModuleExport } from "./modules.js";

export interface Host {
  readonly address?: string | undefined;
  readonly listen?: string | undefined;
  readonly config?: string | undefined;
}

/** A topic that is not the graph's own. */
export interface Outside {
  readonly topic: string;
  readonly transport: "shm" | "zenoh" | "ros2";
  readonly encoding: string;
}

export interface GraphPort {
  readonly name: string;
  readonly description: string | undefined;
  readonly schema: Schema;
  /** The format in which it writes, or reads. */
  readonly encoding: string;
  readonly options: TopicOptions;
  readonly outside: Outside | undefined;
}

export interface GraphInput extends GraphPort {
  readonly optional: boolean;
  readonly borrow: boolean;
  readonly source: { readonly node: string; readonly output: string } | undefined;
  /** It decodes whatever its source sends, with no match of type or format. */
  readonly isBlind: boolean;
}

export interface GraphNode {
  readonly id: string;
  readonly type: string;
  readonly description: string | undefined;
  readonly module: ModuleExport;
  readonly host: string;
  readonly process: string;
  /** In the form that the node gets them. */
  readonly parameters: Readonly<Record<string, unknown>>;
  readonly parameterSchema: Schema | undefined;
  readonly inputs: readonly GraphInput[];
  readonly outputs: readonly GraphPort[];
}

/** A graph file with its modules and schemas. It can run if no finding is an error. */
export interface Graph {
  readonly name: string;
  readonly file: string;
  readonly description: string | undefined;
  readonly findings: readonly Finding[];
  readonly hosts: ReadonlyMap<string, Host>;
  readonly nodes: readonly GraphNode[];
  /** The nodes that cannot run because of some finding, whatever its level, and why. */
  readonly leftOut: readonly { readonly id: string; readonly reason: string }[];
}

export type Way = "memory" | "shm" | "zenoh";

/** The nearest way between two nodes. */
export function wayBetween(one: GraphNode, other: GraphNode, hostsAreApart: boolean): Way {
  if (one.host !== other.host) return hostsAreApart ? "zenoh" : "shm";
  return one.process === other.process ? "memory" : "shm";
}

/** A process's name, which says its host where there are several. */
export function processTitle({ hosts }: Graph, { host, process }: GraphNode): string {
  return hosts.size > 1 ? `${host}/${process}` : process;
}

export interface Edge {
  readonly from: GraphNode;
  readonly output: GraphPort;
  readonly to: GraphNode;
  readonly input: GraphInput;
}

export function edgesOf({ nodes }: Graph): Edge[] {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  return nodes.flatMap((to) =>
    to.inputs.flatMap((input) => {
      const from = input.source && byId.get(input.source.node);
      const output = from?.outputs.find(({ name }) => name === input.source?.output);
      return from && output ? [{ from, output, to, input }] : [];
    }),
  );
}

export function topicOf(graph: Graph, node: GraphNode, output: GraphPort): string {
  return `${graph.name}/${node.id}/${output.name}`;
}
