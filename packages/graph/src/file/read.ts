import { PolytopicError, type TopicOptions } from "@polytopic/core";
import { Problems, placeAt, readSource, type Source } from "@polytopic/core/loading";
import { interpretYaml, type Tree } from "@polytopic/schema/tree";
import type { Findings, Levels } from "./findings.js";
import type { Host, Outside } from "./model.js";
import { readShaped } from "./shape.js";

// As graph.schema.json describes them. Anything can be absent, if it was refused.

export interface PortEntry extends TopicOptions {
  readonly name?: string;
  readonly codec?: string;
  readonly topic?: string;
  readonly transport?: Outside["transport"];
  readonly source_node?: string;
  readonly source_output_name?: string;
}

export interface NodeEntry {
  readonly id?: string;
  readonly type?: string;
  readonly description?: string;
  readonly process?: string;
  readonly host?: string;
  readonly parameters?: Tree;
  readonly inputs?: readonly PortEntry[];
  readonly outputs?: readonly PortEntry[];
}

export interface GraphFile {
  readonly name?: string;
  readonly description?: string;
  readonly schemas?: readonly string[];
  readonly checks?: Levels;
  readonly hosts?: ReadonlyMap<string, Host | undefined>;
  readonly nodes?: readonly NodeEntry[];
}

function graphIn(source: Source, trees: readonly Tree[], problems: Problems): GraphFile | undefined {
  // After a fault of syntax the structure is a guess, and what we said of it would mislead.
  if (problems.count > 0) return undefined;
  const [tree, second] = trees.filter(({ text }) => text !== "");
  if (second) problems.add(second.place, "a file holds one graph, and a second document starts here");
  if (!tree) return problems.add(placeAt(source, 0), 'it is empty; a graph needs "nodes"');
  return readShaped(tree, (place, reason) => problems.add(place, reason)) as GraphFile | undefined;
}

function readUnicode(file: string, problems: Problems): Source | undefined {
  if (/\.[cm]?[jt]s$/.test(file)) return problems.add({ file }, "it is a module; give the YAML file that wires it");
  const source = readSource(file, problems);
  const foreign = source && problems.guessedFiles.has(file) ? source.text.search(/^[^#\n]*\P{ASCII}/mu) : -1;
  if (!source || foreign < 0) return source;
  return problems.add(placeAt(source, foreign), "it is neither UTF-8 nor UTF-16; save it as UTF-8");
}

/** As much of the file as makes sense. The rest is in `findings`. */
export function readGraphFile(file: string, findings: Findings): GraphFile {
  const problems = new Problems();
  let graph: GraphFile | undefined;
  try {
    const source = readUnicode(file, problems);
    graph = source && interpretYaml(source, problems, (trees, own) => graphIn(source, trees, own));
    problems.throwIfAny();
  } catch (error) {
    if (!(error instanceof PolytopicError && error.problems)) throw error;
    for (const problem of error.problems) findings.add("invalid", problem, problem.message);
  }
  return graph ?? {};
}
