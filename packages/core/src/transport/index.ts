// For writing a transport.

export { MAX_POOLED_BYTES, ownRegion, Pool } from "../bytes/pool.js";
export { Region, type Span } from "../bytes/region.js";
export { checkChoice, checkInteger, checkOptionNames, describe, messageOf, quote } from "../errors.js";
export { checkNetworkOptions } from "../pubsub/network-options.js";
export { Queue } from "../pubsub/queue.js";
export { timestampNow } from "../pubsub/time.js";
export { covers } from "../pubsub/topic-name.js";
export { until } from "../pubsub/waiters.js";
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
export { checkDomain } from "./memory.js";
