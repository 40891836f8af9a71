import { hexOf } from "../bytes/hex.js";
import { checkInteger, checkOptionNames, PolytopicError } from "../errors.js";
import type { Publisher, PublishOptions } from "../pubsub/api.js";
import { callbackFailed, checkCallback } from "../pubsub/events.js";
import { backgroundTimer, timestampNow } from "../pubsub/time.js";
import { until } from "../pubsub/waiters.js";
import { conform } from "../schema/conform.js";
import type { ActionSchema, Infer } from "../schema/model.js";
import { CANCEL_CODES, GOAL_STATUSES, type rosTypes } from "./action-layout.js";
import type { ActionHandlers, GoalEnding, GoalStatus, ServerGoal } from "./api.js";
import { type Action, partsOf } from "./definitions.js";
import type { PartOpener } from "./exchange.js";
import { countsAttachment } from "./feedback-counts.js";
import { type Host, opened, Party } from "./party.js";

type GoalInfo = Infer<ReturnType<typeof rosTypes>["GoalInfo"]>;

/** Running, or ended and kept. Further goals are refused. */
const MAX_GOALS = 16_384;
/** Kept back from a close's time, for telling clients how their goals ended. */
const FAREWELL_MS = 500;
/** A goal can end before its client has had time to ask, so a result that nobody has asked for is kept this long. */
const UNASKED_MS = 10_000;

interface Entry {
  readonly info: GoalInfo;
  readonly handle: ServerGoal<ActionSchema>;
  readonly stop: AbortController;
  readonly ended: Promise<{ status: number; result: unknown }>;
  status: GoalStatus;
  feedbackSent: number;
  wasAsked: boolean;
  hasExpired: boolean;
  /** Does nothing the second time. */
  end(ending: GoalEnding, result?: unknown): void;
}

function nanosecondsOf({ stamp }: GoalInfo): bigint {
  return BigInt(stamp.sec) * 1_000_000_000n + BigInt(stamp.nanosec);
}

function isRunning({ status }: Entry): boolean {
  return status === "accepted" || status === "executing" || status === "canceling";
}

export class GoalServer extends Party {
  readonly #action: Action;
  readonly #handlers: ActionHandlers<ActionSchema>;
  readonly #keepResultMs: number;
  readonly #goals = new Map<string, Entry>();
  /** Goals whose acceptance is being decided. A cancel for one waits for that. */
  readonly #deciding = new Map<string, Promise<unknown>>();
  #feedback!: Publisher<unknown>;
  #status: Publisher<unknown> | undefined;
  #attachesCounts = false;

  constructor(action: Action, given: unknown, host: Host) {
    super(action.name, host);
    const handlers = (typeof given === "function" ? { execute: given } : given) as ActionHandlers<ActionSchema>;
    checkOptionNames("an action's server", handlers, ["execute", "accept", "acceptCancel", "keepResultMs"]);
    checkCallback("execute", handlers.execute);
    for (const name of ["accept", "acceptCancel"] as const)
      if (handlers[name] !== undefined) checkCallback(name, handlers[name]);
    this.#action = action;
    this.#handlers = handlers;
    this.#keepResultMs = checkInteger("keepResultMs", handlers.keepResultMs ?? 10_000, 0, 2 ** 31 - 1);
  }

