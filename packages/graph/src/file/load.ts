import { parse } from "node:path";
import { checkChoice, checkOptionNames, describe, quote, suggestion } from "@polytopic/core/loading";
import { groupBy } from "../maps.js";
import type { Toolkit } from "../toolkit.js";
import { connectInput, type Declared } from "./connect.js";
import { type DeclaredNode, declareNode, type Linking } from "./declare.js";
import { Findings, type Level } from "./findings.js";
import type { Graph, GraphNode, GraphPort, Host } from "./model.js";
import { Project } from "./project.js";
import { type GraphFile, type NodeEntry, readGraphFile } from "./read.js";
import { placeOf } from "./shape.js";

export interface LoadOptions {
  /** The level of every check, in place of what the file says. */
  readonly level?: Level | undefined;
}

type LeftOut = Graph["leftOut"][number];

const ONLY_HOST = "local";
/** A shared-memory domain holds 256 nodes, of which each process takes up to four. */
const MAX_PROCESSES = 60;

function hostsOf({ hosts, nodes = [] }: GraphFile, { project, findings }: Linking): Map<string, Host> {
  if (!hosts?.size) return new Map([...new Set(nodes.map(({ host }) => host ?? ONLY_HOST))].map((name) => [name, {}]));
  for (const node of nodes) {
    if (node.host === undefined || hosts.has(node.host)) continue;
    findings.add(
      "invalid",
      placeOf(node, "host"),
      `hosts has no ${quote(node.host)}${suggestion(node.host, hosts.keys())}`,
    );
  }
  for (const host of hosts.values())
    if (host?.listen && !host.address) findings.add("invalid", placeOf(host, "listen"), 'listen goes with "address"');
  return new Map(
    [...hosts].map(([name, host]) => [name, { ...host, config: host?.config && project.path(host.config) }]),
  );
}

async function declareAll(entries: readonly NodeEntry[], leftOut: LeftOut[], linking: Linking) {
  const byId = new Map<string, DeclaredNode | undefined>();
  const firsts = new Map<string, NodeEntry>();
  const extras: DeclaredNode[] = [];
  for (const entry of entries) {
    const node = entry.type === undefined ? undefined : await declareNode(entry, linking);
    const { id } = entry;
    const first = id === undefined ? undefined : firsts.get(id);
    if (id !== undefined && !first) {
      firsts.set(id, entry);
      byId.set(id, node);
      if (!node) leftOut.push({ id, reason: `its type ${describe(entry.type)} did not load` });
      continue;
    }
    if (node) extras.push(node);
    if (id === undefined || !first) continue;
    const reason = `the node on line ${placeOf(first).line} has the id ${quote(id)} too`;
    linking.findings.add("duplicate-id", placeOf(entry, "id"), reason);
    leftOut.push({ id, reason });
  }
  return { byId, extras };
}

/** Leaves out each node that lacks an input, and then those that it would have fed. */
function withoutStarved(nodes: readonly GraphNode[], leftOut: LeftOut[]): GraphNode[] {
  const living = new Set(nodes.map(({ id }) => id));
  const isFed = ({ source, outside }: GraphNode["inputs"][number]) => outside || (source && living.has(source.node));
  for (let before = 0; before !== living.size; ) {
    before = living.size;
    for (const { id, inputs } of nodes) {
      const lacking = living.has(id) && inputs.find((input) => !input.optional && !isFed(input));
      if (!lacking) continue;
      living.delete(id);
      leftOut.push({ id, reason: `nothing feeds its input ${quote(lacking.name)}` });
    }
  }
  return nodes
    .filter(({ id }) => living.has(id))
    .map((node) => ({
      ...node,
      inputs: node.inputs.map((input) => (isFed(input) ? input : { ...input, source: undefined })),
    }));
}

function reportUnconsumed(
  nodes: Declared,
  consumed: ReadonlySet<GraphPort>,
  entries: readonly NodeEntry[],
  findings: Findings,
) {
  // What a node of unknown type would have consumed is unknown too.
  const doubtful = new Set(
    entries
      .filter(({ id = "" }) => !nodes.get(id))
      .flatMap(({ inputs = [] }) => inputs.map((input) => input.source_node)),
  );
  for (const node of nodes.values()) {
    for (const output of node && !doubtful.has(node.id) ? node.outputs : []) {
      if (!node || consumed.has(output) || output.outside) continue;
      const reason = `nothing consumes output ${quote(output.name)} of node ${quote(node.id)}`;
      findings.add("unconnected-output", placeOf(output.entry ?? node.entry), reason);
    }
  }
}

/**
 * Reads a graph file, imports the modules of its nodes and checks how they are wired. It starts no node. Whatever is
 * wrong is among the result's `findings`.
 */
export async function loadGraph(file: string, toolkit: Toolkit, options: LoadOptions = {}): Promise<Graph> {
  checkOptionNames("loadGraph", options, ["level"]);
  const findings = new Findings();
  const given = readGraphFile(file, findings);
  findings.levels = options.level
    ? checkChoice<Level>("level", options.level, ["off", "warn", "error"])
    : (given.checks ?? "error");
  const linking = { project: new Project(file, given.schemas, toolkit), findings };
  const hosts = hostsOf(given, linking);
  const [firstHost = ONLY_HOST] = given.hosts?.keys() ?? [];
  const leftOut: LeftOut[] = [];
  const { byId, extras } = await declareAll(given.nodes ?? [], leftOut, linking);
  const consumed = new Set<GraphPort>();
  const connect = async (node: DeclaredNode): Promise<GraphNode> => {
    const { entry, ...rest } = node;
    const inputs = await Promise.all(node.inputs.map((port) => connectInput(node, port, byId, consumed, linking)));
    return { ...rest, host: entry.host ?? firstHost, inputs };
  };
  const connected = await Promise.all([...byId.values()].flatMap((node) => (node ? [connect(node)] : [])));
  // These will not run, but their faults are worth hearing of now.
  await Promise.all(extras.map(connect));
  reportUnconsumed(byId, consumed, given.nodes ?? [], findings);
  const processes = groupBy(connected, ({ host, process }) => `${host}/${process}`).size;
  if (processes > MAX_PROCESSES)
    findings.add(
      "invalid",
      placeOf(given, "nodes"),
      `a graph has at most ${MAX_PROCESSES} processes, and this one ${processes}`,
    );
  const name =
    given.name ??
    parse(file)
      .name.replace(/[*$?#@\p{Cc}]/gu, "_")
      .slice(0, 128);
  const nodes = withoutStarved(connected, leftOut);
  return { name, file, description: given.description, findings: findings.sorted, hosts, nodes, leftOut };
}
