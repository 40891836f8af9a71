import { pool } from "../bytes/pool.js";
import { checkOptionNames, describe, PolytopicError } from "../errors.js";
import { Queue } from "../pubsub/queue.js";
import type { Announcement } from "./announcement.js";
import type { Frame, PublisherEvents, PublisherLink, SubscriberEvents, SubscriberLink, Transport } from "./contract.js";

export interface MemoryOptions {
  /** Nodes meet only within one domain. Default: `"default"`. */
  readonly domain?: string;
}

interface Sender {
  readonly self: Announcement;
  readonly events: PublisherEvents;
  readonly history: Queue<Frame>;
  sequence: number;
  skew: number;
}

interface Receiver {
  readonly self: Announcement;
  readonly events: SubscriberEvents;
}

/** One topic of one domain. */
interface Channel {
  readonly domain: string;
  readonly senders: Map<string, Sender>;
  readonly receivers: Set<Receiver>;
}

const channels = new Map<string, Channel>();

/** Delivery within this thread. Messages are encoded and copied as on any transport, so programs behave the same. */
export function memory(options: MemoryOptions = {}): Transport {
  checkOptionNames("memory", options, ["domain"]);
  const domain = checkDomain(options.domain);
  return {
    name: "memory",
    connect: async () => ({
      announcements: async (topic) => {
        const found = topic === undefined ? [...channels.values()] : [channels.get(keyOf(domain, topic))];
        return found.flatMap((channel) =>
          channel?.domain === domain ? [...channel.senders.values(), ...channel.receivers].map(({ self }) => self) : [],
        );
      },
      publisher: async (self, events) =>
        openPublisher(domain, { self, events, history: new Queue(), sequence: 0, skew: 0 }),
      subscriber: async (self, events) => openSubscriber(domain, { self, events }),
      close: async () => {},
    }),
  };
}

/** The domain option that transports share. */
export function checkDomain(domain: unknown = "default"): string {
  if (typeof domain === "string" && domain !== "" && domain.isWellFormed()) return domain;
  throw new PolytopicError("INVALID_ARGUMENT", `domain must be some text, got ${describe(domain)}`);
}

function keyOf(domain: string, topic: string): string {
  return JSON.stringify([domain, topic]);
}

function join(domain: string, topic: string): Channel {
  const channel = channels.get(keyOf(domain, topic)) ?? { domain, senders: new Map(), receivers: new Set() };
  channels.set(keyOf(domain, topic), channel);
  return channel;
}

function leave(channel: Channel, topic: string): void {
  if (channel.senders.size + channel.receivers.size === 0) channels.delete(keyOf(channel.domain, topic));
}

function copyOf(frame: Frame, sender: Sender) {
  const { region, start, end } = pool.copy(frame.region.subarray(frame.start, frame.end), sender.skew);
  const { sequence, timestamp } = frame;
  const attachment = frame.attachment && new Uint8Array(frame.attachment);
  return { region, start, end, sequence, timestamp, attachment, publisher: sender.self.id, release: undefined };
}

function introduce(sender: Sender, receiver: Receiver): void {
  const replayed = [...sender.history].slice(-receiver.self.depth);
  const since = sender.sequence - replayed.length;
  receiver.events.joined({ id: sender.self.id, announcement: sender.self, since });
  sender.events.joined({ id: receiver.self.id, announcement: receiver.self, since });
  for (const frame of replayed) receiver.events.deliver(copyOf(frame, sender));
}

function openPublisher(domain: string, sender: Sender): PublisherLink {
  const { self, history } = sender;
  const channel = join(domain, self.topic);
  channel.senders.set(self.id, sender);
  for (const receiver of channel.receivers) introduce(sender, receiver);
  return {
    send(frame, skew) {
      sender.sequence = frame.sequence;
      sender.skew = skew;
      if (self.history > 0) history.push(copyOf(frame, sender));
      if (history.size > self.history) history.shift();
      for (const receiver of channel.receivers) receiver.events.deliver(copyOf(frame, sender));
    },
    async close() {
      channel.senders.delete(self.id);
      leave(channel, self.topic);
      for (const receiver of channel.receivers) receiver.events.left(self.id, sender.sequence);
    },
  };
}

function openSubscriber(domain: string, receiver: Receiver): SubscriberLink {
  const { self } = receiver;
  const channel = join(domain, self.topic);
  channel.receivers.add(receiver);
  for (const sender of channel.senders.values()) introduce(sender, receiver);
  return {
    acknowledge: (publisher, sequence) => channel.senders.get(publisher)?.events.acknowledged(self.id, sequence),
    async close() {
      channel.receivers.delete(receiver);
      leave(channel, self.topic);
      for (const sender of channel.senders.values()) sender.events.left(self.id);
    },
  };
}
