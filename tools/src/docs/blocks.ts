import { type MarkdownNode, nodesOf } from "./markdown.js";

export interface Block {
  readonly extension: ".ts" | ".js";
  /** Given after the language, as in "ts topics.ts". It makes the block a whole file that others can import. */
  readonly fileName: string | undefined;
  readonly code: string;
  /** The page's line and column where the code starts, from 1. */
  readonly line: number;
  readonly column: number;
}

const EXTENSIONS = new Map<string, Block["extension"]>([
  ["ts", ".ts"],
  ["typescript", ".ts"],
  ["js", ".js"],
  ["javascript", ".js"],
]);

/** A comment that opens like a fence, as `<!-- ts`, is a block that readers do not see. */
const HIDDEN = /^\s*<!-- *(\w+) *(\S*) *\r?\n([\s\S]*?)-->/;

function blocksIn({ type, value = "", lang, meta, position }: MarkdownNode): Block[] {
  const [language, label, code] = type === "html" ? (HIDDEN.exec(value)?.slice(1) ?? []) : [lang, meta, value];
  const extension = EXTENSIONS.get(language?.toLowerCase() ?? "");
  if (!extension || !position) return [];
  const fileName = /[\w./-]+\.[jt]s\b/.exec(label ?? "")?.[0];
  return [{ extension, fileName, code: code ?? "", line: position.start.line + 1, column: position.start.column }];
}

/** The TypeScript and JavaScript of a Markdown page, in order. */
export function findBlocks(markdown: string): Block[] {
  return nodesOf(markdown).flatMap(blocksIn);
}
