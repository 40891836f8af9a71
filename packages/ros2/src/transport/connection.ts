import { type Announcement, type Node, PolytopicError, type Transport } from "@polytopic/core";
import {
  type Connection,
  type ConnectionEvents,
  connectionOf,
  isServiceTopic,
  type SubscriberLink,
} from "@polytopic/core/transport";
import { openSession, zenoh } from "@polytopic/transport-zenoh";
import { checkNodeName, expandName } from "../wire/names.js";
import { underPrefix } from "./beside.js";
import { serveDescriptions } from "./descriptions.js";
import { Member } from "./member.js";
import { type Ros2Options, type Settings, settingsOf } from "./options.js";
import { openPublisher } from "./publisher-link.js";
import { serviceCarrier } from "./services.js";
import { RosSubscriberLink } from "./subscriber-link.js";
import { announcementOf } from "./topics.js";

const NAME = "ros2";

/** Makes a node a member of a ROS 2 graph that runs rmw_zenoh. Topics in other formats than CDR go beside ROS's. */
export function ros2(options: Ros2Options = {}): Transport {
  const settings = settingsOf(options);
  const plain = zenoh(settings.zenoh);
  return {
    name: NAME,
    network: true,
    resolveName: (written, node) => resolveName(settings, written, node),
    connect: (events, node) => connect(settings, plain, events, node),
  };
}

export function resolveName({ namespace, remap }: Settings, written: string, node: string): string {
  const expand = (name: string) => expandName(name, namespace, node);
  const full = expand(written);
  const rule = Object.entries(remap).find(([from]) => expand(from) === full);
  return rule ? expand(rule[1]) : full;
}

/** `undefined` for a node without `ros2()`. */
export function findMember(node: Node): Member | undefined {
  return (connectionOf(node, NAME) as { member?: Member } | undefined)?.member;
}

export function memberOf(node: Node): Member {
  const member = findMember(node);
  if (member) return member;
  throw new PolytopicError("INVALID_ARGUMENT", "this needs a node that has ros2() among its transports");
}

/** Which sides an endpoint lives on. A subscriber that takes several formats, or any, lives on both. */
function sidesOf({ topic, role, formats }: Announcement): { ros: boolean; beside: boolean } {
  const encodings = formats.map(({ encoding }) => encoding);
  const ros =
    !isServiceTopic(topic) && (encodings.includes("cdr") || (role === "subscriber" && encodings.includes("raw")));
  return { ros, beside: !ros || encodings.some((encoding) => encoding !== "cdr") };
}

function joinLinks(ros: SubscriberLink, beside: SubscriberLink): SubscriberLink {
  return {
    get traffic() {
      const sum = (name: "bytes" | "wireBytes") => (ros.traffic?.[name] ?? 0) + (beside.traffic?.[name] ?? 0);
      return { bytes: sum("bytes"), wireBytes: sum("wireBytes") };
    },
    poll: (borrow) => beside.poll?.(borrow) ?? false,
    acknowledge: (publisher, sequence) => beside.acknowledge(publisher, sequence),
    reconsider: () => void [ros.reconsider?.(), beside.reconsider?.()],
    close: async () => void (await Promise.all([ros.close(), beside.close()])),
  };
}

async function connect(
  settings: Settings,
  plain: Transport,
  events: ConnectionEvents,
  node: string,
): Promise<Connection & { member: Member }> {
  checkNodeName(node);
  // A wrong rule is refused before anything is opened.
  for (const name of Object.entries(settings.remap).flat()) resolveName(settings, name, node);
  const connection = await plain.connect(events, node).catch((cause) => {
    if (!(cause instanceof PolytopicError) || !cause.message.startsWith("no link")) throw cause;
    throw new PolytopicError(
      cause.code,
      `${cause.reason} ROS's router starts with "ros2 run rmw_zenoh_cpp rmw_zenohd", and ours with "polytopic router"`,
      { cause },
    );
  });
  const beside = underPrefix(connection, `polytopic/${settings.domainId}/`);
  // It shares that connection's session, which already tells of its links.
  const onWarning = (warning: PolytopicError) => warning.code !== "CONNECTION_LOST" && events.warn(warning);
  const session = await openSession({ ...settings.zenoh, onUnreachable: "retry", connectTimeoutMs: 0 }, { onWarning });
  const close = async () => void (await Promise.all([session.close(), beside.close()]));
  try {
    const member = await Member.join(session, settings, node, events.warn);
    if (settings.distro !== "humble") await serveDescriptions(member);
    return {
      member,
      close,
      services: serviceCarrier(member),
      async announcements(topic) {
        const [others] = await Promise.all([beside.announcements(topic), member.catchUp()]);
        const own = (["publisher", "subscriber"] as const).flatMap((role) => member.find(role, topic && `/${topic}`));
        return [...others, ...own.map((entity) => announcementOf(member, entity))];
      },
      publisher: (self, ...rest) =>
        sidesOf(self).ros ? openPublisher(member, self, ...rest) : beside.publisher(self, ...rest),
      async subscriber(self, ...rest) {
        const sides = sidesOf(self);
        if (!sides.ros) return beside.subscriber(self, ...rest);
        const ros = await RosSubscriberLink.open(member, self, ...rest);
        if (!sides.beside) return ros;
        return joinLinks(
          ros,
          await beside.subscriber(self, ...rest).catch((error) => ros.close().then(() => Promise.reject(error))),
        );
      },
    };
  } catch (error) {
    await close();
    throw error;
  }
}
