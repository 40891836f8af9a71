import { fstatSync } from "node:fs";
import type { Readable } from "node:stream";
import { PolytopicError } from "@polytopic/core";
import { parsedAsJson } from "./parse.js";

/** Within what a string can hold, and more than the JSON of the largest ordinary message. */
const MAX_VALUE_LENGTH = 2 ** 29 - 2 ** 20;

export interface Document {
  readonly text: string;
  /** Where it starts, from 1. */
  readonly line: number;
}

/** Whether something is piped or redirected to standard input. */
export function hasPipedInput(): boolean {
  const stats = fstatSync(0);
  return stats.isFIFO() || stats.isFile() || stats.isSocket();
}

/** The chunks of a stream, until it ends or `signal` fires. Nothing is read ahead of what is asked for. */
export async function* chunksOf(input: Readable, signal: AbortSignal): AsyncGenerator<Buffer> {
  const stop = () => input.destroy();
  signal.addEventListener("abort", stop);
  try {
    if (!signal.aborted) yield* input;
  } catch (cause) {
    if (signal.aborted) return;
    throw new PolytopicError("UNAVAILABLE", `cannot read the input: ${(cause as Error).message}`, { cause });
  } finally {
    signal.removeEventListener("abort", stop);
  }
}

/** PowerShell pipes UTF-16, with or without a mark. */
function decoderFor([first, second]: Buffer): TextDecoder {
  const isLittle = (first === 0xff && second === 0xfe) || second === 0;
  const isBig = (first === 0xfe && second === 0xff) || first === 0;
  return new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8", { fatal: true });
}

async function* linesOf(input: Readable, signal: AbortSignal): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let [pending, endedInReturn] = ["", false];
  const decode = (chunk?: Buffer) => {
    try {
      return decoder?.decode(chunk, { stream: chunk !== undefined }) ?? "";
    } catch (cause) {
      throw new PolytopicError("INVALID_VALUE", "the input is neither UTF-8 nor UTF-16; save it as UTF-8", { cause });
    }
  };
  for await (const chunk of chunksOf(input, signal)) {
    decoder ??= decoderFor(chunk);
    const text = decode(chunk);
    const lines = (endedInReturn ? text.replace(/^\n/, "") : text).split(/\r\n?|\n/);
    endedInReturn = text.endsWith("\r");
    lines[0] = pending + lines[0];
    pending = lines.pop() as string;
    if (pending.length > MAX_VALUE_LENGTH) throw tooLong();
    yield* lines;
  }
  if (!signal.aborted) yield pending + decode();
}

function tooLong(): PolytopicError {
  return new PolytopicError("INVALID_VALUE", `a value is over the limit of ${MAX_VALUE_LENGTH} characters`);
}

/** Splits text into values as they come: JSON objects, each on a line or spread out, or YAML documents between `---`. */
export async function* documentsOf(input: Readable, signal: AbortSignal): AsyncGenerator<Document> {
  let [text, start, number] = ["", 0, 0];
  for await (const line of linesOf(input, signal)) {
    number++;
    const isSeparator = /^(---|\.\.\.)\s*$/.test(line);
    if (text === "" && (isSeparator || /^\s*(#|$)/.test(line))) continue;
    if (text === "") start = number;
    if (!isSeparator) text += `${line}\n`;
    if (text.length > MAX_VALUE_LENGTH) throw tooLong();
    const isOneLiner = start === number && /^\s*\{/.test(line) && line.trimEnd().endsWith("}") && isClosed(line);
    if (isSeparator || isOneLiner || (line.trimEnd() === "}" && text.startsWith("{"))) {
      yield { text, line: start };
      text = "";
    }
  }
  if (text !== "" && !signal.aborted) yield { text, line: start };
}

function isClosed(line: string): boolean {
  return parsedAsJson(line) !== undefined || line.split("{").length === line.split("}").length;
}
