import type { Transport } from "@polytopic/core";
import { settingsOf, type ZenohOptions } from "./options.js";
import { connect } from "./transport/connection.js";

export type { ZenohOptions } from "./options.js";
export type {
  ContentOptions,
  Declaration,
  GetOptions,
  KeyPublisher,
  Payload,
  QosOptions,
  Query,
  Reply,
  Sample,
  Session,
  SessionListeners,
  StampOptions,
} from "./session/api.js";
export { openSession } from "./session/open.js";
export { parseZenohUri, type ZenohAddress } from "./uri.js";

/** Zenoh, between machines and to the browser. With no options it stays on this machine's loopback. */
export function zenoh(options: ZenohOptions = {}): Transport {
  const settings = settingsOf(options);
  return { name: "zenoh", network: true, wildcards: true, connect: (events) => connect(settings, events) };
}
