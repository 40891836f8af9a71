import { createNode, type Node, PolytopicError, raw, topic } from "@polytopic/core";
import { checkOptionNames, placeText, quote, suggestion } from "@polytopic/core/loading";
import { checkInteger } from "@polytopic/core/transport";
import type { Graph } from "../file/model.js";
import { consoleLog, errorText, type Log, type Logger, loggerFor } from "../node/log.js";
import type { NodeStats } from "../node/runner.js";
import type { Toolkit } from "../toolkit.js";
import { Child } from "./child.js";
import { networkOf } from "./network.js";
import { isComplete, type Links, type ProcessPlan, planProcesses } from "./plan.js";
import type { Report } from "./protocol.js";
import { KILL_AFTER_MS } from "./protocol.js";

export interface RunOptions {
  readonly toolkit: Toolkit;
  /** A module that calls `serveGraphProcess` with the same toolkit. */
  readonly worker: URL;
  /** Runs only this host's nodes, and reaches the others through Zenoh. Default: all of them, on this machine. */
  readonly host?: string | undefined;
  /** Of shared memory. Default: the graph's name for its edges, and `"default"` for outside topics. */
  readonly domain?: string | undefined;
  /** The endpoint of a Zenoh router, for use in place of the hosts' addresses and of ROS's usual one. */
  readonly router?: string | undefined;
  /** How long a stop may take to work off what has been sent. Default: 5000. */
  readonly drainMs?: number | undefined;
  /** Default: the console. */
  readonly log?: Log | undefined;
}

export interface GraphOutcome {
  /** Whether it ended because its nodes had finished, and not because it was asked to. */
  readonly hasFinished: boolean;
  /** Whether every process drained in time. */
  readonly isClean: boolean;
  /** By node, since its process last started. */
  readonly stats: ReadonlyMap<string, NodeStats>;
}

export interface GraphRun {
  /** Resolves when no process is left. */
  readonly ended: Promise<GraphOutcome>;
  /** Stops the sources, and then each node once it has taken what they sent. */
  stop(): Promise<GraphOutcome>;
  /** Ends every process at once. */
  kill(): Promise<GraphOutcome>;
}

const DEFAULT_DOMAIN = "default";
const DEFAULT_DRAIN_MS = 5000;

/** Beside the consumers of the busiest output, for tools. */
const SPARE_SUBSCRIBERS = 16;

function refuseUnrunnable(graph: Graph, host: string | undefined, plans: readonly ProcessPlan[]): void {
  const problems = graph.findings.filter(({ level }) => level === "error");
  if (problems.length > 0) {
    const lines = problems.map((problem) => `${placeText(problem)}: ${problem.message}`);
    throw new PolytopicError("INVALID_SCHEMA", lines.join("\n"), { problems });
  }
  if (host !== undefined && !graph.hosts.has(host)) {
    const remedy = suggestion(host, graph.hosts.keys()) || `; it has ${[...graph.hosts.keys()].map(quote).join(", ")}`;
    throw new PolytopicError("INVALID_ARGUMENT", `the graph has no host ${quote(host)}${remedy}`);
  }
  if (plans.length === 0)
    throw new PolytopicError(
      "INVALID_ARGUMENT",
      `no node can run${host === undefined ? "" : ` on host ${quote(host)}`}`,
    );
}

/** A second run would publish on the first one's edges. Each run holds a topic for each of its processes, as a claim. */
async function claim(node: Node, plans: readonly ProcessPlan[]): Promise<void> {
  const claims = plans.map(({ name }) => `_graphs/${name}/running`);
  for (const name of claims) await node.publisher(topic(name, raw()));
  if ((await node.topics()).some(({ name, publishers }) => claims.includes(name) && publishers.length > 1))
    throw new PolytopicError(
      "MISMATCH",
      "this graph is running here already; stop it, or give this run another domain",
    );
}

