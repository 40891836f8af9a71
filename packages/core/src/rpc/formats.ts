import { topic } from "../pubsub/topic.js";
import type { WaitOptions } from "../pubsub/waiters.js";
import { raw } from "../serdes/raw.js";
import type { AnnouncedFormat, Announcement } from "../transport/announcement.js";
import type { TopicOpener } from "./over-topics.js";

export interface ServiceFormats {
  readonly request: AnnouncedFormat;
  readonly response: AnnouncedFormat;
}

interface Asker extends TopicOpener {
  announcements(topic: string): Promise<readonly Announcement[]>;
}

/** A server announces its response only to a client, so this joins as one, and leaves without calling. */
export async function askFormats(
  name: string,
  options: WaitOptions | undefined,
  asker: Asker,
): Promise<ServiceFormats | undefined> {
  const requestTopic = `${name}/_service/request`;
  const request = (await asker.announcements(requestTopic)).find(({ role }) => role === "subscriber")?.formats[0];
  if (!request) return undefined;
  const { encoding, schema } = request;
  const requests = await asker.publisher(topic(requestTopic, raw({ encoding, schema }), { overflow: "wait" }));
  try {
    const replies = await asker.subscriber(topic(`${name}/_service/reply/${requests.id}`, raw()));
    try {
      await replies.waitForPublishers(1, options);
      const response = replies.matches[0]?.announcement?.formats[0];
      return response && { request, response };
    } finally {
      await replies.close();
    }
  } finally {
    await requests.close();
  }
}
