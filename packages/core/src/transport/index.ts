// For writing a transport.

export { hexOf } from "../bytes/hex.js";
export { MAX_POOLED_BYTES, ownRegion, Pool } from "../bytes/pool.js";
export { Region, type Span } from "../bytes/region.js";
export { checkChoice, checkInteger, checkOptionNames, describe, messageOf, quote } from "../errors.js";
export { Queue } from "../pubsub/queue.js";
export { timestampNow } from "../pubsub/time.js";
export { covers } from "../pubsub/topic-name.js";
export { until } from "../pubsub/waiters.js";
export type { ClientEvents, ClientLink, Responder, ServerEvents, ServerLink, ServiceCarrier } from "../rpc/carrier.js";
export { Acknowledgements, ALL_TAKEN } from "./acknowledgements.js";
export {
  type AnnouncedFormat,
  type Announcement,
  decodeAnnouncement,
  encodeAnnouncement,
  isEndpointId,
  MAX_ANNOUNCEMENT_LENGTH,
} from "./announcement.js";
export type {
  Connection,
  ConnectionEvents,
  Frame,
  LinkLoan,
  Peer,
  PublisherEvents,
  PublisherLink,
  ReceivedFrame,
  Stamp,
  SubscriberEvents,
  SubscriberLink,
  Traffic,
  Transport,
} from "./contract.js";

// Only Polytopic's own packages need the rest. It is no part of the kit, and may change in any release.

export { checkCallback } from "../pubsub/events.js";
export { checkNetworkOptions } from "../pubsub/network-options.js";
export { connectionOf } from "../pubsub/node.js";
export { nextTurn, Pacer } from "../pubsub/time.js";
export { checkTimeout, checkWaitOptions, Waiters } from "../pubsub/waiters.js";
export { actionLayout } from "../rpc/action-layout.js";
export { isServiceTopic } from "../rpc/over-topics.js";
export { loadAddon } from "./addon.js";
export { checkDomain } from "./memory.js";
export { Vigil } from "./vigil.js";
