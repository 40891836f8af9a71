import type { Place } from "../errors.js";

/** A file's text, or text that was given in line under a name. Its lines end in `\n`. */
export interface Source {
  readonly file: string;
  readonly text: string;
}

/** UTF-8, or UTF-16 in either byte order, with or without a mark. Without one the text must start in ASCII. */
export function decodeUnicode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || second === 0;
  const isBig = (first === 0xfe && second === 0xff) || first === 0;
  return new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8", { fatal: true }).decode(bytes);
}

/** Lines that are UTF-8 are read as that, and the others as Windows-1252, in which editors used to save accents. */
export function decodeLegacy(bytes: Uint8Array): string {
  const [lenient, legacy] = [new TextDecoder(), new TextDecoder("windows-1252")];
  let text = "";
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = bytes.indexOf(10, start) + 1 || bytes.length;
    const line = lenient.decode(bytes.subarray(start, end));
    text += line.includes("\uFFFD") ? legacy.decode(bytes.subarray(start, end)) : line;
  }
  return text;
}

export function sourceOf(file: string, text: string): Source {
  return {
    file,
    text: text
      .replace(/^\uFEFF+/, "")
      .replace(/\r\n?/g, "\n")
      .toWellFormed(),
  };
}

const lineStarts = new WeakMap<Source, number[]>();

export function placeAt(source: Source, offset: number): Place {
  const starts = lineStarts.get(source) ?? [0, ...Array.from(source.text.matchAll(/\n/g), ({ index }) => index + 1)];
  lineStarts.set(source, starts);
  let [low, high] = [0, starts.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if ((starts[middle] as number) <= offset) low = middle;
    else high = middle - 1;
  }
  return { file: source.file, line: low + 1, column: offset - (starts[low] as number) + 1 };
}
