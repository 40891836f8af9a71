import type {
  ArrayFields,
  ArrayLoan,
  Message,
  MessageSchema,
  NamedSchema,
  OpaqueSchema,
  Schema,
  Serdes,
} from "@polytopic/core";
import type { Clock } from "./clock.js";
import type { Logger } from "./log.js";
import type { Trigger } from "./trigger.js";

type Untyped = Record<string, unknown>;

/** What a port carries: a schema, the name of one in the project's `schemas` folder, or a Serdes, which fixes its format. */
export type Carried = Schema | string | Serdes<never, unknown>;

export interface OutputOptions {
  readonly type: Carried;
  readonly description?: string;
}

export interface InputOptions extends OutputOptions {
  /** The node runs without it, and it may be left unconnected. Default: false. */
  readonly optional?: boolean;
  /** Its arrays are read-only views of shared memory, which last until the end of the run. Default: false. */
  readonly borrow?: boolean;
}

export type InputPort = Carried | InputOptions;
export type OutputPort = Carried | OutputOptions;
export type InputPorts = Readonly<Record<string, InputPort>>;
export type OutputPorts = Readonly<Record<string, OutputPort>>;

export interface TypedName<Out, In> extends NamedSchema {
  readonly "~values"?: { readonly out: Out; readonly in: In };
}

type ValuesOf<Port> = Port extends { readonly type: infer Inner }
  ? ValuesOf<Inner>
  : Port extends Serdes<infer In, infer Out>
    ? { out: Out; in: In }
    : Port extends OpaqueSchema
      ? { out: Uint8Array; in: Uint8Array }
      : "~values" extends keyof Port
        ? NonNullable<Port["~values" & keyof Port]>
        : { out: Untyped; in: Untyped };

type Out<Port> = ValuesOf<Port> extends { out: infer Value } ? Value : never;
type In<Port> = ValuesOf<Port> extends { in: infer Value } ? Value : never;
type IfOptional<Port> = Port extends { readonly optional: true } ? undefined : never;

export type InputValues<Inputs> = { [Name in keyof Inputs]: Out<Inputs[Name]> | IfOptional<Inputs[Name]> };

type Sendable<Port> = In<Port> | ArrayLoan<unknown>;

/** Each output that is not `undefined` is published. */
export type OutputValues<Outputs> = { readonly [Name in keyof Outputs]?: Sendable<Outputs[Name]> | undefined };

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement must fit
export type RunResult<Outputs> = keyof Outputs extends never ? unknown : OutputValues<Outputs> | void;

export interface SetupContext<Outputs = OutputPorts, Parameters = Untyped> {
  readonly id: string;
  readonly parameters: Parameters;
  readonly log: Logger;
  readonly clock: Clock;
  /** Fires when the node is asked to stop, before it drains. */
  readonly stopping: AbortSignal;
  /** Fires when the node has drained, or has no more time to. */
  readonly signal: AbortSignal;
  /** Publishes now, for a run with several messages on one output. It waits for room on a lossless one. */
  send<Name extends keyof Outputs>(output: Name, value: Sendable<Outputs[Name]>): Promise<void>;
  /** As `Publisher.loanArrays`. Fill its arrays, and give it as that output's value. */
  loan<Name extends keyof Outputs, Field extends ArrayFields<Out<Outputs[Name]>>>(
    output: Name,
    value: In<Outputs[Name]>,
    lengths: Readonly<Record<Field, number>>,
  ): ArrayLoan<Pick<Out<Outputs[Name]>, Field>>;
  /** Says that the node has done its work. No run starts after this. */
  finish(): void;
}

export interface Context<Inputs = InputPorts, Outputs = OutputPorts, Parameters = Untyped, State = unknown>
  extends SetupContext<Outputs, Parameters> {
  /** What `setup` returned. It may be replaced. */
  state: State;
  /** The inputs whose values no run has seen before. */
  readonly fresh: ReadonlySet<keyof Inputs>;
  /** The messages that the values came in. */
  readonly messages: { readonly [Name in keyof Inputs]: Message<Out<Inputs[Name]>> | IfOptional<Inputs[Name]> };
  /** What an event source gave, or the time that a tick was due. */
  readonly event: unknown;
}

/** What a node does, apart from its ports. */
export interface Behaviour<Inputs, Outputs, Parameters, State> {
  /**
   * What becomes of triggers that come while a run is due or under way. With `"latest"` one run follows, on the latest
   * values; with `"queue"` each gets a run. Lossless inputs always queue. Default: `"latest"`, with a warning when it acts.
   */
  readonly overrun?: "latest" | "queue";
  /** Comes before the first run, and returns the node's state. */
  setup?(context: SetupContext<Outputs, Parameters>): State | Promise<State>;
  run(
    inputs: InputValues<Inputs>,
    context: Context<Inputs, Outputs, Parameters, State>,
  ): RunResult<Outputs> | Promise<RunResult<Outputs>>;
  /** Comes after the last run, if `setup` succeeded. It can still send. */
  teardown?(context: Context<Inputs, Outputs, Parameters, State>): unknown;
}

export type TriggerOf<Inputs, Outputs, Parameters, State> = Trigger<
  InputValues<NoInfer<Inputs>>,
  Context<NoInfer<Inputs>, NoInfer<Outputs>, NoInfer<Parameters>, NoInfer<State>>
>;

export interface NodeDefinition<
  Inputs = InputPorts,
  Outputs = OutputPorts,
  Parameters = Untyped,
  State = unknown,
  GivenParameters = Untyped,
> extends Behaviour<Inputs, Outputs, Parameters, State> {
  readonly description?: string;
  readonly inputs?: Inputs;
  readonly outputs?: Outputs;
  /** What a graph file or `startNode` may set. Fields that are left out take their defaults. */
  readonly parameters?: MessageSchema<Parameters, GivenParameters>;
  /** Default: `"any"`. */
  readonly trigger?:
    | TriggerOf<Inputs, Outputs, Parameters, State>
    | ((parameters: NoInfer<Parameters>) => TriggerOf<Inputs, Outputs, Parameters, State>);
}
