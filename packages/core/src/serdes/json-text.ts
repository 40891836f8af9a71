import { PolytopicError } from "../errors.js";

/** Room for messages at their limit of nesting, each within containers at theirs. */
const MAX_JSON_NESTING = 2048;
const [QUOTE, BACKSLASH, OPENING, CLOSING] = [0x22, 0x5c, 0x7b, 0x7d];
/** All that sets a square bracket apart from a curly one. */
const CURLY_BIT = 0x20;

/** `JSON.parse` for text that need not be trusted. That would build any depth, at many bytes for each bracket. */
export function parseJson(text: string): unknown {
  if (text.length > MAX_JSON_NESTING) checkNesting(text);
  return JSON.parse(text.replace(/^\uFEFF/, ""));
}

function checkNesting(text: string): void {
  for (let at = 0, depth = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit === QUOTE) at = endOfString(text, at);
    else if ((unit | CURLY_BIT) === CLOSING) depth--;
    else if ((unit | CURLY_BIT) === OPENING && ++depth > MAX_JSON_NESTING)
      throw new PolytopicError("DECODE_FAILED", `the JSON nests more than ${MAX_JSON_NESTING} deep`);
  }
}

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let before = end - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((end - before) % 2 === 1) return end;
  }
  return text.length;
}
