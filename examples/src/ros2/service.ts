// Serves add_two_ints, and calls it.
import { cdr } from "@polytopic/codec-cdr";
import { service } from "@polytopic/core";
import { AddTwoInts } from "@polytopic/ros2/example_interfaces";
import { joinRos } from "./connect.js";

const add = service("add_two_ints", AddTwoInts, cdr);
const node = await joinRos("adder");
await node.serve(add, ({ a, b }) => ({ sum: a + b }));
const client = await node.client(add);
console.log("5 + 3 =", String((await client.call({ a: 5n, b: 3n }, { timeoutMs: 5000 })).sum));
await node.close();