/** Opens what the supervisor itself holds for the processes, and returns the way to give it up. */
async function prepare(graph: Graph, plans: readonly ProcessPlan[], options: RunOptions, logger: Logger) {
  const { toolkit, host, router, domain = graph.name } = options;
  const consumers = plans.flatMap(({ nodes }) =>
    nodes.flatMap(({ outputs }) => outputs.map((output) => output.consumers)),
  );
  const mostConsumers = consumers.reduce(
    (most, all) => Math.max(most, all.filter(({ way }) => way === "shm").length),
    0,
  );
  const network = networkOf(graph, host, router);
  const links: Links = {
    shm: { domain, maxSubscribers: Math.min(256, Math.max(32, mostConsumers + SPARE_SUBSCRIBERS)) },
    outsideDomain: options.domain ?? DEFAULT_DOMAIN,
    zenoh: network.client,
    ros2: { onUnreachable: "retry", ...(router !== undefined && { connect: [router] }) },
  };
  if (host !== undefined && graph.hosts.size > 1 && !network.client.connect)
    logger.warn("no host has an address and no router was given, so the hosts meet only within this machine");
  const held: Node[] = [];
  const hold = async (transport: ReturnType<Toolkit["shm"]>) => {
    const node = await createNode({ name: graph.name, transports: [await transport] });
    held.push(node);
    return node;
  };
  const release = async () => {
    await Promise.all(held.map((node) => node.close()));
    if (mostConsumers === 0) return;
    // Joining sweeps out what killed processes left. A domain that others may be joining has to stay.
    if (options.domain === undefined && domain !== DEFAULT_DOMAIN) await toolkit.removeDomain(domain);
    else await (await createNode({ name: graph.name, transports: [await toolkit.shm({ domain })] })).close();
  };
  try {
    // A wrong endpoint is refused here, once, and not by every process for ever.
    if (network.client.connect) await toolkit.zenoh(network.client);
    if (mostConsumers > 0) await claim(await hold(toolkit.shm({ domain })), plans);
    if (network.router)
      (await hold(toolkit.zenoh(network.router))).on("warning", (warning) => logger.warn("%s", errorText(warning)));
  } catch (error) {
    await release().catch(() => {});
    throw error;
  }
  return { links, release };
}

/** Starts a graph's processes, and keeps them running until they finish or are stopped. */
export async function runGraph(graph: Graph, options: RunOptions): Promise<GraphRun> {
  checkOptionNames("runGraph", options, ["toolkit", "worker", "host", "domain", "router", "drainMs", "log"]);
  const { host, worker, log = consoleLog } = options;
  const drainMs = checkInteger("drainMs", options.drainMs ?? DEFAULT_DRAIN_MS, 0, 2 ** 30);
  const logger = loggerFor(graph.name, log);
  const plans = planProcesses(graph, host);
  if (graph.findings.every(({ level }) => level !== "error"))
    for (const { id, reason } of graph.leftOut)
      log({ source: id, level: "warn", text: `it is left out, because ${reason}` });
  refuseUnrunnable(graph, host, plans);
  const { links, release } = await prepare(graph, plans, options, logger);

  const nodes = plans.flatMap((plan) => plan.nodes);
  const [ready, finished, stats] = [new Set<ProcessPlan>(), new Set<string>(), new Map<string, NodeStats>()];
  let hasFinished = false;
  let killer: NodeJS.Timeout | undefined;
  const kill = () => {
    for (const child of children) child.kill();
    return ended;
  };
  const stop = () => {
    for (const child of killer ? [] : children) child.stop("stop");
    killer ??= setTimeout(kill, drainMs + KILL_AFTER_MS).unref();
    return ended;
  };
  const hear = (plan: ProcessPlan, report: Report): void => {
    if (report.kind === "ready" && ready.add(plan).size === plans.length) logger.info("running");
    if (report.kind === "stopped") for (const [id, counts] of report.stats) stats.set(id, counts);
    if (report.kind !== "finished" || killer || hasFinished || !isComplete(nodes, finished.add(report.id))) return;
    hasFinished = true;
    for (const child of children) child.stop("finish");
  };
  const forget = (plan: ProcessPlan): void => {
    ready.delete(plan);
    for (const { id } of plan.nodes) finished.delete(id);
  };
  const children = plans.map(
    (plan) =>
      new Child(worker, { kind: "start", plan, links, drainMs }, log, {
        report: (report) => hear(plan, report),
        died: () => forget(plan),
      }),
  );
  const ended = Promise.all(children.map((child) => child.ended)).then(async (): Promise<GraphOutcome> => {
    clearTimeout(killer);
    await release();
    const inOrder = nodes.flatMap(({ id }) => (stats.has(id) ? [[id, stats.get(id) as NodeStats] as const] : []));
    return { hasFinished, isClean: children.every((child) => child.isClean), stats: new Map(inOrder) };
  });
  return { ended, stop, kill };
}
