import { conform, type Schema, type Serdes, t } from "@polytopic/core";
import { checkChoice, checkOptionNames, describe, quote } from "@polytopic/core/loading";
import { checkCallback } from "@polytopic/core/transport";
import { refuse } from "../refusal.js";
import { checkTrigger, type TriggerRules } from "./trigger.js";
import type { InputOptions, InputPorts, NodeDefinition, OutputPorts, TypedName } from "./types.js";

/** A port in one form, however it was written. */
export interface Port {
  readonly name: string;
  readonly schema: Schema;
  /** Present if the node fixes the port's format. */
  readonly serdes: Serdes<never, unknown> | undefined;
  readonly optional: boolean;
  readonly borrow: boolean;
  readonly description: string | undefined;
}

export type Side = "inputs" | "outputs";

/** Also recognises definitions made by a second installed copy of this package. */
const BRAND = Symbol.for("polytopic.node");
const OPTIONS = ["description", "inputs", "outputs", "parameters", "trigger", "overrun", "setup", "run", "teardown"];
const PORT_OPTIONS = { inputs: ["type", "optional", "borrow", "description"], outputs: ["type", "description"] };
/** A port's name becomes part of a topic's. */
const PORT_NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_. -]{0,127}$/u;

function portOf(side: Side, name: string, given: unknown): Port {
  const title = `${side.slice(0, -1)} ${quote(name)}`;
  if (!PORT_NAME.test(name) || name === "__proto__")
    refuse(`${title} needs a name of up to 128 letters, digits, spaces and _ . -`);
  const options = (Object.hasOwn(Object(given), "type") ? given : { type: given }) as InputOptions;
  checkOptionNames(title, options, PORT_OPTIONS[side]);
  const { type, optional = false, borrow = false, description } = options;
  if (typeof optional !== "boolean" || typeof borrow !== "boolean")
    refuse(`optional and borrow of ${title} must be true or false`);
  const serdes = typeof (type as Serdes<never, unknown>)?.decode === "function" ? (type as Port["serdes"]) : undefined;
  const schema = typeof type === "string" ? t.named(type) : (serdes?.schema ?? (type as Schema));
  if (!["message", "named", "opaque"].includes(schema?.kind))
    refuse(`${title} must be a message schema, the name of one, t.opaque or a Serdes, got ${describe(type)}`);
  return { name, schema, serdes, optional, borrow, description };
}

export function portsOf(definition: NodeDefinition, side: Side): Port[] {
  const ports = definition[side] ?? {};
  if (typeof ports !== "object" || Array.isArray(ports))
    refuse(`${side} must be an object of ports by name, got ${describe(ports)}`);
  return Object.entries(ports).map(([name, port]) => portOf(side, name, port));
}

/** The given parameters with the defaults filled in. */
export function parametersOf({ parameters }: NodeDefinition, given: object = {}): Record<string, unknown> {
  if (parameters) return conform(parameters, given);
  return Object.keys(given).length === 0 ? {} : refuse("it takes no parameters");
}

export function triggerOf(definition: NodeDefinition, parameters: Record<string, unknown>): TriggerRules {
  const { trigger, inputs } = definition;
  return checkTrigger(typeof trigger === "function" ? trigger(parameters) : trigger, Object.keys(inputs ?? {}));
}

export function isNodeDefinition(candidate: unknown): candidate is NodeDefinition {
  return typeof candidate === "object" && candidate !== null && BRAND in candidate;
}

/** Declares a kind of node: its ports, when it runs, and what it does. Start one with `startNode` or a graph file. */
export function defineNode<
  const Inputs extends InputPorts = Record<never, never>,
  const Outputs extends OutputPorts = Record<never, never>,
  Parameters = Record<never, never>,
  State = undefined,
  GivenParameters = Record<string, never>,
>(
  definition: NodeDefinition<Inputs, Outputs, Parameters, State, GivenParameters>,
): NodeDefinition<Inputs, Outputs, Parameters, State, GivenParameters> {
  checkOptionNames("defineNode", definition, OPTIONS);
  const untyped = definition as unknown as NodeDefinition;
  portsOf(untyped, "inputs");
  portsOf(untyped, "outputs");
  checkCallback("run", untyped.run);
  for (const step of ["setup", "teardown"] as const)
    if (untyped[step] !== undefined) checkCallback(step, untyped[step]);
  checkChoice("overrun", untyped.overrun ?? "latest", ["latest", "queue"]);
  if (untyped.parameters !== undefined && untyped.parameters?.kind !== "message")
    refuse(`parameters must be a schema from t.message, got ${describe(untyped.parameters)}`);
  if (typeof untyped.trigger !== "function") triggerOf(untyped, {});
  return Object.freeze({ ...definition, [BRAND]: true });
}

/** A type from the project's `schemas` folder, with the TypeScript type that you say its values have. */
export function schemaNamed<Out, In = Partial<Out>>(name: string): TypedName<Out, In> {
  return t.named(name);
}
