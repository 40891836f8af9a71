import { messageOf, type Place, placeAt, type Source } from "@polytopic/core/loading";

// protobufjs keeps no positions, so they are found in the text again when there is something to report.

const TOKEN = /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?|[\w.-]+|\S/g;
/** Past this size an error is placed by its line alone. */
const MAX_BISECTED_LENGTH = 2 ** 20;
const LABELS = ["optional", "required", "repeated"];

export function* tokensOf(text: string): Generator<{ word: string; at: number }> {
  for (const { 0: word, index } of text.matchAll(TOKEN)) if (!/^\/[/*]/.test(word)) yield { word, at: index };
}

export function editionOf(text: string): string {
  const [keyword, , value] = tokensOf(text);
  return keyword?.word === "syntax" || keyword?.word === "edition" ? (value?.word.slice(1, -1) ?? "") : "proto2";
}

/** protobufjs reads every number as a float, so a long default is handed to it as text, in an option of our own. */
function withExactDefaults(text: string): string {
  const long = /(?<=[[,]\s{0,64})default(\s*=\s*)(-?)([1-9]\d{15,19}|0[xX][\da-fA-F]{14,16})(?=\s*[\],])/g;
  return text.replace(long, (_, equals, sign, digits) => `(exact_default)${equals}"${sign}${BigInt(digits)}"`);
}

/**
 * protobufjs reads only simple groups, so each becomes a marked field and a message. A oneof or an extension cannot hold
 * a message, and there it goes after the block.
 */
function withoutGroups(text: string): string {
  if (!/\bgroup\b/.test(text)) return text;
  const blocks: { readonly textBefore?: string; moved?: string }[] = [];
  let statement: { word: string; at: number }[] = [];
  let [result, copied] = ["", 0];
  const copyTo = (end: number) => {
    result += text.slice(copied, end);
    copied = end;
  };
  for (const token of tokensOf(text)) {
    const [keyword, name, equals, number] = statement.slice(LABELS.includes(statement[0]?.word ?? "") ? 1 : 0);
    if (token.word === "{" && keyword?.word === "group" && name && equals?.word === "=") {
      copyTo(keyword.at);
      blocks.push({
        textBefore: `${result}${name.word} ${name.word.toLowerCase()} = ${number?.word} [(is_group) = true];`,
      });
      [result, copied] = [` message ${name.word} `, token.at];
    } else if (token.word === "{") {
      blocks.push(keyword?.word === "oneof" || keyword?.word === "extend" ? { moved: "" } : {});
    } else if (token.word === "}") {
      copyTo(token.at + 1);
      const [{ textBefore, moved = "" } = {}, outer] = [blocks.pop(), blocks.at(-1)];
      if (textBefore === undefined || outer?.moved === undefined) result = (textBefore ?? "") + result + moved;
      else [result, outer.moved] = [textBefore, outer.moved + result];
    }
    if ("{};".includes(token.word)) statement = [];
    else if (statement.length < 5) statement.push(token);
  }
  return blocks.map(({ textBefore = "" }) => textBefore).join("") + result + text.slice(copied);
}

/** The same definitions in a form that protobufjs reads rightly. */
export function prepared(text: string): string {
  return withExactDefaults(withoutGroups(text));
}

const outlines = new WeakMap<Source, Map<string, number>>();

/** Where each statement starts, by its dotted name within the package. */
function outlineOf(source: Source): Map<string, number> {
  const outline = new Map<string, number>();
  const scopes: (string | undefined)[] = [];
  let statement: { word: string; at: number }[] = [];
  for (const token of tokensOf(source.text)) {
    if (!["{", "}", ";"].includes(token.word)) {
      statement.push(token);
      continue;
    }
    const words = statement.map(({ word }) => word);
    const opens = token.word === "{" ? words.findIndex((word) => ["message", "enum", "group"].includes(word)) : -1;
    const name = opens >= 0 ? words[opens + 1] : words[words.indexOf("=") - 1];
    const key =
      words[0] === "import" ? words.at(-1)?.slice(1, -1) : [...scopes.slice(0, 64), name].filter(Boolean).join(".");
    const start = statement.find(({ word }) => !LABELS.includes(word));
    if (key && start) outline.set(key, start.at);
    if (token.word === "{") scopes.push(opens >= 0 ? name : undefined);
    if (token.word === "}") scopes.pop();
    statement = [];
  }
  return outline;
}

/** The place of a message, enum, field or import. */
export function placeOf(source: Source, name: string): Place {
  const outline = outlines.get(source) ?? outlineOf(source);
  outlines.set(source, outline);
  return placeAt(source, outline.get(name) ?? outline.get(name.replace(/\.[^.]*$/, "")) ?? 0);
}

/** Finds the shortest start of the text that fails in the same way. */
export function placeOfFailure(source: Source, failure: string, parse: (text: string) => unknown): Place {
  const { file, text } = source;
  const line = Number(/line (\d+)\)$/.exec(failure)?.[1] ?? 1);
  if (text.length > MAX_BISECTED_LENGTH) return { file, line };
  if (/'null'|end of input/.test(failure)) return placeAt(source, text.trimEnd().length);
  const failsSo = (end: number) => {
    try {
      return !parse(text.slice(0, end));
    } catch (error) {
      return messageOf(error) === failure;
    }
  };
  let [low, high] = [0, text.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (failsSo(middle)) high = middle;
    else low = middle + 1;
  }
  const culprit = /'(.+?)'|id (\d+)/.exec(failure)?.slice(1).find(Boolean);
  const at = culprit === undefined ? -1 : text.slice(0, high).lastIndexOf(culprit);
  return placeAt(source, at >= 0 ? at : Math.max(0, high - 1));
}
