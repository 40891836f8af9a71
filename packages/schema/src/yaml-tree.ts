import { PolytopicError } from "@polytopic/core";
import {
  isIndentedWithTabs,
  mixesTabsAndSpaces,
  type Place,
  Problems,
  placeAt,
  quote,
  type Source,
  TAB_WIDTHS,
  withoutIndentTabs,
} from "@polytopic/core/loading";
import { isAlias, isMap, isScalar, isSeq, Lexer, type ParsedNode, parseAllDocuments } from "yaml";

/** A YAML value with its place. Every scalar is text, since only its field's type says how to read it. */
export interface Tree {
  readonly place: Place;
  readonly text?: string;
  /** For nothing, `~` and `null`, unless they are in quotes. */
  readonly isNull?: boolean;
  readonly items?: readonly Tree[];
  readonly entries?: readonly Entry[];
}

export interface Entry {
  readonly key: string;
  readonly place: Place;
  readonly value: Tree;
}

const MAX_NESTING = 64;
const MAX_INDENT = 1024;
/** In one file, counting what an alias stands for each time. */
const MAX_VALUES = 2 ** 21;

class OverLimit extends Error {
  readonly at: number;

  constructor(at: number, reason: string) {
    super(reason);
    this.at = at;
  }
}

function parsed(text: string) {
  checkNesting(text);
  return parseAllDocuments(text, { schema: "failsafe", uniqueKeys: false, prettyErrors: false });
}

function isValid(text: string): boolean {
  try {
    return parsed(text).every(({ errors }) => errors.length === 0);
  } catch (error) {
    if (error instanceof OverLimit) return false;
    throw error;
  }
}

/** Before parsing, which recurses. */
function checkNesting(text: string): void {
  let [at, brackets, marks] = [0, 0, 0];
  for (const token of new Lexer().lex(text)) {
    brackets = Math.max(0, brackets + Number(token === "[" || token === "{") - Number(token === "]" || token === "}"));
    marks = token === "\n" ? 0 : marks + Number(brackets === 0 && (token === "-" || token === "?" || token === ":"));
    if (brackets + marks > MAX_NESTING || (token.length > MAX_INDENT && text[at - 1] === "\n" && token.trim() === ""))
      throw new OverLimit(at, `values nest more than ${MAX_NESTING} deep`);
    // The lexer's own marks are control characters that stand for no text.
    if (token >= " " || /^\s/.test(token)) at += token.length;
  }
}

/** `<<` brings in a mapping or a list of them. A key of one's own wins, and then the first that is brought in. */
function merged(entries: readonly Entry[]): Entry[] {
  const taken = new Set(entries.map(({ key }) => key));
  return entries.flatMap((entry) => {
    const mappings = entry.key === "<<" ? (entry.value.items ?? [entry.value]) : undefined;
    if (!mappings?.every((mapping) => mapping.entries)) return [entry];
    return mappings.flatMap(({ entries = [] }) => {
      const fresh = entries.filter(({ key }) => !taken.has(key));
      for (const { key } of fresh) taken.add(key);
      return fresh;
    });
  });
}

/** One tree for each document. A broken file gives what could be read of it, so that its types are not missed too. */
function treesOf(source: Source, problems: Problems, tabWidth?: number): Tree[] {
  const spaced = {
    file: source.file,
    text: isIndentedWithTabs(source.text, isValid) ? withoutIndentTabs(source.text, tabWidth) : source.text,
  };
  const [original, changed] = spaced.text === source.text ? [] : [source.text.split("\n"), spaced.text.split("\n")];
  const placeOf = (offset: number): Place => {
    const { file, line = 1, column = 1 } = placeAt(spaced, offset);
    const added = (changed?.[line - 1]?.length ?? 0) - (original?.[line - 1]?.length ?? 0);
    return { file, line, column: Math.max(1, column - added) };
  };
  const anchors = new Map<string, { tree: Tree; values: number }>();
  let values = 0;

  const convert = (node: ParsedNode | null, near: number, nesting: number): Tree => {
    const at = node?.range[0] ?? near;
    const place = placeOf(at);
    const before = values++;
    if (nesting > MAX_NESTING) throw new OverLimit(at, `values nest more than ${MAX_NESTING} deep`);
    let tree: Tree = { place, text: "", isNull: true };
    if (isAlias(node)) {
      const anchor =
        anchors.get(node.source) ?? problems.add(place, `no anchor ${quote(node.source)} comes before this`);
      values += anchor?.values ?? 0;
      tree = anchor?.tree ?? tree;
    } else if (isScalar(node)) {
      const text = String(node.value ?? "");
      tree = { place, text, isNull: node.type === "PLAIN" && /^(|~|null)$/.test(text) };
    } else if (isSeq(node)) {
      tree = { place, items: node.items.map((item) => convert(item as ParsedNode, at, nesting + 1)) };
    } else if (isMap(node)) {
      const entries = node.items.map((pair): Entry => {
        const key = convert(pair.key, at, nesting + 1);
        return {
          key: key.text ?? "",
          place: key.place,
          value: convert(pair.value, pair.key?.range[0] ?? at, nesting + 1),
        };
      });
      tree = { place, entries: merged(entries) };
    }
    if (values > MAX_VALUES) throw new OverLimit(at, `the file stands for more than ${MAX_VALUES} values`);
    if (node?.anchor) anchors.set(node.anchor, { tree, values: values - before });
    return tree;
  };

  try {
    return parsed(spaced.text).map((document) => {
      for (const { pos, message } of document.errors) problems.add(placeOf(pos[0]), message);
      return convert(document.contents, 0, 0);
    });
  } catch (error) {
    if (!(error instanceof OverLimit)) throw error;
    return problems.add(placeOf(error.at), error.message) ?? [];
  }
}

/**
 * Gives a file's documents to `interpret`, which may be tried more than once. Where tabs stand among spaces, they have
 * the first usual width at which it finds nothing wrong.
 */
export function interpretYaml<Result>(
  source: Source,
  problems: Problems,
  interpret: (trees: readonly Tree[], problems: Problems) => Result,
): Result {
  if (!mixesTabsAndSpaces(source.text)) return interpret(treesOf(source, problems), problems);
  const fits = (tabWidth: number) => {
    const trial = new Problems();
    try {
      interpret(treesOf(source, trial, tabWidth), trial);
    } catch (error) {
      if (error instanceof PolytopicError) return false;
      throw error;
    }
    return trial.count === 0;
  };
  const tabWidth = TAB_WIDTHS.find(fits);
  const result = interpret(treesOf(source, problems, tabWidth), problems);
  if (!tabWidth && isIndentedWithTabs(source.text, isValid))
    problems.add(
      placeAt(source, source.text.search(/^ *\t/m)),
      "tabs and spaces are mixed, which may cause the other problems",
    );
  return result;
}
