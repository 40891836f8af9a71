import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@polytopic/core/loading";
import { type Log, type LogEntry, type Logger, loggerFor } from "../node/log.js";
import { within } from "../promises.js";
import { backOffMs, entriesIn, type Order, type Report, type Start } from "./protocol.js";

/** A process that has lived this long restarts as quickly as it did the first time. */
const SETTLED_MS = 30_000;
/** Its last lines come at once, unless a process that it started keeps the pipes open. */
const LAST_LINES_MS = 500;

export interface ChildEvents {
  report(report: Report): void;
  died(): void;
}

function causeOfDeath(code: number | null, signal: string | null): string {
  if (signal === "SIGSEGV") return "it crashed with SIGSEGV, as it does if a node writes to an input that it borrows";
  return signal ? `it was ended by ${signal}` : `it exited with code ${code}`;
}

/** One process of a graph, which is started again whenever it ends unasked. */
export class Child {
  /** Resolves once it has ended for good. */
  readonly ended: Promise<void>;
  readonly logger: Logger;
  readonly #start: Start;
  readonly #log: Log;
  readonly #events: ChildEvents;
  readonly #stopping = new AbortController();
  #process: ChildProcess | undefined;
  #isListening = false;
  /** False once it has been killed in a stop, or has not drained in time. */
  isClean = true;

  constructor(worker: URL, start: Start, log: Log, events: ChildEvents) {
    this.#start = start;
    this.#log = log;
    this.#events = events;
    this.logger = loggerFor(start.plan.title, log);
    this.ended = this.#keepAlive(worker);
  }

  stop(kind: "finish" | "stop"): void {
    this.#stopping.abort();
    if (this.#isListening) this.#send({ kind });
  }

  kill(): void {
    this.#stopping.abort();
    this.#process?.kill("SIGKILL");
  }

  async #keepAlive(worker: URL): Promise<void> {
    const { signal } = this.#stopping;
    for (let failures = 1; !signal.aborted; failures++) {
      const startedAt = performance.now();
      const cause = await this.#live(worker).catch((error) => `it did not start: ${messageOf(error)}`);
      if (signal.aborted) return;
      if (performance.now() - startedAt > SETTLED_MS) failures = 1;
      this.#events.died();
      this.logger.error("%s", `${cause}; restarting in ${backOffMs(failures) / 1000} s`);
      await sleep(backOffMs(failures), undefined, { signal }).catch(() => {});
    }
  }

  async #live(worker: URL): Promise<string> {
    const { title, nodes } = this.#start.plan;
    const child = fork(worker, [title], {
      execArgv: [],
      serialization: "advanced",
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    });
    let [hasStarted, hasStopped] = [false, false];
    this.#process = child;
    child.on("message", (report: Report) => {
      if (report.kind === "listening") {
        // One that was told to stop meanwhile need not start at all.
        hasStarted = this.#isListening = !this.#stopping.signal.aborted;
        if (hasStarted) this.#send(this.#start);
        else child.disconnect();
      } else if (report.kind === "stopped") {
        hasStopped = true;
        this.isClean &&= report.isDrained;
      }
      this.#events.report(report);
    });
    const ids = nodes.map(({ id }) => id);
    if (child.pid)
      this.logger.info("%s", `process ${child.pid} runs ${ids.length > 8 ? `${ids.length} nodes` : ids.join(", ")}`);
    const lastLines = Promise.all([this.#relay(child.stdout, "info"), this.#relay(child.stderr, "warn")]);
    const closed = new Promise((resolve) => child.once("close", resolve));
    const [code, signal] = await once(child, "exit");
    await within(LAST_LINES_MS, Promise.all([closed, lastLines]));
    for (const stream of [child.stdout, child.stderr]) stream?.destroy();
    this.#isListening = false;
    this.#process = undefined;
    if (this.#stopping.signal.aborted && hasStarted && !hasStopped) {
      this.isClean = false;
      this.logger.error("%s", `${causeOfDeath(code, signal)} before it had drained`);
    }
    return causeOfDeath(code, signal);
  }

  async #relay(stream: Readable | null, level: LogEntry["level"]): Promise<void> {
    if (!stream) return;
    const plain = { source: this.#start.plan.title, level };
    const lines = createInterface({ input: stream, crlfDelay: Number.POSITIVE_INFINITY });
    lines.on("line", (line) => {
      for (const entry of entriesIn(line, plain)) this.#log(entry);
    });
    await new Promise((resolve) => lines.once("close", resolve));
  }

  /** If it has just died, its exit tells of that. */
  #send(order: Order): void {
    this.#process?.send(order, () => {});
  }
}
