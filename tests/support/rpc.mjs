// A server in a process of its own, whose calls and goals never end. Usage: TRANSPORT OPTIONS_AS_JSON.
import { cdr } from "@polytopic/codec-cdr";
import { action, createNode, service } from "@polytopic/core";
import { ros2 } from "@polytopic/ros2";
import { AddTwoInts, Fibonacci } from "@polytopic/ros2/example_interfaces";
import { shm } from "@polytopic/transport-shm";
import { zenoh } from "@polytopic/transport-zenoh";

const [kind, options] = process.argv.slice(2);
const node = await createNode({ name: "doomed", transports: [{ shm, zenoh, ros2 }[kind](JSON.parse(options))] });
await node.serve(service("stuck", AddTwoInts, cdr), () => new Promise(() => console.log("called")));
await node.serve(action("endless", Fibonacci, cdr), () => new Promise(() => {}));
setTimeout(() => process.exit(1), 60_000);
