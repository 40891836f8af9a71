import { cdr } from "@polytopic/codec-cdr";
import { action, createNode, service, topic } from "@polytopic/core";
import { ros2, rosParameters } from "@polytopic/ros2";
import { AddTwoInts, Fibonacci } from "@polytopic/ros2/example_interfaces";
import { String as Text } from "@polytopic/ros2/std_msgs";

const node = await createNode({ name: "dashboard", transports: [ros2({ connect: [location.hash.slice(1)] })] });
node.on("warning", ({ message }) => console.info(message));
(await rosParameters(node)).declare("speed", 0.5);
await node.serve(service("add", AddTwoInts, cdr), ({ a, b }) => ({ sum: a + b }));
await node.serve(action("count", Fibonacci, cdr), ({ value }) => ({ sequence: [value.order] }));

const pong = await node.publisher(topic("pong", cdr(Text), { history: 1 }));
await node.subscriber(topic("ping", cdr(Text), { history: 1 }), {
  onMessage: ({ value }) => pong.publish({ data: value.data.toUpperCase() }),
});
