import { type Codec, json, type MessageSchema } from "@polytopic/core";
import type { Toolkit } from "@polytopic/graph/files";

/** One of ROS's standard types, such as `sensor_msgs/msg/Image`. */
async function standardType(name: string): Promise<MessageSchema | undefined> {
  const [, rosPackage, type = ""] = /^([a-z0-9_]+)\/(?:msg\/)?(\w+)$/.exec(name) ?? [];
  const found = rosPackage && (await import(`@polytopic/ros2/${rosPackage}`).catch(() => undefined))?.[type];
  return found?.kind === "message" ? found : undefined;
}

/** Everything that we have. Each part is imported when a graph first needs it. */
export const toolkit: Toolkit = {
  codecs: new Map<string, () => Promise<Codec>>([
    ["cdr", async () => (await import("@polytopic/codec-cdr")).cdr],
    ["protobuf", async () => (await import("@polytopic/codec-protobuf")).protobuf],
    ["flatbuffers", async () => (await import("@polytopic/codec-flatbuffers")).flatbuffers as Codec],
    ["zenoh", async () => (await import("@polytopic/codec-zenoh")).zenohSerdes],
    ["json", async () => json],
  ]),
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
