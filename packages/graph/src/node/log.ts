import { PolytopicError } from "@polytopic/core";
import { describe, escapeControls } from "@polytopic/core/loading";
import type { Clock } from "./clock.js";

export interface LogEntry {
  /** The id of the node that it comes from, or else the name of a process or of the graph. */
  readonly source: string;
  readonly level: "info" | "warn" | "error";
  readonly text: string;
}

/** Each takes what `console.log` takes. */
export type Logger = Readonly<Record<LogEntry["level"], (...parts: unknown[]) => void>>;

export type Log = (entry: LogEntry) => void;

/** Every line starts with its source, and has no control characters but tabs. */
export function formatLogEntry({ source, level, text }: LogEntry): string {
  const prefix = `[${escapeControls(source)}] ${{ info: "", warn: "warning: ", error: "error: " }[level]}`;
  return text
    .split(/\r?\n/)
    .map((line) => prefix + line.split("\t").map(escapeControls).join("\t"))
    .join("\n");
}

export const consoleLog: Log = (entry) => console[entry.level]("%s", formatLogEntry(entry));

/** Ours say all that matters in their message; for the user's own, the stack shows where. */
export function errorText(error: unknown): string {
  if (error instanceof PolytopicError) return `${error.code}: ${error.message}`;
  if (!(error instanceof Error)) return describe(error);
  const lines = (error.stack?.includes(error.message) ? error.stack : String(error)).split("\n");
  return lines.filter((line) => !/^\s+at .*([( ]node:|[/\\]graph[/\\]dist[/\\]|<anonymous>\))/.test(line)).join("\n");
}

interface Host {
  process?: { getBuiltinModule?(name: "util"): { format(...parts: unknown[]): string } };
}

/** Node's own formatting, where there is a Node. */
function textOf(parts: readonly unknown[]): string {
  const util = (globalThis as Host).process?.getBuiltinModule?.("util");
  return util?.format(...parts) ?? parts.map((part) => (typeof part === "object" ? describe(part) : part)).join(" ");
}

export function loggerFor(source: string, log: Log): Logger {
  const at =
    (level: LogEntry["level"]) =>
    (...parts: unknown[]) =>
      log({ source, level, text: textOf(parts) });
  return { info: at("info"), warn: at("warn"), error: at("error") };
}

const QUIET_MS = 10_000;
const MAX_KINDS = 5;

/** Reports faults that can come with every message: each kind once in a while, with a count of those left out. */
export class Complaints {
  readonly #logger: Logger;
  readonly #clock: Clock;
  readonly #told = new Set<string>();
  #quietUntil = Number.NEGATIVE_INFINITY;
  #untold = 0;

  constructor(logger: Logger, clock: Clock) {
    this.#logger = logger;
    this.#clock = clock;
  }

  add(level: "warn" | "error", text: string, kind = text): void {
    const now = this.#clock.now();
    if (now >= this.#quietUntil) {
      this.#told.clear();
      this.#quietUntil = now + QUIET_MS;
    }
    if (this.#told.has(kind) || this.#told.size >= MAX_KINDS) {
      this.#untold++;
      return;
    }
    this.#told.add(kind);
    this.#logger[level](
      "%s",
      this.#untold > 0 ? `${text}\n(and ${this.#untold} earlier ones that were not shown)` : text,
    );
    this.#untold = 0;
  }
}
