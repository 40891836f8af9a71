import { hexOf } from "../bytes/hex.js";
import { PolytopicError } from "../errors.js";
import type { Message, Subscriber } from "../pubsub/api.js";
import { Queue } from "../pubsub/queue.js";
import { checkWaitOptions, until, Waiters, type WaitOptions } from "../pubsub/waiters.js";
import type { ActionSchema, Infer } from "../schema/model.js";
import { type actionLayout, CANCEL_CODES, GOAL_STATUSES } from "./action-layout.js";
import type { ActionClient, ClientGoal, GoalEnding, GoalResult, GoalStatus } from "./api.js";
import type { ServiceClient } from "./client.js";
import { type Action, type ActionParts, partsOf } from "./definitions.js";
import type { PartOpener } from "./exchange.js";
import { countAt } from "./feedback-counts.js";
import { catchUp, drain } from "./over-topics.js";
import { type Host, opened, Party } from "./party.js";

type Layout = ReturnType<typeof actionLayout>;
type Clients = { [Name in "sendGoal" | "getResult" | "cancelGoal"]: ServiceClient<ActionParts[Name]["schema"]> };

const MAX_WAITING_FEEDBACK = 1024;
/** The last status follows the last feedback on its way, and a result can overtake both. */
const LAST_STATUS_MS = 250;
const FIRST_ENDING = GOAL_STATUSES.indexOf("succeeded");

