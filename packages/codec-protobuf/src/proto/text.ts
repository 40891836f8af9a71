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
  const words: string[] = [];
  for (const { word } of tokensOf(text)) {
    if (words.length === 0 && word !== "syntax" && word !== "edition") break;
    if (word === ";")
      return words
        .slice(2)
        .map((part) => part.slice(1, -1))
        .join("");
    words.push(word);
  }
  return "proto2";
}

/** A string literal with all but ASCII as escaped bytes: protobufjs knows no `\u`, and mixes bytes with characters. */
function inBytes(literal: string): string {
  const escaped = (text: string) =>
    Array.from(new TextEncoder().encode(text), (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
  return literal.replace(
    /((?:\\u[\da-fA-F]{4})+)|\\U(000[\da-fA-F]{5}|0010[\da-fA-F]{4})|\\.|([^\0-\x7f]+)/g,
    (whole, units, point, plain) => {
      if (units) return escaped(JSON.parse(`"${units}"`));
      if (point) return escaped(String.fromCodePoint(Number.parseInt(point, 16)));
      return plain ? escaped(plain) : whole;
    },
  );
}

/**
 * protobufjs reads every number as a float, and an enum's TRUE or NAN as no label, so it gets those as text, in options
 * of our own. `undefined` for a value that it reads rightly, or must refuse.
 */
function exactDefault(words: readonly string[]): string | undefined {
  if (words.length > 0 && words.every((word) => /^["']/.test(word))) return `default = ${words.map(inBytes).join(" ")}`;
  if (words.length !== (words[0] === "-" ? 2 : 1)) return undefined;
  const text = words.join("");
  const [, sign, digits] = /^(-?)([1-9]\d{15,19}|0[xX][\da-fA-F]{14,16}|0[0-7]{18,22})$/.exec(text) ?? [];
  if (digits) return `(exact_default) = "${sign}${BigInt(digits.replace(/^0(?=\d)/, "0o"))}"`;
  return /^[A-Za-z]\w*$/.test(text) ? `(default_label) = "${text}", default = ${text}` : `default = ${text}`;
}

function withExactDefaults(text: string): string {
  if (!/\bdefault\b/.test(text)) return text;
  let [result, copied, previous] = ["", 0, ""];
  let option: { at: number; words: string[] } | undefined;
  for (const { word, at } of tokensOf(text)) {
    if (option && (word === "," || word === "]")) {
      const exact = option.words[0] === "=" ? exactDefault(option.words.slice(1)) : undefined;
      if (exact) [result, copied] = [result + text.slice(copied, option.at) + exact, at];
      option = undefined;
    } else if (option) option.words.push(word);
    else if (word === "default" && (previous === "[" || previous === ",")) option = { at, words: [] };
    previous = word;
  }
  return result + text.slice(copied);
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
