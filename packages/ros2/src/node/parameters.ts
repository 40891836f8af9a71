import { type Node, PolytopicError } from "@polytopic/core";
import { checkPaths, suggestion } from "@polytopic/core/loading";
import {
  checkCallback,
  checkChoice,
  checkOptionNames,
  describe,
  messageOf,
  quote,
  timestampNow,
} from "@polytopic/core/transport";
import type * as rcl from "../generated/rcl_interfaces.js";
import { findMember } from "../transport/connection.js";
import { checkNodeName } from "../wire/names.js";
import { stampOf } from "./clock.js";
import { readParameterFiles } from "./parameter-files.js";
import {
  converted,
  fromWire,
  type ParameterChange,
  type ParameterOptions,
  type ParameterType,
  type ParameterValue,
  parameterEvents,
  parameterServices,
  refusal,
  TYPES,
  toWire,
  typeOf,
} from "./parameter-values.js";

export interface ParametersOptions {
  /** ROS's YAML parameter files. They and `overrides` give values for parameters as those are declared. */
  readonly files?: string | readonly string[];
  readonly overrides?: Readonly<Record<string, ParameterValue>>;
}

type Widened<Value> = Value extends boolean
  ? boolean
  : Value extends bigint
    ? bigint
    : Value extends number
      ? number
      : Value extends string
        ? string
        : Value;

export interface Parameters {
  readonly names: readonly string[];
  /** Those given in files or overrides that nothing has declared, which are often misspelt. */
  readonly unused: readonly string[];
  /** What it returns always has the current value. */
  declare<Value extends ParameterValue>(
    name: string,
    value: Value,
    options?: ParameterOptions & {
      /** Returns why a new value is refused, if it is. */
      readonly validate?: (value: Widened<Value>) => string | undefined;
    },
  ): { readonly value: Widened<Value> };
  has(name: string): boolean;
  get(name: string): ParameterValue;
  /** Sets all of them or, with `INVALID_VALUE`, none. */
  set(values: Readonly<Record<string, ParameterValue>>): void;
  describe(name: string): ParameterOptions;
  /** Returns the function that removes the listener. */
  onChange(listener: (change: ParameterChange) => unknown): () => void;
}

interface Declared extends ParameterOptions {
  readonly type: ParameterType;
  readonly validate?: ((value: never) => string | undefined) | undefined;
  value: ParameterValue;
}

function checked(name: string, { type, range, validate }: Omit<Declared, "value">, given: unknown): ParameterValue {
  const value = converted(name, type, given);
  for (const item of range ? ([value].flat() as (number | bigint)[]) : []) {
    const { from, to, step = 0 } = range as NonNullable<typeof range>;
    const steps = (Number(item) - Number(from)) / Number(step);
    const isOnStep = Number(step) === 0 || Number(item) === Number(to) || Math.abs(steps - Math.round(steps)) < 1e-9;
    if (!(item >= from && item <= to && isOnStep))
      throw refusal(name, `goes from ${from} to ${to}${step ? ` in steps of ${step}` : ""}, got ${item}`);
  }
  const reason = validate?.(value as never);
  if (typeof reason === "string") throw refusal(name, `was refused: ${reason}`);
  return value;
}

function descriptorOf(name: string, declared: Declared | undefined): rcl.ParameterDescriptorInput {
  if (!declared) return { name };
  const { type, description, readOnly: read_only, range } = declared;
  const bounds = <Bound>(as: (bound: number | bigint) => Bound) =>
    range ? [{ from_value: as(range.from), to_value: as(range.to), step: as(range.step ?? 0) }] : [];
  const ranges = type.startsWith("integer")
    ? { integer_range: bounds(BigInt) }
    : { floating_point_range: bounds(Number) };
  return { name, type: TYPES.indexOf(type) + 1, description, read_only, ...ranges };
}

function listed(all: readonly string[], prefixes: readonly string[], depth: bigint): rcl.ListParametersResultInput {
  const isWithin = (rest: string) => depth === 0n || rest.split(".").length <= depth;
  const names = all.filter((name) =>
    prefixes.length === 0
      ? isWithin(name)
      : prefixes.some(
          (prefix) => name === prefix || (name.startsWith(`${prefix}.`) && isWithin(name.slice(prefix.length + 1))),
        ),
  );
  return {
    names,
    prefixes: [...new Set(names.filter((name) => name.includes(".")).map((name) => name.replace(/\.[^.]*$/, "")))],
  };
}