class Goal implements ClientGoal<ActionSchema> {
  readonly uuid = crypto.getRandomValues(new Uint8Array(16));
  readonly id = hexOf(this.uuid);
  status: GoalStatus = "accepted";
  missedFeedback = 0;
  /** By the server's latest status. */
  feedbackSent = 0;
  readonly feedback = { [Symbol.asyncIterator]: () => this.#iterate() };
  readonly cancel: (options?: WaitOptions) => Promise<boolean>;
  readonly #name: string;
  readonly #waiting = new Queue<unknown>();
  readonly #changes: Waiters<"feedback" | "end", void>;
  #feedbackCounted = 0;
  #outcome: GoalResult<ActionSchema> | { readonly error: unknown } | undefined;

  constructor(name: string, cancel: (uuid: Uint8Array, options?: WaitOptions) => Promise<string[]>) {
    this.#name = name;
    this.#changes = new Waiters(name, () => `the goal to end; it is ${this.status}`);
    this.cancel = async (options) => (await cancel(this.uuid, options)).includes(this.id);
  }

  get hasEnded(): boolean {
    return GOAL_STATUSES.indexOf(this.status) >= FIRST_ENDING;
  }

  async result(options: WaitOptions = {}): Promise<GoalResult<ActionSchema>> {
    checkWaitOptions(options, this.#name);
    if (!this.#outcome) await this.#changes.add("end", options);
    const outcome = this.#outcome as GoalResult<ActionSchema> | { error: unknown };
    if ("error" in outcome) throw outcome.error;
    return outcome;
  }

  /** @param number Counts this goal's feedback from 1. Zero if the server does not. */
  addFeedback(value: unknown, number: number): void {
    this.#missThrough(number - 1);
    this.#feedbackCounted++;
    this.#waiting.push(value);
    if (this.#waiting.size > MAX_WAITING_FEEDBACK) {
      this.#waiting.shift();
      this.missedFeedback++;
    }
    for (const waiter of this.#changes) if (waiter.want === "feedback") waiter.resolve();
  }

  end(outcome: GoalResult<ActionSchema> | { readonly error: unknown }): void {
    this.#missThrough(this.feedbackSent);
    this.#outcome = outcome;
    if ("status" in outcome) this.status = outcome.status;
    for (const waiter of this.#changes) waiter.resolve();
  }

  #missThrough(number: number): void {
    const lost = Math.max(0, number - this.#feedbackCounted);
    this.missedFeedback += lost;
    this.#feedbackCounted += lost;
  }

  async *#iterate(): AsyncIterator<unknown> {
    while (this.#waiting.size > 0 || !this.#outcome) {
      if (this.#waiting.size > 0) yield this.#waiting.shift();
      else await this.#changes.add("feedback");
    }
    await this.result();
  }
}

export class GoalClient extends Party implements ActionClient<ActionSchema> {
  readonly #action: Action;
  readonly #goals = new Map<string, Goal>();
  readonly #acceptances: Waiters<undefined, Goal>;
  #clients!: Clients;
  /** Only on a network can a server that has gone come back with its goals. */
  #mayReconnect = false;
  #feedback!: Subscriber<Infer<Layout["feedback"]>>;
  #status!: Subscriber<Infer<Layout["status"]>>;

  constructor(action: Action, host: Host) {
    super(action.name, host);
    this.#action = action;
    this.#acceptances = new Waiters(action.name, () => "the goal to be accepted");
  }

  open(opener: PartOpener): Promise<this> {
    const parts = partsOf(this.#action);
    return opened(this, async () => {
      this.#mayReconnect = opener.routed(this.#action.route).some(({ transport }) => transport.network);
      // Deep, since the feedback of every goal passes here.
      this.#feedback = this.own(await opener.subscriber({ ...parts.feedback, depth: 256 }));
      this.#status = this.own(await opener.subscriber(parts.status));
      this.#clients = {
        sendGoal: this.own(await opener.client(parts.sendGoal)),
        getResult: this.own(await opener.client(parts.getResult)),
        cancelGoal: this.own(await opener.client(parts.cancelGoal)),
      };
      void drain(this.#feedback, this.#takeFeedback);
      void drain(this.#status, ({ value, attachment }) => {
        for (const [index, { goal_info, status }] of value.status_list.entries()) {
          const goal = this.#goals.get(hexOf(goal_info.goal_id.uuid));
          if (goal) goal.feedbackSent = countAt(attachment, index);
          if (goal && status > GOAL_STATUSES.indexOf(goal.status))
            goal.status = (GOAL_STATUSES[status] ?? goal.status) as GoalStatus;
        }
      });
    });
  }

  get available(): boolean {
    const { sendGoal, getResult, cancelGoal } = this.#clients;
    return [sendGoal, getResult, cancelGoal].every((client) => client.available) && this.#feedback.matches.length > 0;
  }

  async waitForServer(options: WaitOptions = {}): Promise<void> {
    const { sendGoal, getResult, cancelGoal } = this.#clients;
    await Promise.all([
      ...[sendGoal, getResult, cancelGoal].map((client) => client.waitForServer(options)),
      this.#feedback.waitForPublishers(1, options),
    ]);
  }

  async send(value: unknown, options: WaitOptions = {}): Promise<ClientGoal<ActionSchema>> {
    this.assertOpen();
    checkWaitOptions(options, this.name);
    const start = performance.now();
    if (!this.available && options.timeoutMs !== undefined) await this.waitForServer(options);
    const timeoutMs =
      options.timeoutMs === undefined
        ? undefined
        : Math.max(0, Math.round(options.timeoutMs - (performance.now() - start)));
    const goal = new Goal(this.name, (uuid, more) => this.#cancel(uuid, more));
    this.#goals.set(goal.id, goal);
    const acceptance = this.#offer(goal, value);
    try {
      return await this.#acceptances.follow(acceptance, undefined, { ...options, timeoutMs });
    } catch (error) {
      // The server may yet accept it, and must not go on with a goal that nobody holds.
      acceptance.then(
        () => goal.cancel().catch((failure) => this.closed || this.host.warn(failure)),
        () => {},
      );
      throw error;
    }
  }

  cancelAll(options?: WaitOptions): Promise<string[]> {
    return this.#cancel(undefined, options);
  }

  protected async shutDown(): Promise<void> {
    this.#acceptances.close();
    await Promise.all(this.parts.map((part) => part.close()));
  }

  readonly #takeFeedback = ({ value, attachment }: Message<Infer<Layout["feedback"]>>): void => {
    this.#goals.get(hexOf(value.goal_id.uuid))?.addFeedback(value.feedback, countAt(attachment, 0));
  };

  async #offer(goal: Goal, value: unknown): Promise<Goal> {
    try {
      const { accepted } = await this.#clients.sendGoal.call({ goal_id: { uuid: goal.uuid }, goal: value });
      if (!accepted) throw new PolytopicError("GOAL_REJECTED", "the server rejected the goal", { topic: this.name });
    } catch (error) {
      this.#goals.delete(goal.id);
      throw error;
    }
    void this.#follow(goal);
    return goal;
  }

  /** The result is asked for at once, since a server keeps it only for a while. */
  async #follow(goal: Goal): Promise<void> {
    const outcome = await this.#resultOf(goal).catch((error) => ({ error }));
    if ("status" in outcome)
      await until(() => goal.hasEnded || this.#status.matches.length === 0, performance.now() + LAST_STATUS_MS);
    await catchUp(this.#feedback, this.#takeFeedback);
    this.#goals.delete(goal.id);
    goal.end(outcome);
  }

  async #resultOf(goal: Goal): Promise<GoalResult<ActionSchema>> {
    const { getResult } = this.#clients;
    for (;;) {
      try {
        const { status, result } = await getResult.call({ goal_id: { uuid: goal.uuid } });
        const ending = status >= FIRST_ENDING ? GOAL_STATUSES[status] : undefined;
        if (ending) return { status: ending as GoalEnding, value: result };
        throw new PolytopicError("SERVICE_FAILED", "the server does not know the goal; it may have been restarted", {
          topic: this.name,
        });
      } catch (error) {
        // A query can time out, be dropped from a full queue or lose its link, while its goal goes on.
        if ((error as PolytopicError).code !== "NO_SERVER" || !(await this.#serverIsBack())) throw error;
      }
    }
  }

  async #serverIsBack(): Promise<boolean> {
    const { getResult } = this.#clients;
    if (getResult.available) return new Promise((resolve) => setTimeout(resolve, 100, true));
    if (!this.#mayReconnect) return false;
    const deadline = performance.now() + this.#action.reconnectMs;
    await getResult.waitForServer({ timeoutMs: this.#action.reconnectMs }).catch(() => this.assertOpen());
    // The last status says how much feedback there was.
    await until(() => !getResult.available || this.#status.matches.length > 0, deadline);
    return getResult.available || performance.now() < deadline;
  }

  async #cancel(uuid: Uint8Array | undefined, options?: WaitOptions): Promise<string[]> {
    const { return_code, goals_canceling } = await this.#clients.cancelGoal.call(
      { goal_info: { goal_id: { uuid } } },
      options,
    );
    return return_code === CANCEL_CODES.none ? goals_canceling.map(({ goal_id }) => hexOf(goal_id.uuid)) : [];
  }
}
