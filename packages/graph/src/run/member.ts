import { setTimeout as sleep } from "node:timers/promises";
import type { Subscriber } from "@polytopic/core";
import { systemClock } from "../node/clock.js";
import { type Port, portsOf, type Side } from "../node/definition.js";
import { Complaints, type Log } from "../node/log.js";
import type { Outlet } from "../node/outputs.js";
import { Runner } from "../node/runner.js";
import type { NodeDefinition } from "../node/types.js";
import { atLeast, by, type Deadline, deferred } from "../promises.js";
import { Audience } from "./audience.js";
import type { InputPlan, NodePlan, OutputPlan } from "./plan.js";
import type { Ports } from "./ports.js";
import { backOffMs } from "./protocol.js";

/** What a node gets to drain in, when those before it have used up the time. */
const LEAST_DRAIN_MS = 250;

/**
 * One node of a graph in its process. It subscribes only once its own consumers have, so a source starts when the whole
 * way downstream is open. It stops only once its own sources have, so what they sent reaches the end of the way.
 */
export class Member {
  readonly runner: Runner;
  readonly #plan: NodePlan;
  readonly #definition: NodeDefinition;
  readonly #ports: Ports;
  readonly #complaints: Complaints;
  readonly #stopping = new AbortController();
  readonly #outlets = new Map<string, Outlet>();
  readonly #subscribers = new Map<string, Subscriber<unknown>>();
  #starting: Promise<unknown> = Promise.resolve();

  constructor(plan: NodePlan, definition: NodeDefinition, ports: Ports, log: Log) {
    this.#plan = plan;
    this.#definition = definition;
    this.#ports = ports;
    this.runner = new Runner(definition, this.#outlets, {
      id: plan.id,
      parameters: plan.parameters,
      clock: systemClock,
      log,
    });
    this.#complaints = new Complaints(this.runner.logger, systemClock);
  }

  /** Resolves to whether it started before the graph stopped. */
  start(): Promise<boolean> {
    const starting = this.#start().then(
      () => true,
      (error) => (this.#stopping.signal.aborted ? false : Promise.reject(error)),
    );
    this.#starting = starting;
    return starting;
  }

  /** `alone` says that the other processes go on. Resolves to whether it drained in time. */
  async stop(deadline: Deadline, alone: boolean): Promise<boolean> {
    this.#stopping.abort();
    this.runner.warnOfStop();
    const stopsToo = ({ edge }: InputPlan) =>
      edge?.isFeedback === false && edge.way !== "zenoh" && (!alone || edge.way === "memory");
    const sourcesGone = () =>
      Promise.all(this.#plan.inputs.filter(stopsToo).map(({ name }) => allGone(this.#subscribers.get(name))));
    const isInTime = await by(deadline, this.#starting.then(sourcesGone));
    if (!isInTime) this.runner.logger.warn("it stops without waiting any longer for its set-up or its sources");
    const isDrained = await this.runner.stop(atLeast(LEAST_DRAIN_MS, deadline));
    // Those of a node that never started are not its runner's.
    await Promise.all([...this.#subscribers.values()].map((subscriber) => subscriber.close()));
    return isInTime && isDrained;
  }

  async #start(): Promise<void> {
    const subscribe = (inputs: readonly InputPlan[]) => Promise.all(inputs.map((input) => this.#subscribe(input)));
    const { inputs, outputs } = this.#plan;
    await subscribe(inputs.filter(({ edge }) => edge?.isFeedback));
    const audiences = await Promise.all(outputs.map((output) => this.#publish(output)));
    const { promise: firstTry, resolve: firstTryEnded } = deferred();
    // After one failure its sources start without it, so that the rest of the graph goes on.
    const setUp = this.#insist("setup", () => this.runner.setUp().finally(firstTryEnded)).finally(firstTryEnded);
    const connect = async () => {
      await Promise.all([firstTry, ...audiences.map((audience) => audience.wait())]);
      await subscribe(inputs.filter(({ edge }) => !edge?.isFeedback));
    };
    await Promise.all([setUp, connect()]);
    this.runner.start(this.#subscribers);
  }

  async #subscribe(input: InputPlan): Promise<void> {
    const open = () => this.#ports.subscriber(this.#plan.id, this.#port("inputs", input.name), input);
    const subscriber = await this.#insist(`opening input ${input.name}`, open);
    this.#ports.attribute(subscriber, this.#tell);
    this.#subscribers.set(input.name, subscriber);
  }

  async #publish(output: OutputPlan): Promise<Audience> {
    const open = async (outside: OutputPlan["outside"]) => {
      const attempt = () => this.#ports.publisher(this.#plan.id, this.#port("outputs", output.name), output, outside);
      const publisher = await this.#insist(`opening output ${output.name}`, attempt);
      this.#ports.attribute(publisher, this.#tell);
      return publisher;
    };
    // An output that goes nowhere is published all the same, so that its values are checked.
    const first = await open(output.consumers.length > 0 ? undefined : output.outside);
    const publishers = output.consumers.length > 0 && output.outside ? [first, await open(output.outside)] : [first];
    const audience = new Audience(first, output.consumers, this.#stopping.signal, this.runner.logger);
    const isLossless = output.options.overflow === "wait";
    let hasOpened = false;
    const gate = (): Promise<void> | undefined => {
      // A lossless output also waits while a consumer restarts.
      const waiting = isLossless || !hasOpened ? audience.wait() : undefined;
      hasOpened ||= !waiting;
      if (waiting) return waiting.then(gate);
      if (isLossless && this.#stopping.signal.aborted && audience.absent.length > 0)
        this.#tell(
          `it is stopping, so ${audience.absent.join(", ")} will miss the last of ${output.name}`,
          output.name,
        );
      return undefined;
    };
    void Promise.resolve(audience.wait()).then(() => {
      hasOpened = true;
    });
    this.#outlets.set(output.name, { publishers, gate });
    return audience;
  }

  readonly #tell = (text: string, kind: string): void => this.#complaints.add("warn", text, kind);

  #port(side: Side, name: string): Port {
    const port = portsOf(this.#definition, side).find((one) => one.name === name);
    if (port) return port;
    throw new Error(`its module no longer has ${name} among its ${side}; run the graph again`);
  }

  /** Tries until it works, or throws once the graph stops. */
  async #insist<Result>(what: string, attempt: () => Promise<Result>): Promise<Result> {
    const { signal } = this.#stopping;
    for (let failures = 1; ; failures++) {
      signal.throwIfAborted();
      try {
        return await attempt();
      } catch (error) {
        if (signal.aborted && (error as Error | undefined)?.name === "AbortError") throw error;
        this.runner.fail(what, error, `\ntrying again in ${backOffMs(failures) / 1000} s`);
        await sleep(backOffMs(failures), undefined, { signal });
      }
    }
  }
}

function allGone(subscriber: Subscriber<unknown> | undefined): Promise<void> {
  return new Promise((resolve) => {
    const check = () => subscriber?.matches.length || resolve();
    subscriber?.on("unmatch", check);
    check();
  });
}
