import { PolytopicError, type Problem, type TopicOptions } from "@polytopic/core";
import { mixesTabsAndSpaces, Problems, placeAt, readSource, type Source, TAB_WIDTHS } from "@polytopic/core/loading";
import { readYamlTree, type Tree } from "@polytopic/schema/tree";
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

/** Runs a reader, and gives its problems instead of throwing them. */
function collecting<Result>(read: (problems: Problems) => Result): { result?: Result; problems: readonly Problem[] } {
  const problems = new Problems();
  let result: Result | undefined;
  try {
    result = read(problems);
    problems.throwIfAny();
    return { result, problems: [] };
  } catch (error) {
    if (error instanceof PolytopicError && error.problems) return { result, problems: error.problems };
    throw error;
  }
}

function parse(source: Source, tabWidth?: number) {
  return collecting((problems) => {
    const [tree, second] = readYamlTree(source, problems, tabWidth).filter(({ text }) => text !== "");
    // After a fault of syntax the structure is a guess, and what we said of it would mislead.
    if (problems.count > 0) return undefined;
    if (second) problems.add(second.place, "a file holds one graph, and a second document starts here");
    if (!tree) return problems.add(placeAt(source, 0), 'it is empty; a graph needs "nodes"');
    return readShaped(tree, (place, reason) => problems.add(place, reason)) as GraphFile | undefined;
  });
}

/** Beside spaces, a tab's width decides what nests in what. Only one that makes sense of the file can be meant. */
function parseAnyIndentation(source: Source): ReturnType<typeof parse> {
  const usual = parse(source);
  if (usual.problems.length === 0 || !mixesTabsAndSpaces(source.text)) return usual;
  const fitting = TAB_WIDTHS.map((width) => parse(source, width)).find(({ problems }) => problems.length === 0);
  const message = "tabs and spaces are mixed, which may cause the other problems";
  return fitting ?? { problems: [{ ...placeAt(source, source.text.search(/^ *\t/m)), message }, ...usual.problems] };
}

export function readGraphFile(file: string, findings: Findings): GraphFile {
  const read = collecting((problems) => {
    const source = readSource(file, problems);
    const foreign = problems.guessedFiles.has(file) ? (source?.text.search(/^[^#\n]*\P{ASCII}/mu) ?? -1) : -1;
    if (!source || foreign < 0) return source;
    return problems.add(placeAt(source, foreign), "it is neither UTF-8 nor UTF-16; save it as UTF-8");
  });
  const { result, problems } = read.result ? parseAnyIndentation(read.result) : { ...read, result: undefined };
  for (const problem of problems) findings.add("invalid", problem, problem.message);
  return result ?? {};
}
