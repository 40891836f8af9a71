import { readFile, stat } from "node:fs/promises";
import { decodeUnicode, mixesTabsAndSpaces, withoutIndentTabs } from "@polytopic/core/loading";
import { messageOf, quote } from "@polytopic/core/transport";
import JSON5 from "json5";
import { invalidArgument } from "../options.js";

export type ConfigTree = Record<string, unknown>;

const MAX_FILE_BYTES = 2 ** 24;

export function isTree(value: unknown): value is ConfigTree {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

async function parse(path: string, text: string): Promise<unknown> {
  if (!/\.ya?ml$/i.test(path)) return JSON5.parse(text);
  const { parse: parseYaml } = await import("yaml");
  const lines = text.replace(/\r\n?/g, "\n");
  // Among spaces a tab's width would be a guess, and a setting in the wrong place can leave a door open.
  return parseYaml(mixesTabsAndSpaces(lines) ? lines : withoutIndentTabs(lines), { logLevel: "error" }) ?? {};
}

/** YAML if the name ends in .yaml or .yml, and else JSON5. */
export async function readConfigFile(path: string): Promise<ConfigTree> {
  try {
    if ((await stat(path)).size > MAX_FILE_BYTES) throw new Error(`it is over ${MAX_FILE_BYTES} bytes`);
    const tree = await parse(path, decodeUnicode(await readFile(path)));
    if (isTree(tree)) return JSON.parse(JSON.stringify(tree));
    throw new Error("it must hold an object");
  } catch (cause) {
    const { code, lineNumber, linePos, message } = cause as Error & {
      code?: string;
      lineNumber?: number;
      linePos?: [{ line: number }];
    };
    const line = lineNumber ?? linePos?.[0].line;
    const isLegacyText = code === "ERR_ENCODING_INVALID_ENCODED_DATA";
    const reason = isLegacyText
      ? "it is neither UTF-8 nor UTF-16; save it as UTF-8"
      : messageOf(new Error(message.split("\n")[0]));
    throw invalidArgument(
      `cannot read the Zenoh configuration ${quote(path)}${line ? `, line ${line}` : ""}: ${reason}`,
      cause,
    );
  }
}

/** `path=json5` entries separated by `;`. A `;` within quotes, as endpoints can have, separates nothing. */
export function readOverrides(text: string): ConfigTree[] {
  const entries = text.match(/(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^;])+/g) ?? [];
  return entries
    .filter((entry) => entry.trim() !== "")
    .map((entry) => {
      const [, path, value] = /^\s*\/?([\w/.-]+)\s*=(.*)$/s.exec(entry) ?? [];
      // The value may be a password, so only the path is ever repeated.
      if (path === undefined || value === undefined)
        throw invalidArgument("ZENOH_CONFIG_OVERRIDE takes path=json5 entries separated by ;");
      try {
        return path.split("/").reduceRight<ConfigTree>((inner, key) => ({ [key]: inner }), JSON5.parse(value));
      } catch (cause) {
        throw invalidArgument(`ZENOH_CONFIG_OVERRIDE: the value of ${path} is not JSON5; text needs quotes`, cause);
      }
    });
}

/** Later trees win, key by key. */
export function merge(...trees: readonly ConfigTree[]): ConfigTree {
  const merged = new Map<string, unknown>();
  for (const [key, value] of trees.flatMap(Object.entries)) {
    const earlier = merged.get(key);
    if (value !== undefined) merged.set(key, isTree(value) ? merge(isTree(earlier) ? earlier : {}, value) : value);
  }
  // Sorted, so that equal configurations have equal text.
  return Object.fromEntries([...merged].sort(([one], [other]) => (one < other ? -1 : 1)));
}
