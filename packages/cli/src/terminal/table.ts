import { escapeControls } from "@polytopic/core/loading";

const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u303f\uff01-\uff60]/u;

function cellsOf(character: string): number {
  return /[\p{M}\p{Cf}]/u.test(character) ? 0 : WIDE.test(character) ? 2 : 1;
}

function widthOf(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : Array.from(text, cellsOf).reduce((sum, cells) => sum + cells, 0);
}

/** Escaped text of exactly this many cells. What is too long loses its start, since names differ at their end. */
export function fitted(given: string, width: number, side: "left" | "right" = "left"): string {
  let text = escapeControls(given);
  if (widthOf(text) > width) {
    const kept = width > 1 ? Array.from(text).slice(1 - width) : [];
    while (kept.length > 0 && widthOf(kept.join("")) >= width) kept.shift();
    text = `…${kept.join("")}`;
  }
  const padding = " ".repeat(Math.max(0, width - widthOf(text)));
  return side === "left" ? text + padding : padding + text;
}

export function widestOf(texts: readonly string[]): number {
  return texts.reduce((widest, text) => Math.max(widest, widthOf(escapeControls(text))), 0);
}

/** Lines with their columns aligned. Those in `numeric` are aligned to the right. */
export function tableLines(rows: readonly (readonly string[])[], numeric: readonly number[] = []): string[] {
  const widths = (rows[0] ?? []).map((_, column) => widestOf(rows.map((row) => row[column] ?? "")));
  const lineOf = (row: readonly string[]) =>
    widths.map((width, column) => fitted(row[column] ?? "", width, numeric.includes(column) ? "right" : "left"));
  return rows.map((row) => lineOf(row).join("  ").trimEnd());
}
