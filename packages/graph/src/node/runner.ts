import type { Subscriber } from "@polytopic/core";
import { quote } from "@polytopic/core/loading";
import { nextTurn, Pacer } from "@polytopic/core/transport";
import { atLeast, by, type Deadline, deferred, within } from "../promises.js";
import type { Clock } from "./clock.js";
import { parametersOf, portsOf, triggerOf } from "./definition.js";
import { Events } from "./events.js";
import { Inputs, type TriggerListener } from "./inputs.js";
import { Complaints, errorText, type Log, type Logger, loggerFor } from "./log.js";
import { type Outlet, Outputs } from "./outputs.js";
import type { TriggerRules } from "./trigger.js";
import type { Context, NodeDefinition } from "./types.js";

export interface NodeStats {
  readonly runs: number;
  /** Triggers that got no run, because a later one came before it could start. */
  readonly overruns: number;
  /** Triggers that came before every input had a value. The last of them runs once all have. */
  readonly early: number;
  /** Triggers that `when` turned down. */
  readonly declined: number;
  /** Messages of synchronised inputs that found no partners. */
  readonly unmatched: number;
  /** Messages that never reached the node, as its subscribers count them. */
  readonly drops: number;
  /** How often the node's code threw, or what it returned could not be published. */
  readonly errors: number;
}

export interface RunnerSettings {
  readonly id: string;
  readonly parameters: object | undefined;
  readonly clock: Clock;
  readonly log: Log;
}

type Mutable<Type> = { -readonly [Key in keyof Type]: Type[Key] };

/** How long a node may be kept from running, for want of a value or of partners, before it says so. */
const PATIENCE_MS = 5000;
/** What tear-down and closing get when the drain has used up the time. */
const GRACE_MS = 500;

/** One node's life: set-up, one run at a time as its trigger says, a drain, and tear-down. */
export class Runner {
  readonly logger: Logger;
  readonly #definition: NodeDefinition;
  readonly #trigger: TriggerRules;
  readonly #clock: Clock;
  readonly #context: Mutable<Context>;
  readonly #outputs: Outputs;
  readonly #events: Events;
  readonly #complaints: Complaints;
  readonly #counts = { runs: 0, overruns: 0, early: 0, declined: 0, unmatched: 0, errors: 0 };
  readonly #stopping = new AbortController();
  readonly #ended = new AbortController();
  readonly #pacer = new Pacer();
  readonly #finished = deferred();
  #subscribers: ReadonlyMap<string, Subscriber<unknown>> = new Map();
  #inputs: Inputs | undefined;
  #running: Promise<void> | undefined;
  #stopped: Promise<boolean> | undefined;
  #isSetUp = false;
  #isFinished = false;
  #isWoken = false;
  #cancelPatience: (() => void) | undefined;

