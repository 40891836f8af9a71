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
import { FAILURE, millisecondsOf } from "../flags.js";
import { endpointOf } from "../network/place.js";
import { printJson } from "../terminal/output.js";
import { exitIfStopped, flushed, onSecondInterrupt, stopSignal } from "../terminal/stop.js";
import { counted } from "../terminal/units.js";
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
  process.exitCode = isSuccess ? 0 : FAILURE;
  await exitIfStopped();
  await flushed();
  process.exit();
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
    `${counted(nodes.length, "node")} can run${leftOut.length > 0 ? ` and ${leftOut.length} cannot` : ""}, ${counted(findings.length, "warning")}`,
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
    if (flags.json) printJson({ time: new Date().toISOString(), ...entry, stats });
    else (entry.level === "info" ? console.log : console.error)("%s", formatLogEntry(entry));
  };
  const { host, domain } = flags;
  const router = flags.router === undefined ? undefined : endpointOf(flags.router);
  const [worker, drainMs, signal] = [
    new URL("./worker.js", import.meta.url),
    millisecondsOf(flags.drain),
    stopSignal(),
  ];
  const running = await runGraph(graph, { toolkit, worker, host, domain, router, drainMs, log }).catch((error) => {
    // Once the error has been printed; see `exit`.
    setImmediate(() => process.exit()).unref();
    throw error;
  });
  onSecondInterrupt(running.kill);
  if (signal.aborted) void running.stop();
  signal.addEventListener("abort", running.stop);
  const { hasFinished, isClean, stats } = await running.ended;
  for (const [source, counts] of stats) log({ source, level: "info", text: summary(counts) }, counts);
  return exit(isClean && !(hasFinished && [...stats.values()].some(({ errors }) => errors > 0)));
}
