import { placeText } from "@polytopic/core/loading";
import type { LogEntry, NodeStats } from "@polytopic/graph";
import {
  formatLogEntry,
  type Graph,
  graphToJson,
  graphToMermaid,
  graphToSvg,
  type Level,
  loadGraph,
  runGraph,
} from "@polytopic/graph/files";
import { FAILURE } from "../flags.js";
import { toolkit } from "./toolkit.js";

interface Flags {
  readonly level?: Level;
  readonly json?: boolean;
  readonly format?: "mermaid" | "svg" | "json";
  readonly host?: string;
  readonly router?: string;
  readonly domain?: string;
  readonly drain?: number;
}

/** The user's modules have been imported, and may have left timers or sockets open. */
async function exit(isSuccess: boolean): Promise<never> {
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write("", resolve))),
  );
  process.exit(isSuccess ? 0 : FAILURE);
}

/** What modules print as they are imported is no part of our data. */
async function load(file: string, { level }: Flags): Promise<Graph> {
  const { write } = process.stdout;
  process.stdout.write = process.stderr.write.bind(process.stderr);
  try {
    return await loadGraph(file, toolkit, { level });
  } finally {
    process.stdout.write = write;
  }
}

function hasErrors({ findings }: Graph): boolean {
  return findings.some(({ level }) => level === "error");
}

function printFindings({ findings }: Graph): void {
  for (const finding of findings) {
    const { level, message, check } = finding;
    console.error(
      "%s",
      `${placeText(finding)}: ${level === "warn" ? "warning" : "error"}: ${message}${check === "invalid" ? "" : ` [${check}]`}`,
    );
  }
}

async function loadSound(file: string, flags: Flags): Promise<Graph> {
  const graph = await load(file, flags);
  printFindings(graph);
  return hasErrors(graph) ? exit(false) : graph;
}

export async function check(file: string, flags: Flags): Promise<never> {
  if (flags.json) {
    const graph = await load(file, flags);
    console.log(JSON.stringify({ ok: !hasErrors(graph), findings: graph.findings }, null, 2));
    return exit(!hasErrors(graph));
  }
  const { nodes, findings, leftOut } = await loadSound(file, flags);
  console.log(
    `${nodes.length} node(s) can run${leftOut.length > 0 ? ` and ${leftOut.length} cannot` : ""}, ${findings.length} warning(s)`,
  );
  return exit(true);
}

export async function show(file: string, flags: Flags): Promise<never> {
  const graph = await loadSound(file, flags);
  for (const { id, reason } of graph.leftOut)
    console.error("%s", formatLogEntry({ source: id, level: "warn", text: `it is left out, because ${reason}` }));
  const drawings = {
    mermaid: graphToMermaid,
    svg: graphToSvg,
    json: () => `${JSON.stringify(graphToJson(graph), null, 2)}\n`,
  };
  process.stdout.write(await drawings[flags.format ?? "mermaid"](graph));
  return exit(true);
}

function summary({ runs, ...rest }: NodeStats): string {
  const counted = Object.entries(rest).filter(([, count]) => count > 0);
  return `stopped after ${[`${runs} runs`, ...counted.map(([name, count]) => `${count} ${name}`)].join(", ")}`;
}

export async function run(file: string, flags: Flags): Promise<never> {
  const graph = await loadSound(file, flags);
  const log = (entry: LogEntry, stats?: NodeStats): void => {
    if (flags.json) console.log(JSON.stringify({ time: new Date().toISOString(), ...entry, stats }));
    else (entry.level === "info" ? console.log : console.error)("%s", formatLogEntry(entry));
  };
  const { host, domain, drain: drainMs } = flags;
  const router = flags.router?.replace(/^(?!.*\/)/, "tcp/");
  const starting = runGraph(graph, {
    toolkit,
    worker: new URL("./worker.js", import.meta.url),
    host,
    domain,
    router,
    drainMs,
    log,
  });
  let firstAskedAt: number | undefined;
  const onSignal = () => {
    firstAskedAt ??= performance.now();
    // npm passes on a Ctrl-C that the terminal has sent us too.
    const isRepeated = performance.now() - firstAskedAt > 300;
    starting.then((running) => (isRepeated ? running.kill() : running.stop())).catch(() => {});
  };
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, onSignal);
  const running = await starting.catch((error) => {
    setImmediate(() => process.exit()).unref();
    throw error;
  });
  const { hasFinished, isClean, stats } = await running.ended;
  for (const [source, counts] of stats) log({ source, level: "info", text: summary(counts) }, counts);
  return exit(isClean && !(hasFinished && [...stats.values()].some(({ errors }) => errors > 0)));
}
