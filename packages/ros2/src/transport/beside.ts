import type { Announcement } from "@polytopic/core";
import type { Connection, Peer } from "@polytopic/core/transport";

/** The same connection with its topics under `prefix`, where no key of ROS's lies and other domains do not look. */
export function underPrefix(inner: Connection, prefix: string): Connection {
  const outer = (announcement: Announcement) => ({ ...announcement, topic: announcement.topic.slice(prefix.length) });
  const open =
    <Events extends { joined(peer: Peer): void }, Link>(
      method: (...args: [Announcement, Events, Parameters<Connection["publisher"]>[2]]) => Promise<Link>,
    ): typeof method =>
    (self, events, topic) => {
      const joined = (peer: Peer) =>
        events.joined({ ...peer, topic: self.topic, announcement: peer.announcement && outer(peer.announcement) });
      return method(
        { ...self, topic: prefix + self.topic },
        { ...events, joined },
        { ...topic, name: prefix + topic.name },
      );
    };
  return {
    announcements: async (topic) =>
      (await inner.announcements(topic && prefix + topic)).filter((one) => one.topic.startsWith(prefix)).map(outer),
    publisher: open(inner.publisher.bind(inner)),
    subscriber: open(inner.subscriber.bind(inner)),
    close: () => inner.close(),
  };
}
