import type { MessageSchema } from "@polytopic/core";
import type { Toolkit } from "@polytopic/graph/files";
import { CODEC_LOADERS } from "../types/codecs.js";
import { standardMessages } from "../types/standard.js";

/** One of ROS's, such as `sensor_msgs/msg/Image`. */
async function standardType(name: string): Promise<MessageSchema | undefined> {
  const [rosPackage = "", ...rest] = name.split("/");
  const full = rest.length === 1 ? `${rosPackage}/msg/${rest[0]}` : name;
  return (await standardMessages(rosPackage)).find((type) => type.name === full);
}

/** Everything that we have. Each part is imported when a graph first needs it. */
export const toolkit: Toolkit = {
  codecs: CODEC_LOADERS,
  async schemas(paths) {
    const own = paths.length > 0 ? await (await import("../schema/sources.js")).loadAnyKind(paths) : undefined;
    return async (name) => {
      const found = (own?.has(name) ? undefined : await standardType(name)) ?? own?.get(name);
      if (found) return found;
      throw new Error(`there is no folder "schemas" in which to look for ${JSON.stringify(name)}`);
    };
  },
  shm: async (options) => (await import("@polytopic/transport-shm")).shm(options),
  removeDomain: async (domain) => (await import("@polytopic/transport-shm")).removeDomain(domain),
  zenoh: async (options) => (await import("@polytopic/transport-zenoh")).zenoh(options),
  ros2: async (options) => (await import("@polytopic/ros2")).ros2(options),
};
