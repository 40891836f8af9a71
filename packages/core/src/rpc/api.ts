import type { CloseOptions } from "../pubsub/api.js";
import type { WaitOptions } from "../pubsub/waiters.js";
import type { ActionSchema, Infer, InferInput, ServiceSchema } from "../schema/model.js";

export interface Closable extends AsyncDisposable {
  /** In full, without a leading slash. */
  readonly name: string;
  readonly closed: boolean;
  close(options?: CloseOptions): Promise<void>;
}

export interface RequestContext {
  /** Fires when nobody can get the answer any more: the client has gone, or the server has closed. */
  readonly signal: AbortSignal;
}

/** Handlers run at the same time as one another. What one throws reaches the caller as `SERVICE_FAILED`. */
export type Handler<Of extends ServiceSchema> = (
  request: Infer<Of["request"]>,
  context: RequestContext,
) => InferInput<Of["response"]> | PromiseLike<InferInput<Of["response"]>>;

export interface ServiceRequest<Of extends ServiceSchema> extends RequestContext {
  readonly value: Infer<Of["request"]>;
  /** Throws for a wrong value, and the request then stays open. Once it has ended, answering does nothing. */
  reply(response: InferInput<Of["response"]>): void;
  fail(reason: string): void;
}

/** Only one that has no handler gives out requests. */
export interface Server<Of extends ServiceSchema> extends Closable, AsyncIterable<ServiceRequest<Of>> {
  tryReceive(): ServiceRequest<Of> | undefined;
  receive(options?: WaitOptions): Promise<ServiceRequest<Of>>;
}

export interface Caller extends Closable {
  /** Whether a server is in reach. */
  readonly available: boolean;
  waitForServer(options?: WaitOptions): Promise<void>;
}

export interface Client<Of extends ServiceSchema> extends Caller {
  /** With no server in reach it throws `NO_SERVER`, or if it has a `timeoutMs`, waits for one within that. */
  call(request: InferInput<Of["request"]>, options?: WaitOptions): Promise<Infer<Of["response"]>>;
}

export interface ServiceInfo {
  readonly name: string;
  readonly type: string | undefined;
}

export type GoalEnding = "succeeded" | "canceled" | "aborted";
export type GoalStatus = "accepted" | "executing" | "canceling" | GoalEnding;

export interface ServerGoal<Of extends ActionSchema> {
  readonly id: string;
  readonly value: Infer<Of["goal"]>;
  readonly status: GoalStatus;
  /** Fires when the goal is to be canceled, or the server closes. */
  readonly signal: AbortSignal;
  feedback(value: InferInput<Of["feedback"]>): void;
  /** These end the goal at once, and what `execute` then returns is ignored. */
  succeed(result?: InferInput<Of["result"]>): void;
  abort(result?: InferInput<Of["result"]>): void;
}

/** Returning succeeds and throwing aborts, but after a cancel both end the goal as canceled. */
export type Execute<Of extends ActionSchema> = (
  goal: ServerGoal<Of>,
  // biome-ignore lint/suspicious/noConfusingVoidType: a function that ends the goal itself returns nothing.
) => InferInput<Of["result"]> | void | PromiseLike<InferInput<Of["result"]> | void>;

export interface ActionHandlers<Of extends ActionSchema> {
  readonly execute: Execute<Of>;
  /** Default: every goal is accepted. */
  readonly accept?: (goal: Infer<Of["goal"]>) => boolean | PromiseLike<boolean>;
  /** Default: every cancel is. */
  readonly acceptCancel?: (goal: ServerGoal<Of>) => boolean | PromiseLike<boolean>;
  /** How long an ended goal's result can be asked for. Default: 10000. */
  readonly keepResultMs?: number;
}

export type ActionServer = Closable;

export interface GoalResult<Of extends ActionSchema> {
  readonly status: GoalEnding;
  readonly value: Infer<Of["result"]>;
}

export interface ClientGoal<Of extends ActionSchema> {
  readonly id: string;
  readonly status: GoalStatus;
  /** From the goal's start to its end. It throws if the server is lost for good. */
  readonly feedback: AsyncIterable<Infer<Of["feedback"]>>;
  /** How much feedback was lost on the way, or dropped because 1,024 were waiting to be taken. */
  readonly missedFeedback: number;
  result(options?: WaitOptions): Promise<GoalResult<Of>>;
  /** Resolves to whether the server has agreed. */
  cancel(options?: WaitOptions): Promise<boolean>;
}

export interface ActionClient<Of extends ActionSchema> extends Caller {
  /** Resolves on acceptance, or throws `GOAL_REJECTED`. A goal that is accepted after the wait was given up is canceled. */
  send(goal: InferInput<Of["goal"]>, options?: WaitOptions): Promise<ClientGoal<Of>>;
  /** Asks to cancel every goal of the server, other clients' too. Resolves to the ids of those that it agreed for. */
  cancelAll(options?: WaitOptions): Promise<string[]>;
}