/** Gives a node parameters, with the services and the events by which the rest of ROS reads and sets them. */
export async function rosParameters(node: Node, options: ParametersOptions = {}): Promise<Parameters> {
  checkOptionNames("rosParameters", options, ["files", "overrides"]);
  // Parameters are plain services and a topic, so they also work on a node that is not in ROS.
  const member = findMember(node);
  const fullName = member?.name ?? `/${checkNodeName(node.name)}`;
  const given = new Map([
    ...(await readParameterFiles(checkPaths("files", options.files), fullName)),
    ...Object.entries(options.overrides ?? {}),
  ]);
  const declared = new Map<string, Declared>();
  const listeners = new Set<(change: ParameterChange) => unknown>();
  const events = await node.publisher(parameterEvents());

  const find = (name: string): Declared => {
    const found = declared.get(name);
    if (found) return found;
    throw refusal(name, `is not declared${suggestion(String(name), declared.keys())}`);
  };
  const wireOf = (name: string) => {
    const found = declared.get(name);
    return found ? toWire(found.type, found.value) : {};
  };
  const announce = (list: "new_parameters" | "changed_parameters", names: readonly string[]) => {
    if (!events.closed)
      events.publish({
        stamp: stampOf(timestampNow()),
        node: fullName,
        [list]: names.map((name) => ({ name, value: wireOf(name) })),
      });
  };
  const set = (entries: readonly (readonly [string, unknown])[]) => {
    const changes = entries.map(([name, value]) => {
      if (find(name).readOnly) throw refusal(name, "is read-only");
      return { name, value: checked(name, find(name), value) };
    });
    for (const { name, value } of changes) find(name).value = value;
    announce(
      "changed_parameters",
      changes.map(({ name }) => name),
    );
    const failed = (cause: unknown) =>
      node.warn(new PolytopicError("CALLBACK_FAILED", `a parameter listener threw: ${messageOf(cause)}`, { cause }));
    for (const change of changes) for (const listener of listeners) (async () => listener(change))().catch(failed);
  };
  const setFromWire = (parameters: readonly rcl.Parameter[]) => {
    try {
      set(parameters.map(({ name, value }) => [name, fromWire(value)]));
      return { successful: true };
    } catch (error) {
      return { successful: false, reason: messageOf(error) };
    }
  };

  const services = parameterServices(member ? "~" : fullName);
  await Promise.all([
    node.serve(services.get, ({ names }) => ({ values: names.map(wireOf) })),
    node.serve(services.types, ({ names }) => ({ types: names.map((name) => wireOf(name).type ?? 0) })),
    node.serve(services.set, ({ parameters }) => ({ results: parameters.map((one) => setFromWire([one])) })),
    node.serve(services.setAll, ({ parameters }) => ({ result: setFromWire(parameters) })),
    node.serve(services.list, ({ prefixes, depth }) => ({
      result: listed([...declared.keys()].sort(), prefixes, depth),
    })),
    node.serve(services.describe, ({ names }) => ({
      descriptors: names.map((name) => descriptorOf(name, declared.get(name))),
    })),
  ]);

  return {
    get names() {
      return [...declared.keys()];
    },
    get unused() {
      return [...given.keys()].filter((name) => !declared.has(name));
    },
    declare(name, value, more = {}) {
      checkOptionNames("a parameter", more, ["type", "description", "readOnly", "range", "validate"]);
      if (typeof name !== "string" || name === "" || declared.has(name))
        throw new PolytopicError("INVALID_ARGUMENT", `a parameter needs a name of its own, got ${describe(name)}`);
      const type = more.type === undefined ? (typeOf(value) as ParameterType) : checkChoice("type", more.type, TYPES);
      const { range } = more;
      const isNumeric = /^(integer|double)/.test(type);
      if (
        range &&
        (!isNumeric ||
          !(range.from <= range.to) ||
          (type.startsWith("integer") &&
            ![range.from, range.to, range.step ?? 0].every((bound) => Number.isInteger(Number(bound)))))
      )
        throw new PolytopicError(
          "INVALID_ARGUMENT",
          `the range of ${quote(name)} must be { from, to, step } in its own kind of number`,
        );
      const parameter = {
        ...more,
        type,
        value: checked(name, { ...more, type }, given.has(name) ? given.get(name) : value),
      };
      declared.set(name, parameter);
      announce("new_parameters", [name]);
      return {
        get value() {
          return parameter.value as never;
        },
      };
    },
    has: (name) => declared.has(name),
    get: (name) => find(name).value,
    set: (values) => set(Object.entries(values)),
    describe(name) {
      const { value: _, validate: __, ...described } = find(name);
      return described;
    },
    onChange(listener) {
      checkCallback("a listener", listener);
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
  };
}
