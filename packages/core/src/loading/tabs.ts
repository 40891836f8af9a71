// YAML forbids indenting with tabs, and people do. Beside spaces, a tab's width then decides what nests in what.

/** Whether the width of a tab matters to the indentation. */
export function mixesTabsAndSpaces(text: string): boolean {
  return /^ *\t/m.test(text) && /^\t* +[^\s#]/m.test(text);
}

/** The usual widths of a tab, in the order to try them. */
export const TAB_WIDTHS: readonly number[] = [8, 4, 2];

export function withoutIndentTabs(text: string, tabWidth = 8): string {
  const widthOf = (indent: string) =>
    Array.from(indent).reduce((width, blank) => width + (blank === " " ? 1 : tabWidth - (width % tabWidth)), 0);
  return text.includes("\t") ? text.replace(/^[ \t]+/gm, (indent) => " ".repeat(widthOf(indent))) : text;
}

/** Where YAML allows tabs they may be part of a text, and stay. */
export function isIndentedWithTabs(text: string, isValid: (text: string) => boolean): boolean {
  return /^\t/m.test(text) || (/^ +\t/m.test(text) && !isValid(text));
}

interface Reading<Document> {
  /** What was parsed, which the document's offsets refer to. */
  readonly text: string;
  readonly document: Document;
}

/**
 * The different documents that some YAML can stand for, or if there is none, one with its errors. More than one means
 * that a tab's width decides.
 * @param parse Such as the `yaml` package's `parseDocument`. Equal documents must print alike.
 */
export function yamlReadings<Document extends { readonly errors: readonly unknown[] }>(
  given: string,
  parse: (text: string) => Document,
): [Reading<Document>, ...Reading<Document>[]] {
  if (!isIndentedWithTabs(given, (text) => parse(text).errors.length === 0))
    return [{ text: given, document: parse(given) }];
  const texts = new Set(TAB_WIDTHS.map((width) => withoutIndentTabs(given, width)));
  const readings = Array.from(texts, (text) => ({ text, document: parse(text) }));
  const [first, ...others] = readings.filter(({ document }) => document.errors.length === 0);
  if (!first) return [readings[0] as Reading<Document>];
  return [first, ...others.filter(({ document }) => String(document) !== String(first.document))];
}
