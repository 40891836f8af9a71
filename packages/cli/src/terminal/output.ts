import { once } from "node:events";
import { escapeControls } from "@polytopic/core/loading";

// Names and text come from the network and from others' files, so every line is escaped on its way out.

export function print(...lines: readonly string[]): void {
  printAll(lines);
}

export function printAll(lines: readonly string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.map(escapeControls).join("\n")}\n`);
}

/** On one line. What `print` escapes beyond JSON's own rules is still the same JSON. */
export function printJson(value: unknown): void {
  print(JSON.stringify(value));
}

/** Whatever is not data goes to standard error. */
export function note(text: string): void {
  // On a terminal it takes the place of a progress line, which is then drawn again below.
  const erase = process.stderr.isTTY && process.env.TERM !== "dumb" ? "\r\x1b[K" : "";
  process.stderr.write(`${erase}polytopic: ${escapeControls(text)}\n`);
}

/** Resolves when the reader has caught up, or there is no more point in waiting. */
export async function drained(signal: AbortSignal): Promise<void> {
  if (process.stdout.writableNeedDrain) await once(process.stdout, "drain", { signal }).catch(() => {});
}

const STYLES = { bold: 1, dim: 2, inverse: 7, red: 31, green: 32, yellow: 33, cyan: 36 };
export type Style = keyof typeof STYLES;

/** Escapes text, and colours it if standard output is a terminal and NO_COLOR is not set. */
export function painted(text: string, style?: Style): string {
  const hasColour = style && process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return hasColour ? `\x1b[${STYLES[style]}m${escapeControls(text)}\x1b[0m` : escapeControls(text);
}
