import {
  type CloseOptions,
  type Node,
  PolytopicError,
  type Publisher,
  type Serdes,
  type Subscriber,
  type Topic,
} from "@polytopic/core";
import { checkOptionNames, describe, quote } from "@polytopic/core/loading";
import { checkTimeout } from "@polytopic/core/transport";
import { atLeast, deferred } from "../promises.js";
import { refuse } from "../refusal.js";
import { type Clock, systemClock } from "./clock.js";
import { defineNode, isNodeDefinition, portsOf, type Side } from "./definition.js";
import { consoleLog, type Log } from "./log.js";
import type { Outlet } from "./outputs.js";
import { type NodeStats, Runner } from "./runner.js";
import type { Behaviour, InputOptions, InputValues, NodeDefinition, TriggerOf } from "./types.js";

type AnyTopic = Topic<never, unknown>;

interface Surroundings {
  /** For its log. Default: the name of the Polytopic node. */
  readonly id?: string;
  /** Default: real time. */
  readonly clock?: Clock;
  /** Gets what the node logs, and its faults. Default: the console. */
  readonly log?: Log;
}

export interface StartOptions<Inputs, Outputs, GivenParameters> extends Surroundings {
  /** A topic for each input that is not optional. */
  readonly inputs?: { readonly [Name in keyof Inputs]?: Topic<never, NonNullable<InputValues<Inputs>[Name]>> };
  /** A topic for each output. */
  readonly outputs?: { readonly [Name in keyof Outputs]: Topic<never, InputValues<Outputs>[Name]> };
  readonly parameters?: GivenParameters;
}

export interface RunningNode extends AsyncDisposable {
  readonly stats: NodeStats;
  /** Resolves once the node has stopped, as it does by itself when it finishes. */
  readonly stopped: Promise<void>;
  /** Resolves when no run is under way, and what has arrived makes none due. */
  idle(): Promise<void>;
  /** Runs on what has arrived, tears down, and closes its publishers and subscribers. Default: within 2000 ms. */
  stop(options?: CloseOptions): Promise<void>;
}

const SURROUNDINGS = ["id", "clock", "log"];
const DEFAULT_STOP_MS = 2000;

function checkTopic(title: string, topic: AnyTopic | undefined): AnyTopic {
  return topic?.serdes ? topic : refuse(`${title} needs a topic made by topic(name, serdes), got ${describe(topic)}`);
}

function bindings(definition: NodeDefinition, side: Side, topics: Readonly<Record<string, AnyTopic | undefined>> = {}) {
  const ports = portsOf(definition, side);
  checkOptionNames(
    side,
    topics,
    ports.map(({ name }) => name),
  );
  return ports.flatMap(({ name, schema, optional }): [string, AnyTopic][] => {
    if (optional && topics[name] === undefined) return [];
    const topic = checkTopic(`${side.slice(0, -1)} ${quote(name)}`, topics[name]);
    const carried = topic.serdes.schema;
    if (schema.kind === "message" && carried.kind !== "opaque" && schema.name !== carried.name) {
      const reason = `its type is ${quote(carried.name)}, and that of port ${quote(name)} is ${quote(schema.name)}`;
      throw new PolytopicError("MISMATCH", reason, { topic: topic.name });
    }
    return [[name, topic]];
  });
}

/** Runs a node on topics of your choice, with no graph file. It resolves once `setup` is done. */
export async function startNode<Inputs, Outputs, Parameters, State, GivenParameters>(
  node: Node,
  definition: NodeDefinition<Inputs, Outputs, Parameters, State, GivenParameters>,
  options: NoInfer<StartOptions<Inputs, Outputs, GivenParameters>> = {},
): Promise<RunningNode> {
  if (typeof node?.subscriber !== "function") refuse(`expected a node from createNode, got ${describe(node)}`);
  const untyped: unknown = definition;
  if (!isNodeDefinition(untyped)) return refuse(`expected what defineNode returns, got ${describe(definition)}`);
  checkOptionNames("startNode", options, ["inputs", "outputs", "parameters", ...SURROUNDINGS]);
  const { id = node.name, clock = systemClock, log = consoleLog, parameters } = options;
  const inputs = bindings(untyped, "inputs", options.inputs as never);
  const outputs = bindings(untyped, "outputs", options.outputs as never);
  const subscribers = new Map<string, Subscriber<unknown>>();
  const outlets = new Map<string, Outlet>();
  try {
    for (const [name, topic] of outputs)
      outlets.set(name, { publishers: [(await node.publisher(topic)) as Publisher<unknown, unknown>] });
    for (const [name, topic] of inputs) subscribers.set(name, await node.subscriber(topic));
    const runner = new Runner(untyped, outlets, { id, clock, log, parameters: parameters as object | undefined });
    await runner.setUp();
    runner.start(subscribers);
    return handleOf(runner, node);
  } catch (error) {
    const endpoints = [...subscribers.values(), ...[...outlets.values()].flatMap(({ publishers }) => publishers)];
    await Promise.all(endpoints.map((endpoint) => endpoint.close()));
    throw error;
  }
}

