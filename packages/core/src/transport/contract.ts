import type { Span } from "../bytes/region.js";
import type { PolytopicError } from "../errors.js";
import type { Topic } from "../pubsub/topic.js";
import type { ServiceCarrier } from "../rpc/carrier.js";
import type { Announcement } from "./announcement.js";

// A transport moves bytes and tells endpoints of one another. Matching, queues, backpressure and counting are the
// core's. docs/extending.md walks through an implementation.

/** A way for messages to travel. It is only a description, and may serve any number of nodes. */
export interface Transport {
  readonly name: string;
  /** Whether it leaves the machine. A topic's `route` goes by this. */
  readonly network?: boolean;
  /** Whether its subscribers can have `*` and `**` in their topic's name. */
  readonly wildcards?: boolean;
  /** For a transport with namespaces: the full name for one as a node wrote it. The node's other transports use it too. */
  resolveName?(written: string, node: string): string;
  connect(events: ConnectionEvents, node: string): Promise<Connection>;
}

export interface ConnectionEvents {
  /** For problems that belong to no endpoint. */
  warn(warning: PolytopicError): void;
  /** A network transport now has this many links to other processes. */
  linked(count: number): void;
}

/** Payload bytes that went over a network, before and after compression. */
export interface Traffic {
  readonly bytes: number;
  readonly wireBytes: number;
}

export interface Connection {
  /** The live endpoints in reach, this node's included: those of one topic, or of all. */
  announcements(topic?: string): Promise<readonly Announcement[]>;
  publisher(self: Announcement, events: PublisherEvents, topic: Topic<never, unknown>): Promise<PublisherLink>;
  subscriber(self: Announcement, events: SubscriberEvents, topic: Topic<never, unknown>): Promise<SubscriberLink>;
  /** For a transport with requests and replies of its own. Without it, services travel on its topics. */
  readonly services?: ServiceCarrier;
  /** Called after every link has been closed. */
  close(): Promise<void>;
}

/** An endpoint of the other role on the same topic, whether or not the two match. */
export interface Peer {
  readonly id: string;
  /** Absent for a program that uses the transport directly and announces nothing. */
  readonly announcement: Announcement | undefined;
  /** What is known of a publisher with no announcement: the topic that it sends on, and its format. */
  readonly topic?: string | undefined;
  readonly encoding?: string | undefined;
  /** The subscriber is owed every message with a greater sequence number, history included. Absent if unknown. */
  readonly since?: number | undefined;
  /** Why nothing can pass between the two, if only the transport can tell. */
  readonly mismatch?: PolytopicError | undefined;
  /** How many untaken messages the way between the two can hold, if that is limited. */
  readonly capacity?: number | undefined;
}

interface LinkEvents {
  /** From now on messages get through. It may be called again with a better `since`, before the first frame. */
  joined(peer: Peer): void;
  /** Answers `arm`: there may be something to poll. */
  wake(): void;
  warn(warning: PolytopicError): void;
  /** Whether a transport that stays on this machine reaches that peer, or with no id, any peer. */
  isNear(id?: string): boolean;
}

export interface PublisherEvents extends LinkEvents {
  /** The transport could not keep up, and gave up this many messages. */
  dropped(count: number): void;
  left(subscriber: string): void;
  /** The publisher may go on to `depth` past `sequence`. With more than was taken, that can be up to its `maxDepth`. */
  acknowledged(subscriber: string, sequence: number): void;
}

export interface SubscriberEvents extends LinkEvents {
  /** Comes after the publisher's last frame. `lastSequence` lets the subscriber count what never arrived. */
  left(publisher: string, lastSequence?: number): void;
  /** Whatever has not come from this publisher, up to `sequence`, never will. */
  missed(publisher: string, sequence: number): void;
  /** Frames of one publisher come in order, after its `joined`. */
  deliver(frame: ReceivedFrame): void;
}

export interface Stamp {
  /** Counts a publisher's messages from 1. Zero means that the publisher does not number them. */
  readonly sequence: number;
  /** Nanoseconds since 1970. */
  readonly timestamp: bigint;
}

/** A payload and what travels beside it. */
export interface Frame extends Span, Stamp {
  readonly attachment: Uint8Array | undefined;
}

/** Its bytes are the subscriber's own: nobody else reads or reuses them. */
export interface ReceivedFrame extends Frame {
  readonly publisher: string;
  /** Present if the bytes are only lent, after `poll(true)`. Empties their views and takes them back. */
  readonly release?: (() => void) | undefined;
}

/** Memory of the transport's that is to become a payload. Both methods empty its views. */
export interface LinkLoan extends Span {
  send(end: number, stamp: Stamp): void;
  discard(): void;
}

interface Link {
  readonly traffic?: Traffic;
  /** Called when what `isNear` says may have changed. */
  reconsider?(): void;
}

export interface PublisherLink extends Link {
  /** While this holds, a lossless publisher waits. */
  readonly congested?: boolean;
  /**
   * Never blocks, and keeps the last `history` frames for late joiners. The bytes are valid only during the call, and
   * should arrive `skew` bytes past a multiple of 8.
   */
  send(frame: Frame, skew: number): void;
  loan?(size: number, skew: number, attachment: Uint8Array | undefined): LinkLoan;
  /** For a transport that can look for acknowledgements without the event loop. */
  poll?(): void;
  /** Asks for one `wake` when acknowledgements come, or congestion ends. */
  arm?(): void;
  /** Gives what was sent up to `lingerMs` to arrive. */
  close(lingerMs: number): Promise<void>;
}

export interface SubscriberLink extends Link {
  /**
   * For a transport that holds frames until asked, at least the latest `depth` of each publisher. Delivers one,
   * lent if `borrow` is set and that is possible, or returns false.
   */
  poll?(borrow: boolean): boolean;
  /** Asks for one `wake` when a frame comes. The core polls once more afterwards, so none slips through. */
  arm?(): void;
  /** On a lossless topic: everything up to `sequence` has been taken. A later call replaces an earlier one. */
  acknowledge(publisher: string, sequence: number): void;
  close(): Promise<void>;
}
