import type { ActionSchema, ServiceSchema } from "../schema/model.js";
import type { Codec } from "../serdes/serdes.js";
import {
  type Action,
  type ActionOptions,
  actionOf,
  EXCHANGE,
  type Service,
  type ServiceOptions,
  serviceOf,
} from "./definitions.js";
import { Exchange } from "./exchange.js";

// A node gets the code of servers and clients from their descriptions, so a bundle that makes none leaves it out.

/** `codec` is a function such as `cdr`, or one for each direction. */
export function service<Of extends ServiceSchema>(
  name: string,
  schema: Of,
  codec: Codec | { readonly request: Codec; readonly response: Codec },
  options: ServiceOptions = {},
): Service<Of> {
  return Object.freeze({ ...serviceOf(name, schema, codec, options), [EXCHANGE]: Exchange });
}

export function action<Of extends ActionSchema>(
  name: string,
  schema: Of,
  codec: Codec,
  options: ActionOptions = {},
): Action<Of> {
  return Object.freeze({ ...actionOf(name, schema, codec, options), [EXCHANGE]: Exchange });
}
