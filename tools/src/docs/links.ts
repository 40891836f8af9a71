import { existsSync, readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { unescape as unescapeUrl } from "node:querystring";
import { type MarkdownNode, nodesOf, type Page } from "./markdown.js";

/** With a scheme or a host. These are not followed, so that the check needs no network. */
const EXTERNAL = /^([a-z][a-z\d+.-]*:|\/\/)/i;

function textOf({ type, value = "", children }: MarkdownNode): string {
  return type === "html" ? "" : (children?.map(textOf).join("") ?? value);
}

/** As GitHub names a page's headings: in lower case, without punctuation, and numbered where they repeat. */
function anchorsOf(markdown: string): Set<string> {
  const anchors = new Set<string>();
  for (const heading of nodesOf(markdown).filter(({ type }) => type === "heading")) {
    const slug = textOf(heading)
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-");
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

function faultOf(url: string, page: string): string | undefined {
  const [path = "", anchor] = url.split("#").map((part) => unescapeUrl(part));
  if (path.startsWith("/")) return `${path} is not relative to the page`;
  const target = path ? resolve(dirname(page), path) : page;
  if (!existsSync(target)) return `there is no ${path}`;
  if (!anchor || !target.endsWith(".md") || anchorsOf(readFileSync(target, "utf8")).has(anchor)) return undefined;
  return `${path || "this page"} has no heading #${anchor}`;
}

/** Each link or image that leads to no file or no heading, as `page:line:column: broken link: why`. */
export function checkLinks({ name, markdown }: Page): string[] {
  return nodesOf(markdown).flatMap(({ url, position }) => {
    const fault = url === undefined || EXTERNAL.test(url) ? undefined : faultOf(url, name);
    return fault ? [`${name}:${position?.start.line}:${position?.start.column}: broken link: ${fault}`] : [];
  });
}
