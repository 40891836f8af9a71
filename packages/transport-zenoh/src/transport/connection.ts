import type { Connection, ConnectionEvents } from "@polytopic/core/transport";
import type { Settings } from "../options.js";
import { joinSession } from "../session/join.js";
import { Absentees } from "./absentees.js";
import { Discovery } from "./discovery.js";
import type { ZenohLink } from "./link.js";
import { ZenohPublisherLink } from "./publisher-link.js";
import { ZenohSubscriberLink } from "./subscriber-link.js";
import { TopicIndex } from "./topic-index.js";

const TICK_MS = 250;

export async function connect(settings: Settings, events: ConnectionEvents): Promise<Connection> {
  const links = new TopicIndex<ZenohLink>();
  const exiting = () => {
    for (const link of links) link.exiting();
  };
  const user = { ...events, exiting, unconfirmed: () => [...links].flatMap((link) => link.unconfirmed() ?? []) };
  const session = await joinSession(settings, user);
  const absentees = new Absentees(session);
  const discovery: Discovery = new Discovery(session, events.warn, (endpoint) => {
    absentees.note(endpoint, discovery.get(endpoint.id) !== undefined);
    for (const link of links.around(endpoint.topic)) if (link.concerns(endpoint)) link.reconsider();
  });
  const timer = setInterval(() => {
    for (const link of links) link.tick();
    absentees.tick();
  }, TICK_MS);
  const close = () => {
    clearInterval(timer);
    discovery.watcher.close();
    return session.leave(user);
  };
  await discovery.watcher.ready.catch((error) => close().then(() => Promise.reject(error)));
  const surroundings = { session, discovery, absentees, links };
  return {
    announcements: (topic) => discovery.announcements(topic),
    publisher: (self, linkEvents, topic) => ZenohPublisherLink.open(surroundings, self, linkEvents, topic),
    subscriber: (self, linkEvents, topic) => ZenohSubscriberLink.open(surroundings, self, linkEvents, topic),
    close,
  };
}
