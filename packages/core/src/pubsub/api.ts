import type { PolytopicError } from "../errors.js";
import type {
  ActionClient,
  ActionHandlers,
  ActionServer,
  Client,
  Execute,
  Handler,
  Server,
  ServiceInfo,
} from "../rpc/api.js";
import type { Action, Service } from "../rpc/definitions.js";
import type { ServiceFormats } from "../rpc/formats.js";
import type { ActionSchema, Schema, ServiceSchema } from "../schema/model.js";
import type { TypedArray } from "../schema/scalars.js";
import type { Serdes } from "../serdes/serdes.js";
import type { Announcement } from "../transport/announcement.js";
import type { Traffic, Transport } from "../transport/contract.js";
import type { Listener } from "./events.js";
import type { NetworkOptions } from "./network-options.js";
import type { Topic, TopicOptions } from "./topic.js";
import type { WaitOptions } from "./waiters.js";

export interface Message<Value> {
  readonly value: Value;
  /** The name that it was published under, which matters to a subscriber with wildcards. */
  readonly topic: string;
  /** Counts its publisher's messages from 1. */
  readonly sequence: number;
  /** When it was published, in nanoseconds since 1970. */
  readonly timestamp: bigint;
  /** The `id` of its publisher. */
  readonly publisher: string;
  readonly encoding: string;
  /** The payload's size in bytes. */
  readonly size: number;
  /** How many of this publisher's messages were dropped since the one before. */
  readonly missed: number;
  readonly attachment: Uint8Array | undefined;
}

/** A message whose arrays may lie in the transport's memory. They are read-only: writing to one can end the process. */
export interface BorrowedMessage<Value> extends Message<Value>, Disposable {
  /** Gives the memory back and empties every view of it. Calling it again does nothing. */
  release(): void;
}

export interface Stats {
  /** Published, or taken by the program. */
  readonly messages: number;
  /** The payloads of those messages. */
  readonly bytes: number;
  /** For a subscriber, messages that it was owed and will never give out. For a publisher, those it had no room for. */
  readonly drops: number;
  /** Wrong values, undecodable messages, mismatched peers and callbacks that threw. */
  readonly errors: number;
  /** Present if the endpoint uses a network transport. */
  readonly network?: Traffic;
}

export interface MatchedPeer {
  readonly id: string;
  /** Absent for a program that uses the transport directly and announces nothing. */
  readonly announcement: Announcement | undefined;
}

export interface MatchEvent extends MatchedPeer {
  /** How many peers match after this change. */
  readonly count: number;
}

export interface EndpointEvents {
  match: MatchEvent;
  unmatch: MatchEvent;
  /** A mismatch, dropped messages, an undecodable message, or anything else that no call could throw. */
  warning: PolytopicError;
}

export interface CloseOptions {
  /** How long messages still on their way may take. Default: 2000. */
  readonly timeoutMs?: number;
}

interface EndpointApi extends AsyncDisposable {
  readonly id: string;
  readonly stats: Stats;
  /** The endpoints of the other role that this one exchanges messages with. */
  readonly matches: readonly MatchedPeer[];
  readonly closed: boolean;
  /** Returns the function that removes the listener. */
  on<Name extends keyof EndpointEvents>(name: Name, listener: Listener<EndpointEvents[Name]>): () => void;
  close(options?: CloseOptions): Promise<void>;
}

export interface PublishOptions {
  /** Up to 64 KiB of your own that travel beside the payload. */
  readonly attachment?: Uint8Array | undefined;
}

export interface SendOptions extends PublishOptions, WaitOptions {}

interface LoanApi extends Disposable {
  /** As `Publisher.publish`. After `QUEUE_FULL` the loan is still yours. */
  publish(): void;
  /** As `Publisher.send`. If the wait fails the loan is still yours. */
  send(options?: WaitOptions): Promise<void>;
  /** Gives the memory back unsent. It does nothing once the loan has ended. */
  discard(): void;
}

/** Memory to fill with an encoded payload. It is not zeroed, and its views are emptied when the loan ends. */
export interface Loan extends LoanApi {
  readonly bytes: Uint8Array;
  /** Makes the payload only the first `size` bytes. */
  truncate(size: number): void;
}

/** The fields of a value that are typed arrays. */
export type ArrayFields<Out> = { [Name in keyof Out]: Out[Name] extends TypedArray ? Name : never }[keyof Out];

/** An encoded message with arrays still to be filled. They are not zeroed, and are emptied when the loan ends. */
export interface ArrayLoan<Arrays> extends LoanApi {
  readonly arrays: Arrays;
}

