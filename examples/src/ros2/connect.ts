import { createNode, type Node } from "@polytopic/core";
import { ros2 } from "@polytopic/ros2";

/** Joins the router on this machine, or the endpoint that is the first argument. Ctrl-C closes the node. */
export async function joinRos(name: string): Promise<Node> {
  const endpoint = process.argv[2];
  const node = await createNode({ name, transports: [ros2(endpoint ? { connect: [endpoint] } : {})] });
  process.once("SIGINT", () => node.close());
  return node;
}