  /** The service that takes goals comes last, and so a client that has it has the rest. */
  open(opener: PartOpener): Promise<this> {
    const parts = partsOf(this.#action);
    return opened(this, async () => {
      // A transport with services of its own follows another system's conventions, which leave no room for them.
      this.#attachesCounts = opener.routed(this.#action.route).every(({ connection }) => !connection.services);
      this.#feedback = this.own(await opener.publisher(parts.feedback)) as Publisher<unknown>;
      this.#status = this.own(await opener.publisher(parts.status)) as Publisher<unknown>;
      this.#publishStatus();
      this.own(await opener.server(parts.getResult, ({ goal_id }) => this.#resultOf(hexOf(goal_id.uuid)) ?? {}));
      this.own(await opener.server(parts.cancelGoal, ({ goal_info }) => this.#cancel(goal_info)));
      this.own(await opener.server(parts.sendGoal, ({ goal_id, goal }) => this.#consider(goal_id.uuid, goal)));
    });
  }

  protected async shutDown(deadline: number): Promise<void> {
    const running = [...this.#goals.values()].filter(isRunning);
    for (const { stop } of running)
      stop.abort(new PolytopicError("CLOSED", "the server is closing", { topic: this.name }));
    await until(() => !running.some(isRunning), deadline - FAREWELL_MS);
    for (const entry of running) entry.end("aborted");
    await Promise.all(this.parts.map((part) => part.close({ timeoutMs: Math.max(0, deadline - performance.now()) })));
  }

  async #consider(uuid: Uint8Array, value: unknown): Promise<{ accepted: boolean; stamp?: GoalInfo["stamp"] }> {
    const id = hexOf(uuid);
    if (this.#goals.has(id) || this.#deciding.has(id)) return { accepted: false };
    if (this.#goals.size >= MAX_GOALS)
      throw new PolytopicError("LIMIT_REACHED", `the server has ${MAX_GOALS} goals; lower keepResultMs`);
    const decide = async () => {
      const isAccepted = (await (this.#handlers.accept?.(value) ?? !this.#handlers.accept)) && !this.closed;
      return isAccepted ? { accepted: true, stamp: this.#start(id, uuid, value).stamp } : { accepted: false };
    };
    const decision = decide().finally(() => this.#deciding.delete(id));
    this.#deciding.set(id, decision);
    return decision;
  }

  #start(id: string, uuid: Uint8Array, value: unknown): GoalInfo {
    const now = timestampNow();
    const info = {
      goal_id: { uuid: uuid.slice() },
      stamp: { sec: Number(now / 1_000_000_000n), nanosec: Number(now % 1_000_000_000n) },
    };
    const stop = new AbortController();
    let finish: (outcome: Awaited<Entry["ended"]>) => void = () => {};
    const entry: Entry = {
      info,
      stop,
      status: "accepted",
      feedbackSent: 0,
      wasAsked: false,
      hasExpired: false,
      ended: new Promise((resolve) => {
        finish = resolve;
      }),
      end: (ending, given = {}) => {
        if (!isRunning(entry)) return;
        // A copy, since it is encoded whenever it is asked for.
        const result = structuredClone(conform(this.#action.schema.result, given));
        this.#change(entry, ending);
        finish({ status: GOAL_STATUSES.indexOf(ending), result });
        backgroundTimer(() => this.#expire(entry), this.#keepResultMs);
      },
      handle: {
        id,
        value,
        signal: stop.signal,
        get status() {
          return entry.status;
        },
        feedback: (feedback) => {
          if (!isRunning(entry)) return;
          this.#feedback.publish({ goal_id: info.goal_id, feedback }, this.#withCounts([entry.feedbackSent + 1]));
          entry.feedbackSent++;
        },
        succeed: (result) => entry.end("succeeded", result),
        abort: (result) => entry.end("aborted", result),
      },
    };
    this.#goals.set(id, entry);
    this.#publishStatus();
    // After the acceptance has been sent.
    setTimeout(() => this.#execute(entry), 0);
    return info;
  }

  #resultOf(id: string): Entry["ended"] | undefined {
    const entry = this.#goals.get(id);
    if (entry) entry.wasAsked = true;
    if (entry?.hasExpired) this.#goals.delete(id);
    return entry?.ended;
  }

  #expire(entry: Entry): void {
    const { id } = entry.handle;
    const forget = () => this.#goals.get(id) === entry && this.#goals.delete(id);
    entry.hasExpired = true;
    if (entry.wasAsked || this.#keepResultMs >= UNASKED_MS) forget();
    else backgroundTimer(forget, UNASKED_MS - this.#keepResultMs);
  }

  async #execute(entry: Entry): Promise<void> {
    const { signal } = entry.stop;
    const interrupted = () => (entry.status === "canceling" ? "canceled" : "aborted");
    try {
      if (entry.status === "accepted") this.#change(entry, "executing");
      signal.throwIfAborted();
      const result = await this.#handlers.execute(entry.handle);
      entry.end(signal.aborted ? interrupted() : "succeeded", result);
    } catch (error) {
      if (!signal.aborted) this.host.warn(callbackFailed("an action's execute", error, this.name));
      entry.end(interrupted());
    }
  }

  /** An id picks that goal and a stamp all that were accepted by then. With neither, all are picked. */
  async #cancel(wanted: GoalInfo): Promise<{ return_code: number; goals_canceling: GoalInfo[] }> {
    const id = wanted.goal_id.uuid.some(Boolean) ? hexOf(wanted.goal_id.uuid) : undefined;
    const before = nanosecondsOf(wanted);
    await Promise.allSettled(id === undefined ? this.#deciding.values() : [this.#deciding.get(id)]);
    const picked = [...this.#goals.values()].filter(
      (entry) => entry.handle.id === id || (before === 0n ? id === undefined : nanosecondsOf(entry.info) <= before),
    );
    const running = picked.filter(isRunning);
    const canceling: GoalInfo[] = [];
    for (const entry of running) {
      const { acceptCancel = () => true } = this.#handlers;
      if (!(entry.status === "canceling" || (await acceptCancel(entry.handle))) || !isRunning(entry)) continue;
      canceling.push(entry.info);
      this.#change(entry, "canceling");
      entry.stop.abort(new PolytopicError("ABORTED", "the goal was canceled", { topic: this.name }));
    }
    const { none, rejected, ended, unknownGoal } = CANCEL_CODES;
    const missed = id === undefined ? none : picked.length > 0 ? ended : unknownGoal;
    return {
      return_code: canceling.length > 0 ? none : running.length > 0 ? rejected : missed,
      goals_canceling: canceling,
    };
  }

  #change(entry: Entry, status: GoalStatus): void {
    entry.status = status;
    this.#publishStatus();
  }

  #publishStatus(): void {
    const status_list = Array.from(this.#goals.values(), ({ info, status }) => ({
      goal_info: info,
      status: GOAL_STATUSES.indexOf(status),
    }));
    const counts = Array.from(this.#goals.values(), ({ feedbackSent }) => feedbackSent);
    if (this.#status?.closed === false) this.#status.publish({ status_list }, this.#withCounts(counts));
  }

  #withCounts(counts: readonly number[]): PublishOptions | undefined {
    return this.#attachesCounts ? { attachment: countsAttachment(counts) } : undefined;
  }
}
