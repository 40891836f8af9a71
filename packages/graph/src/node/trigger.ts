import { checkOptionNames, describe, quote, suggestion } from "@polytopic/core/loading";
import { checkCallback } from "@polytopic/core/transport";
import { refuse } from "../refusal.js";

type Names<Values> = keyof Values & string;

/** When a node runs. Give at most one of `input`, `everyMs`, `sync` and `events`; with none, any input triggers. */
export interface TriggerOptions<Values = Record<string, unknown>, Context = unknown> {
  /** When this input, or one of these, has a new message. */
  readonly input?: Names<Values> | readonly Names<Values>[];
  /** At whole multiples of this period from the start. */
  readonly everyMs?: number;
  /** When each of these inputs has a message that is at most so many milliseconds older than the newest of them. */
  readonly sync?: { readonly [Name in Names<Values>]?: number };
  /** With `sync`: the field to go by, such as `"header.stamp"`, for all inputs or for each. Default: the time of arrival. */
  readonly stamp?: string | { readonly [Name in Names<Values>]?: string };
  /**
   * For each event of a source. Either call `fire`, and return the function that ends the calls, or return an iterable,
   * which is read as fast as the node runs and finishes the node when it ends.
   */
  events?(context: Context, fire: (event?: unknown) => void): unknown;
  /** Asked before each run, which takes place only if it holds. */
  when?(inputs: Values, context: Context): boolean | Promise<boolean>;
}

export type Trigger<Values = Record<string, unknown>, Context = unknown> = "any" | TriggerOptions<Values, Context>;

export interface SyncRule {
  readonly windowMs: number;
  readonly stamp: string | undefined;
}

/** A trigger that has been checked against a node's inputs. */
export interface TriggerRules extends Pick<TriggerOptions, "everyMs" | "events" | "when"> {
  /** The inputs whose messages make a run due. */
  readonly inputs: readonly string[];
  readonly sync: ReadonlyMap<string, SyncRule>;
}

const KINDS = ["input", "everyMs", "sync", "events"] as const;
/** Timers are no finer. */
const MIN_PERIOD_MS = 1;

function checkMilliseconds(what: string, value: unknown, least: number): number {
  if (typeof value === "number" && Number.isFinite(value) && value >= least) return value;
  return refuse(`${what} must be ${least} or more milliseconds, got ${describe(value)}`);
}

function syncRules({ sync, stamp }: TriggerOptions): Map<string, SyncRule> {
  if (sync === undefined) return stamp === undefined ? new Map() : refuse("a trigger's stamp goes with sync");
  const names = typeof sync === "object" && sync !== null && !Array.isArray(sync) ? Object.keys(sync) : [];
  if (names.length < 2) refuse("sync takes a window for each of two or more inputs, such as { left: 10, right: 10 }");
  if (stamp !== undefined && typeof stamp !== "string") checkOptionNames("stamp", stamp, names);
  const rule = (name: string): SyncRule => {
    const field = typeof stamp === "object" ? stamp[name] : stamp;
    if (stamp !== undefined && (typeof field !== "string" || !/^[^.[\]]+(\.[^.[\]]+)*$/.test(field)))
      refuse(`the stamp of ${quote(name)} must be a field such as "header.stamp", got ${describe(field)}`);
    return { windowMs: checkMilliseconds(`the window of ${quote(name)}`, sync[name], 0), stamp: field };
  };
  return new Map(names.map((name) => [name, rule(name)]));
}

export function checkTrigger(trigger: unknown, inputNames: readonly string[]): TriggerRules {
  const options = (trigger === "any" || trigger === undefined ? {} : trigger) as TriggerOptions;
  if (typeof options === "string")
    refuse(`a trigger is "any" or an object such as { input: ${quote(options)} }, got ${describe(options)}`);
  checkOptionNames("a trigger", options, [...KINDS, "stamp", "when"]);
  const kinds = KINDS.filter((kind) => options[kind] !== undefined);
  if (kinds.length > 1) refuse(`a trigger has only one of ${kinds.join(" and ")}`);
  const { input, everyMs, events, when } = options;
  if (everyMs !== undefined) checkMilliseconds("everyMs", everyMs, MIN_PERIOD_MS);
  if (events !== undefined) checkCallback("events", events);
  if (when !== undefined) checkCallback("when", when);
  const sync = syncRules(options);
  const inputs = kinds.length === 0 ? inputNames : [input ?? [...sync.keys()]].flat();
  for (const name of inputs)
    if (!inputNames.includes(name))
      refuse(`the trigger names ${describe(name)}, which is no input${suggestion(String(name), inputNames)}`);
  if (inputs.length === 0 && everyMs === undefined && !events)
    refuse("no input triggers this node, so it needs a trigger such as { everyMs: 100 } or { events }");
  return { inputs, sync, everyMs, events, when };
}
