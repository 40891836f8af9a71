import type { MessageSchema } from "@polytopic/core";
import { Catalog } from "@polytopic/core/loading";

/** Those that @polytopic/ros2 has. */
export const STANDARD_PACKAGES: readonly string[] =
  `action_msgs actionlib_msgs builtin_interfaces composition_interfaces
  diagnostic_msgs example_interfaces geometry_msgs lifecycle_msgs nav_msgs rcl_interfaces rosgraph_msgs sensor_msgs
  service_msgs shape_msgs statistics_msgs std_msgs std_srvs stereo_msgs tf2_msgs trajectory_msgs
  type_description_interfaces unique_identifier_msgs visualization_msgs`.split(/\s+/);

const loaded = new Map<string, Promise<MessageSchema[]>>();

async function load(packageName: string): Promise<MessageSchema[]> {
  const [{ asMessage }, exported] = await Promise.all([
    import("@polytopic/ros2"),
    import(`@polytopic/ros2/${packageName}`),
  ]);
  const interfaces = Object.values<Parameters<typeof asMessage>[0]>(exported).filter((one) =>
    ["message", "service", "action"].includes(one?.kind),
  );
  const wholes = interfaces.map(asMessage);
  // A service or an action as a whole is a message only for hashing.
  const isWhole = ({ fields }: MessageSchema) => fields.some(({ name }) => /^(event|feedback)_message$/.test(name));
  return new Catalog(wholes).messages.filter((type) => type.name.startsWith(`${packageName}/`) && !isWhole(type));
}

/** The messages of one of ROS's standard packages, with those that ROS derives from its services and actions. */
export function standardMessages(packageName: string): Promise<MessageSchema[]> {
  const messages = loaded.get(packageName) ?? (STANDARD_PACKAGES.includes(packageName) ? load(packageName) : undefined);
  if (messages) loaded.set(packageName, messages);
  return messages ?? Promise.resolve([]);
}

export async function allStandardMessages(): Promise<MessageSchema[]> {
  return (await Promise.all(STANDARD_PACKAGES.map(standardMessages))).flat();
}
