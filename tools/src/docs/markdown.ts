import { fromMarkdown } from "mdast-util-from-markdown";

export interface Page {
  readonly name: string;
  readonly markdown: string;
}

export interface MarkdownNode {
  readonly type: string;
  readonly value?: string;
  readonly url?: string;
  readonly lang?: string | null;
  readonly meta?: string | null;
  readonly position?: { readonly start: { readonly line: number; readonly column: number } };
  readonly children?: readonly MarkdownNode[];
}

function flatten(node: MarkdownNode): MarkdownNode[] {
  return [node, ...(node.children ?? []).flatMap(flatten)];
}

/** Every node of a page at any depth, in order. */
export function nodesOf(markdown: string): MarkdownNode[] {
  return flatten(fromMarkdown(markdown));
}
