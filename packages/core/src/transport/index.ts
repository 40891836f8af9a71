// For writing a transport.

export { MAX_POOLED_BYTES, ownRegion, Pool } from "../bytes/pool.js";
export { Region, type Span } from "../bytes/region.js";
export { checkChoice, checkInteger, checkOptionNames, messageOf, quote } from "../errors.js";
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
  Frame,
  LinkLoan,
  Peer,
  PublisherEvents,
  PublisherLink,
  ReceivedFrame,
  Stamp,
  SubscriberEvents,
  SubscriberLink,
  Transport,
} from "./contract.js";
export { checkDomain } from "./memory.js";