  constructor(definition: NodeDefinition, outlets: ReadonlyMap<string, Outlet>, settings: RunnerSettings) {
    const { id, clock, log } = settings;
    const parameters = parametersOf(definition, settings.parameters);
    this.#definition = definition;
    this.#trigger = triggerOf(definition, parameters);
    this.#clock = clock;
    this.logger = loggerFor(id, log);
    this.#complaints = new Complaints(this.logger, clock);
    this.#outputs = new Outputs(outlets);
    this.#events = new Events(definition.overrun === "queue", this.#listener);

    this.#context = {
      id,
      parameters,
      clock,
      log: this.logger,
      stopping: this.#stopping.signal,
      signal: this.#ended.signal,
      send: (output, value) => this.#outputs.send(output, value),
      loan: (output, value, lengths) => this.#outputs.loan(output, value as object, lengths) as never,
      finish: () => this.#finish(),
      state: undefined,
      fresh: new Set(),
      messages: {},
      event: undefined,
    };
  }

  /** Resolves when the node says that it has done its work. */
  get finished(): Promise<void> {
    return this.#finished.promise;
  }

  get stats(): NodeStats {
    return { ...this.#counts, drops: this.#inputs?.drops ?? 0 };
  }

  async setUp(): Promise<void> {
    this.#context.state = await this.#definition.setup?.(this.#context);
    this.#isSetUp = true;
  }

  /** From now on the subscribers are the runner's to close. */
  start(subscribers: ReadonlyMap<string, Subscriber<unknown>>): void {
    const [trigger, clock] = [this.#trigger, this.#clock];
    const settings = { trigger, clock, queues: this.#definition.overrun === "queue" };
    this.#subscribers = subscribers;
    this.#inputs = new Inputs(portsOf(this.#definition, "inputs"), subscribers, settings, this.#listener);
    this.#listener.wake();
    if (this.#isFinished || this.#stopping.signal.aborted) return;
    if (trigger.everyMs !== undefined) this.#events.tick(clock, trigger.everyMs);
    if (!trigger.events) return;
    const idle = async () => this.#running;
    this.#events.follow(trigger.events, this.#context, idle).then(
      (hasEnded) => hasEnded && this.#finish(),
      (error) => {
        if (this.#stopping.signal.aborted && (error as Error | undefined)?.name === "AbortError") return;
        this.fail("its event source", error);
        this.#finish();
      },
    );
  }

  /** Counts and reports a fault of the node's own code. */
  fail(what: string, error: unknown, sequel = ""): void {
    this.#counts.errors++;
    this.#complaints.add("error", `${what} failed: ${errorText(error)}${sequel}`);
  }

  /** Resolves when no run is under way, and what has arrived makes none due. */
  async idle(): Promise<void> {
    do {
      await this.#running;
      await nextTurn();
      this.#pump();
    } while (this.#running);
  }

  /** Fires the `stopping` signal ahead of `stop`, for a set-up that is still under way. */
  warnOfStop(): void {
    if (!this.#inputs) this.#stopping.abort();
  }

  /** Runs on what has arrived, tears down and closes. Resolves to whether all of that was done in time. */
  stop(deadline: Deadline): Promise<boolean> {
    // A turn later, so that a run which asks for this can end first.
    this.#stopped ??= nextTurn().then(() => this.#shutDown(deadline));
    return this.#stopped;
  }

  readonly #listener: TriggerListener = {
    wake: () => {
      if (this.#isWoken) return;
      this.#isWoken = true;
      void Promise.resolve().then(this.#pump);
    },
    triggered: (replaced) => {
      if (this.#inputs?.isReady === false) {
        this.#counts.early++;
        this.#losePatience(() => `it has not run yet, for want of ${this.#inputs?.missing.map(quote).join(" and ")}`);
      } else if (replaced > 0) {
        this.#counts.overruns += replaced;
        if (this.#definition.overrun === "latest") return;
        const remedy = 'set overrun to "queue" to run for each, or to "latest" if this is meant';
        const text = `${this.#counts.overruns} trigger(s) so far came faster than it ran, and got no run`;
        this.#complaints.add("warn", this.#definition.overrun ? text : `${text}; ${remedy}`, "overrun");
      }
    },
    unmatched: () => {
      this.#counts.unmatched++;
      const names = [...this.#trigger.sync.keys()].map(quote).join(" and ");
      this.#losePatience(() => `no messages of ${names} have come within their windows for ${PATIENCE_MS / 1000} s`);
    },
    failed: (what, error) => this.fail(what, error),
  };

  /** Warns unless a run starts soon. */
  #losePatience(reason: () => string): void {
    if (this.#stopping.signal.aborted) return;
    this.#cancelPatience ??= this.#clock.at(this.#clock.now() + PATIENCE_MS, () => {
      if (!this.#running) this.logger.warn("%s", reason());
    });
  }

  #regainPatience(): void {
    this.#cancelPatience?.();
    this.#cancelPatience = undefined;
  }

  readonly #pump = (): void => {
    this.#isWoken = false;
    const inputs = this.#inputs;
    if (!inputs || this.#ended.signal.aborted) return;
    inputs.collect(this.#isFinished);
    if (this.#running || this.#isFinished || !(inputs.isDue || this.#events.size > 0)) return;
    if (inputs.isReady && inputs.isSettled) this.#running = this.#run(inputs).then(this.#afterRun);
  };

  readonly #afterRun = (): void => {
    this.#running = undefined;
    this.#pump();
  };

  async #run(inputs: Inputs): Promise<void> {
    const context = this.#context;
    const { values, messages, fresh } = inputs.advance();
    context.messages = messages as never;
    context.fresh = fresh;
    context.event = this.#events.take();
    this.#regainPatience();
    this.#outputs.beginRun();
    let step = "when";
    try {
      if (this.#trigger.when && !(await this.#trigger.when(values, context))) {
        this.#counts.declined++;
      } else {
        step = "run";
        this.#counts.runs++;
        const result = await this.#definition.run(values as never, context);
        step = "publishing";
        await this.#outputs.sendAll(result);
      }
    } catch (error) {
      this.fail(step, error);
    }
    this.#outputs.endRun();
    if (this.#pacer.due) await this.#pacer.pause();
  }

  #finish(): void {
    if (this.#isFinished) return;
    this.#isFinished = true;
    this.#regainPatience();
    void this.#endEvents().then(() => this.#events.close());
    this.#listener.wake();
    this.#finished.resolve();
  }

  #endEvents(): Promise<void> {
    return this.#events.stop().catch((error) => this.fail("ending its event source", error));
  }

  async #shutDown(deadline: Deadline): Promise<boolean> {
    this.#regainPatience();
    const eventsEnded = this.#endEvents();
    this.#stopping.abort();
    const drain = async () => {
      await Promise.all([eventsEnded, this.#inputs?.seal()]);
      await this.idle();
    };
    const isDrained = await by(deadline, drain());
    const unseen = (this.#inputs?.unseen ?? 0) + this.#events.size;
    if (!isDrained) this.logger.warn(`it was stopped in the middle of a run, with ${unseen} more trigger(s) waiting`);
    this.#ended.abort();
    this.#events.close();
    // A run that heeds the signal ends now, and tear-down must not overlap one that does not.
    const isAtRest = isDrained || (await within(GRACE_MS, Promise.resolve(this.#running)));
    const isTornDown = isAtRest && (await by(atLeast(GRACE_MS, deadline), this.#tearDown()));
    if (!isTornDown && this.#definition.teardown)
      this.logger.warn(isAtRest ? "its teardown did not end in time" : "it was not torn down, because a run goes on");
    await this.#outputs.close(Math.max(GRACE_MS, deadline() - performance.now()));
    await Promise.all([...this.#subscribers.values()].map((subscriber) => subscriber.close()));
    return isDrained && isTornDown;
  }

  async #tearDown(): Promise<void> {
    try {
      if (this.#isSetUp) await this.#definition.teardown?.(this.#context);
    } catch (error) {
      this.fail("teardown", error);
    }
  }
}
