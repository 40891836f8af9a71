import { messageOf, type Place, placeAt, type Source } from "@polytopic/core/loading";

// protobufjs keeps no positions, so they are found in the text again when there is something to report.

const TOKEN = /\/\/.*|\/\*[^]*?(?:\*\/|$)|"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?|[\w.-]+|\S/g;
/** Past this size an error is placed by its line alone. */
const MAX_BISECTED_LENGTH = 2 ** 20;

export function* tokensOf(text: string): Generator<{ word: string; at: number }> {
  for (const { 0: word, index } of text.matchAll(TOKEN)) if (!/^\/[/*]/.test(word)) yield { word, at: index };
}

export function editionOf(text: string): string {
  const [keyword, , value] = tokensOf(text);
  return keyword?.word === "syntax" || keyword?.word === "edition" ? (value?.word.slice(1, -1) ?? "") : "proto2";
}

/** protobufjs reads every number as a float, so 64-bit defaults are handed to it as text. */
export function withExactDefaults(text: string): string {
  return text.replace(/([[,]\s*default\s*=\s*)(-?)([1-9]\d{15,19}|0[xX][\da-fA-F]{14,16})(?=\s*[\],])/g, (_, head, sign, digits) => `${head}"${sign}${BigInt(digits)}"`);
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
    const key = words[0] === "import" ? words.at(-1)?.slice(1, -1) : [...scopes.slice(0, 64), name].filter(Boolean).join(".");
    const start = statement.find(({ word }) => !["optional", "required", "repeated"].includes(word));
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