/** How often a running node looks whether its Polytopic node has been closed under it. */
const CLOSED_CHECK_MS = 100;

function handleOf(runner: Runner, node: Node): RunningNode {
  const { promise: stopped, resolve: markStopped } = deferred();
  const stop = async (options: CloseOptions = {}): Promise<void> => {
    checkOptionNames("stop", options, ["timeoutMs"]);
    checkTimeout(options.timeoutMs);
    clearInterval(watch);
    await runner.stop(atLeast(options.timeoutMs ?? DEFAULT_STOP_MS)).finally(markStopped);
  };
  const stopByItself = () => stop().catch((error) => runner.fail("stopping", error));
  const watch = setInterval(() => node.closed && stopByItself(), CLOSED_CHECK_MS);
  (watch as { unref?(): void }).unref?.();
  void runner.finished.then(stopByItself);
  return {
    get stats() {
      return runner.stats;
    },
    stopped,
    idle: () => runner.idle(),
    stop,
    [Symbol.asyncDispose]: () => stop(),
  };
}

type Bound = AnyTopic | ({ readonly topic: AnyTopic } & Pick<InputOptions, "optional" | "borrow">);

type PortFor<Given> = Given extends { readonly topic: infer Inner extends AnyTopic }
  ? Omit<Given, "topic"> & { readonly type: Inner["serdes"] }
  : Given extends AnyTopic
    ? Given["serdes"]
    : never;

type Ports<Topics> = { readonly [Name in keyof Topics]: PortFor<Topics[Name]> };
type WithTrigger<Topics, Value> = Ports<Topics> &
  ([Value] extends [never] ? unknown : { trigger: Serdes<never, Value> });

export interface Wiring<Inputs, Outputs, State, TriggerValue = never>
  extends Behaviour<WithTrigger<Inputs, TriggerValue>, Ports<Outputs>, Record<never, never>, State>,
    Surroundings {
  readonly inputs?: Inputs;
  readonly outputs?: Outputs;
  /** A topic runs the callback for each of its messages, which it gets as the input `trigger`. Default: `"any"`. */
  readonly trigger?: Topic<never, TriggerValue> | TriggerOf<Ports<Inputs>, Ports<Outputs>, Record<never, never>, State>;
}

function mapValues<From, To>(record: Readonly<Record<string, From>>, change: (value: From, name: string) => To) {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value, name)]));
}

/** Joins input topics, a trigger, a callback and output topics. It is `defineNode` and `startNode` in one call. */
export async function wire<
  const Inputs extends Readonly<Record<string, Bound>> = Record<never, never>,
  const Outputs extends Readonly<Record<string, AnyTopic>> = Record<never, never>,
  State = undefined,
  TriggerValue = never,
>(node: Node, wiring: Wiring<Inputs, Outputs, State, TriggerValue>): Promise<RunningNode> {
  checkOptionNames("wire", wiring, [
    "inputs",
    "outputs",
    "trigger",
    "overrun",
    "setup",
    "run",
    "teardown",
    ...SURROUNDINGS,
  ]);
  const { inputs: given = {}, outputs = {}, trigger, id, clock, log, ...behaviour } = wiring;
  const isTopic = typeof trigger === "object" && trigger !== null && "serdes" in trigger;
  if (isTopic && "trigger" in given) refuse('with a topic as the trigger, no input can be called "trigger"');
  const inputs = mapValues<Bound, Extract<Bound, { topic: unknown }>>(
    isTopic ? { ...given, trigger } : given,
    (bound, name) => {
      const options = "topic" in Object(bound) ? (bound as { topic: AnyTopic }) : { topic: bound as AnyTopic };
      return { ...options, topic: checkTopic(`input ${quote(name)}`, options.topic) };
    },
  );
  const definition = defineNode({
    ...(behaviour as unknown as NodeDefinition),
    inputs: mapValues(inputs, ({ topic, ...options }) => ({ ...options, type: topic.serdes })),
    outputs: mapValues<AnyTopic, unknown>(outputs, (topic, name) => checkTopic(`output ${quote(name)}`, topic).serdes),
    trigger: isTopic ? { input: "trigger" } : trigger,
  } as NodeDefinition);
  const topics = { inputs: mapValues(inputs, ({ topic }) => topic), outputs };
  return startNode(node, definition, { ...topics, id, clock, log } as never);
}