export interface Publisher<In, Out = In> extends EndpointApi {
  readonly topic: Topic<In, Out>;
  /** Whether `publish` would succeed now. Always true unless the topic's overflow is `"wait"`. */
  readonly hasRoom: boolean;
  /** Never blocks. Throws `QUEUE_FULL` where `send` would wait. */
  publish(value: In, options?: PublishOptions): void;
  /** Waits for room where the topic's overflow is `"wait"`. The value is encoded at once, and calls keep their order. */
  send(value: In, options?: SendOptions): Promise<void>;
  loan(size: number, options?: PublishOptions): Loan;
  /** Lays out `value` with room for arrays of the given lengths, which you then fill in place. */
  loanArrays<Name extends ArrayFields<Out>>(
    value: In,
    lengths: Readonly<Record<Name, number>>,
    options?: PublishOptions,
  ): ArrayLoan<Pick<Out, Name>>;
  waitForSubscribers(count?: number, options?: WaitOptions): Promise<void>;
}

/** Iterating gives each message in turn, and ends when the subscriber closes. */
export interface Subscriber<Out> extends EndpointApi, AsyncIterable<Message<Out>> {
  readonly topic: Topic<never, Out>;
  /** Never blocks, and needs no turn of the event loop. */
  tryReceive(): Message<Out> | undefined;
  receive(options?: WaitOptions): Promise<Message<Out>>;
  tryBorrow(): BorrowedMessage<Out> | undefined;
  borrow(options?: WaitOptions): Promise<BorrowedMessage<Out>>;
  waitForPublishers(count?: number, options?: WaitOptions): Promise<void>;
}

export type PublisherOptions = Pick<TopicOptions, "overflow" | "history" | "validation" | "maxMessageBytes"> &
  NetworkOptions;

export interface SubscriberOptions<Out> extends Pick<TopicOptions, "depth" | "overflow" | "maxMessageBytes" | "route"> {
  /** The formats to accept in place of the topic's own. Each message is decoded by its publisher's encoding. */
  readonly serdes?: readonly Serdes<never, Out>[];
  /** Gets each message. If it returns a promise, the next message waits for that. */
  readonly onMessage?: (message: Message<Out>) => unknown;
  /** Lends `onMessage` each message, as `borrow` does, until it returns or its promise settles. Default: false. */
  readonly borrow?: boolean;
}

export interface TopicInfo {
  readonly name: string;
  /** Absent if every endpoint's schema is opaque. */
  readonly type: string | undefined;
  /** The most telling one on offer, a publisher's if possible. */
  readonly schema: Schema;
  readonly encodings: readonly string[];
  readonly publishers: readonly Announcement[];
  readonly subscribers: readonly Announcement[];
}

export interface NodeOptions {
  readonly name: string;
  /** Default: `[memory()]`. */
  readonly transports?: readonly Transport[];
}

export interface ConnectionEvent {
  readonly transport: string;
  /** Whether it has any link. */
  readonly connected: boolean;
  /** How many routers and peers it is linked to directly. */
  readonly links: number;
}

export interface NodeEvents {
  /** Those of the node and of all its endpoints. One that no listener hears is printed. */
  warning: PolytopicError;
  /** A network transport has gained or lost a link. */
  connection: ConnectionEvent;
}

export interface Node extends AsyncDisposable {
  readonly name: string;
  readonly closed: boolean;
  publisher<In, Out>(topic: Topic<In, Out>, options?: PublisherOptions): Promise<Publisher<In, Out>>;
  subscriber<Out>(topic: Topic<never, Out>, options?: SubscriberOptions<Out>): Promise<Subscriber<Out>>;
  /** With no handler, requests are taken from the server and answered at any later time. */
  serve<Of extends ServiceSchema>(service: Service<Of>, handler?: Handler<NoInfer<Of>>): Promise<Server<Of>>;
  serve<Of extends ActionSchema>(
    action: Action<Of>,
    handlers: Execute<NoInfer<Of>> | ActionHandlers<NoInfer<Of>>,
  ): Promise<ActionServer>;
  client<Of extends ServiceSchema>(service: Service<Of>): Promise<Client<Of>>;
  client<Of extends ActionSchema>(action: Action<Of>): Promise<ActionClient<Of>>;
  /** The services in reach that have a server, by name. An action shows as its three. */
  services(): Promise<ServiceInfo[]>;
  /**
   * Asks a server for its formats, which is enough to call a service that the program has never seen. `undefined` if no
   * server announces them, as none of ROS's does.
   */
  serviceFormats(name: string, options?: WaitOptions): Promise<ServiceFormats | undefined>;
  /** The topics in reach, by name. */
  topics(): Promise<TopicInfo[]>;
  /** Raises a warning on this node, for a library that builds on it. */
  warn(warning: PolytopicError): void;
  /** Returns the function that removes the listener. */
  on<Name extends keyof NodeEvents>(name: Name, listener: Listener<NodeEvents[Name]>): () => void;
  /** Finishes pending sends and lets callbacks and loops take what has arrived, then closes everything it made. */
  close(options?: CloseOptions): Promise<void>;
}
