import { checkInteger, checkOptionNames, describe, PolytopicError } from "../errors.js";
import { type Topic, type TopicOptions, topic } from "../pubsub/topic.js";
import { hasWildcard } from "../pubsub/topic-name.js";
import type { ActionSchema, ServiceSchema } from "../schema/model.js";
import { raw } from "../serdes/raw.js";
import { type Codec, checkSerdes, type Serdes } from "../serdes/serdes.js";
import { actionLayout } from "./action-layout.js";

export type ServiceOptions = Pick<TopicOptions, "route" | "maxMessageBytes">;

export interface ActionOptions extends ServiceOptions {
  /** How long a client's goals wait for a server that is lost on a network to come back. Default: 10000. */
  readonly reconnectMs?: number;
}

/** The key under which a description brings the class that serves and calls it. */
export const EXCHANGE: unique symbol = Symbol.for("polytopic.exchange");

const SERVICE_OPTIONS = ["route", "maxMessageBytes"];

type Place = Pick<Topic, "name" | "absolute" | "route" | "maxMessageBytes">;

/** A name, a type and its formats. Like a topic, it is only a description. */
export interface Service<Of extends ServiceSchema = ServiceSchema> extends Place {
  readonly kind: "service";
  readonly schema: Of;
  readonly request: Serdes<unknown>;
  readonly response: Serdes<unknown>;
}

export interface Action<Of extends ActionSchema = ActionSchema> extends Place {
  readonly kind: "action";
  readonly schema: Of;
  readonly codec: Codec;
  readonly reconnectMs: number;
}

function placeOf(kind: "service" | "action", given: string, schema: { kind: string }, options: ServiceOptions): Place {
  const { name, absolute, route, maxMessageBytes } = topic(given, raw(), options);
  const refuse = (reason: string) => new PolytopicError("INVALID_ARGUMENT", reason, { topic: name });
  if (hasWildcard(name)) throw refuse(`the name of a ${kind} cannot have wildcards`);
  if (schema?.kind !== kind) throw refuse(`expected a schema made by t.${kind}, got ${describe(schema)}`);
  return { name, absolute, route, maxMessageBytes };
}

function checkCodec(codec: Codec, topic: string): Codec {
  if (typeof codec === "function") return codec;
  throw new PolytopicError("INVALID_ARGUMENT", `expected a codec such as json, got ${describe(codec)}`, { topic });
}

export function serviceOf<Of extends ServiceSchema>(
  name: string,
  schema: Of,
  codec: Codec | { readonly request: Codec; readonly response: Codec },
  options: ServiceOptions,
): Service<Of> {
  checkOptionNames("a service", options, SERVICE_OPTIONS);
  const place = placeOf("service", name, schema, options);
  const [request, response] = (["request", "response"] as const).map((part) => {
    const serdes = checkCodec(typeof codec === "object" ? codec?.[part] : codec, place.name)(schema[part]);
    checkSerdes(serdes, place.name);
    return serdes;
  }) as [Serdes<unknown>, Serdes<unknown>];
  return { kind: "service", ...place, schema, request, response };
}

export function actionOf<Of extends ActionSchema>(
  name: string,
  schema: Of,
  codec: Codec,
  options: ActionOptions,
): Action<Of> {
  checkOptionNames("an action", options, [...SERVICE_OPTIONS, "reconnectMs"]);
  const { reconnectMs = 10_000, ...shared } = options;
  const place = placeOf("action", name, schema, shared);
  checkInteger("reconnectMs", reconnectMs, 0, 2 ** 31 - 1, place.name);
  return { kind: "action", ...place, schema, codec: checkCodec(codec, place.name), reconnectMs };
}

/** The three services and two topics of an action, as ROS lays them out. */
export function partsOf({ name, schema, codec, route, maxMessageBytes }: Action) {
  const layout = actionLayout(schema);
  const [stem, options] = [`/${name}/_action`, { route, maxMessageBytes }];
  return {
    sendGoal: serviceOf(`${stem}/send_goal`, layout.sendGoal, codec, options),
    getResult: serviceOf(`${stem}/get_result`, layout.getResult, codec, options),
    // This and the status grow with the number of goals, so the limit on the action's own messages is not theirs.
    cancelGoal: serviceOf(`${stem}/cancel_goal`, layout.cancelGoal, codec, { route }),
    feedback: topic(`${stem}/feedback`, codec(layout.feedback), { ...options, depth: 10 }),
    status: topic(`${stem}/status`, codec(layout.status), { route, depth: 1, history: 1 }),
  };
}

export type ActionParts = ReturnType<typeof partsOf>;
