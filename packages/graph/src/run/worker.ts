import { AsyncLocalStorage } from "node:async_hooks";
import { Console } from "node:console";
import { Writable } from "node:stream";
import { importNode } from "../file/modules.js";
import { errorText, type Log, type LogEntry, loggerFor } from "../node/log.js";
import { type Deadline, deferred, within } from "../promises.js";
import type { Toolkit } from "../toolkit.js";
import { Member } from "./member.js";
import { Ports } from "./ports.js";
import { KILL_AFTER_MS, lineOf, type Order, type Report, type Start } from "./protocol.js";

/** A service manager signals all the processes at once, and the supervisor's order to stop follows within this. */
const SIGNAL_LEAD_MS = 250;
const CLOSE_MS = 500;

const log: Log = (entry) => void process.stdout.write(lineOf(entry));

function report(message: Report): Promise<void> {
  return new Promise((resolve) => (process.connected ? process.send?.(message, () => resolve()) : resolve()));
}

/** Node queues what a pipe has no room for, without limit, and an exit or a crash loses that queue. */
function writeInStep(stream: NodeJS.WriteStream): void {
  (stream as { _handle?: { setBlocking?(blocks: boolean): void } })._handle?.setBlocking?.(true);
  // If the supervisor is killed, nobody reads it any more.
  stream.on("error", () => {});
}

/** Whatever a node prints, however deep in its callbacks, goes to the log under its id. */
function captureConsole(sourceNow: () => string): void {
  const consoleAt = (level: LogEntry["level"]) => {
    const stream = new Writable({
      decodeStrings: false,
      write(text, _, done) {
        log({ source: sourceNow(), level, text: String(text).replace(/\n$/, "") });
        done();
      },
    });
    return new Console({ stdout: stream, colorMode: false });
  };
  const { error, trace, assert } = consoleAt("error");
  Object.assign(console, consoleAt("info"), { warn: consoleAt("warn").warn, error, trace, assert });
}

async function serve(
  { plan, links }: Start,
  toolkit: Toolkit,
  stopAsked: Promise<boolean>,
  deadline: Deadline,
): Promise<void> {
  const logger = loggerFor(plan.title, log);
  const members = new Map<string, Member>();
  const current = new AsyncLocalStorage<string>();
  captureConsole(() => current.getStore() ?? plan.title);
  process.on("uncaughtException", (error) => {
    const member = members.get(current.getStore() ?? "");
    if (member) return member.runner.fail("something that it started", error);
    logger.error("%s", errorText(error));
    process.exit(1);
  });
  const ports = new Ports(plan.name, links, toolkit, logger);
  for (const node of plan.nodes) members.set(node.id, new Member(node, await importNode(node.module), ports, log));
  const inEach = <Result>(action: (member: Member, id: string) => Result) =>
    Promise.all([...members].map(([id, member]) => current.run(id, () => action(member, id))));

  void inEach((member, id) => member.runner.finished.then(() => report({ kind: "finished", id })));
  const starting = inEach((member) => member.start()).then(async (started) => {
    if (started.every(Boolean)) await report({ kind: "ready" });
    return stopAsked;
  });
  const alone = await Promise.race([starting, stopAsked]);
  const isDrained = (await inEach((member) => member.stop(deadline, alone))).every(Boolean);
  await within(2 * CLOSE_MS, ports.close(CLOSE_MS));
  await report({
    kind: "stopped",
    isDrained,
    stats: new Map([...members].map(([id, { runner }]) => [id, runner.stats])),
  });
}

/** The whole program of a graph's process. `runGraph` starts a module that calls this. */
export function serveGraphProcess(toolkit: Toolkit): void {
  // It resolves to whether this process is the only one to stop.
  const { promise: stopAsked, resolve: beginToStop } = deferred<boolean>();
  let start: Start | undefined;
  let deadline = Number.POSITIVE_INFINITY;
  const askToStop = (alone: boolean): void => {
    deadline = Math.min(deadline, performance.now() + (start?.drainMs ?? 0));
    beginToStop(alone);
  };
  // Ctrl-C reaches the whole terminal's processes, and the supervisor puts the stop in order.
  process.on("SIGINT", () => {});
  process.on("SIGHUP", () => {});
  process.on("SIGTERM", () => setTimeout(askToStop, SIGNAL_LEAD_MS, true));
  process.on("disconnect", () => {
    if (!start) process.exit(0);
    askToStop(false);
    // No supervisor is left to end a process that is stuck.
    setTimeout(() => process.exit(1), start.drainMs + KILL_AFTER_MS);
  });
  for (const stream of [process.stdout, process.stderr]) writeInStep(stream);
  process.on("message", (order: Order) => {
    if (order.kind !== "start") return (order.kind === "stop" ? askToStop : beginToStop)(false);
    start = order;
    // Whatever the user's modules left open must not keep the process.
    serve(order, toolkit, stopAsked, () => deadline).then(
      () => process.exit(0),
      (error) => {
        log({ source: order.plan.title, level: "error", text: errorText(error) });
        process.exit(1);
      },
    );
  });
  void report({ kind: "listening" });
}
