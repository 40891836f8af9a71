import { type Announcement, PolytopicError, type Topic } from "@polytopic/core";
import {
  type Frame,
  type PublisherEvents,
  type PublisherLink,
  Queue,
  timestampNow,
  until,
} from "@polytopic/core/transport";
import type { Declaration, KeyPublisher, QosOptions, Query, StampOptions } from "@polytopic/transport-zenoh";
import { attachmentOf } from "../wire/attachment.js";
import { closeAll, type Member } from "./member.js";
import { Peers, qosOf, typedOf } from "./topics.js";

/** A lossless publisher waits from here on, well before the session refuses puts. */
const CONGESTED_BYTES = 2 ** 24;

interface Cached extends StampOptions {
  readonly payload: Uint8Array;
  readonly attachment: Uint8Array;
}

export async function openPublisher(
  member: Member,
  self: Announcement,
  events: PublisherEvents,
  topic: Topic<never, unknown>,
): Promise<PublisherLink> {
  const { session } = member;
  const [typed, qos] = [typedOf(member, self), qosOf(topic, "publisher")];
  if (topic.compression !== "none") throw new PolytopicError("INVALID_ARGUMENT", "ROS cannot read compressed payloads");
  const key = member.keyOf(typed);
  const { gid, show } = member.enrol({ ...typed, kind: "publisher", qos }, self.id);
  const { priority, reliability, express, congestionControl = qos.keepAll && qos.reliable ? "block" : "drop" } = topic;
  const options: QosOptions = { priority, reliability, express, congestionControl };
  const peers = new Peers(member, typed, "subscriber", events);
  const traffic = { bytes: 0, wireBytes: 0 };
  const cache = new Queue<Cached>();
  // ROS drops a sample that is not newer than the last from its clock, so each publisher is a clock of its own.
  const clock = gid.replace(/^0+/, "");
  let [lastTime, hasWarned] = [0n, false];
  let waking: ReturnType<typeof setTimeout> | undefined;

  const replay = ({ parameters, reply }: Query) => {
    const most = Number(/(?:^|;)_max=(\d+)/.exec(parameters)?.[1] ?? cache.size);
    for (const { payload, ...more } of most > 0 ? [...cache].slice(-most) : []) reply(key, payload, more);
  };
  const declared: Declaration[] = [];
  let publisher: KeyPublisher;
  try {
    publisher = await session.publisher(key, options);
    declared.unshift(publisher);
    if (qos.transientLocal) {
      const cacheKey = `${key}/@adv/pub/${clock}/uhlc/_`;
      declared.unshift(await session.serve(cacheKey, replay));
      declared.unshift(await session.token(cacheKey));
    }
    declared.unshift(...(await show()));
  } catch (error) {
    closeAll(declared);
    throw error;
  }
  const unwatch = member.watch(({ name }) => name === typed.name && peers.update());
  peers.update();

  return {
    traffic,
    get congested() {
      return session.unsentBytes > CONGESTED_BYTES;
    },
    reconsider: () => peers.update(),
    arm() {
      waking ??= setTimeout(() => {
        waking = undefined;
        events.wake();
      }, 1);
    },
    send({ region, start, end, sequence, timestamp: time, attachment: extra }: Frame) {
      // A local subscriber of ours listens here too, and then that match says nothing.
      const isWanted = peers.present.size > 0 || topic.route === "all" || (publisher.matching && !peers.anyNear);
      if (!isWanted && !qos.transientLocal) return;
      if (extra && !hasWarned)
        events.warn(
          new PolytopicError("DELIVERY_WEAKENED", "ROS has no room for attachments, so its subscribers get none"),
        );
      hasWarned ||= extra !== undefined;
      const [payload, attachment] = [
        region.subarray(start, end),
        attachmentOf({ sequence: BigInt(sequence), time, gid }),
      ];
      lastTime = [timestampNow(), lastTime + 1n].reduce((now, next) => (now > next ? now : next));
      const timestamp = { time: lastTime, clock };
      try {
        if (isWanted && qos.transientLocal) session.put(key, payload, { ...options, attachment, timestamp });
        else if (isWanted) publisher.put(payload, { attachment });
        traffic.bytes += isWanted ? payload.length : 0;
        traffic.wireBytes = traffic.bytes;
      } catch (error) {
        if (!["QUEUE_FULL", "CONNECTION_LOST"].includes((error as PolytopicError).code)) throw error;
        events.dropped(1);
      }
      if (qos.transientLocal) cache.push({ payload: new Uint8Array(payload), attachment, timestamp });
      if (cache.size > qos.depth) cache.shift();
    },
    async close(lingerMs) {
      unwatch();
      clearTimeout(waking);
      await until(() => session.unsentBytes === 0, performance.now() + lingerMs);
      closeAll(declared);
      await member.catchUp();
    },
  };
}
