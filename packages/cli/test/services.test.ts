import { once } from "node:events";
import { readdirSync } from "node:fs";
import { cdr } from "@polytopic/codec-cdr";
import { protobuf } from "@polytopic/codec-protobuf";
import { action, service, t } from "@polytopic/core";
import { rosParameters } from "@polytopic/ros2";
import { describe, expect, test } from "vitest";
import { STANDARD_PACKAGES } from "../dist/types/standard.js";
import { json, jsonLines, run, start, testPlaces } from "./support.js";

const { all, shm } = await testPlaces();

const Scale = t.service("demo/srv/Scale", { request: { value: t.int64, by: t.int8 }, response: { product: t.int64 } });
const Count = t.action("demo/action/Count", {
  goal: { to: t.int32 },
  result: { at: t.int32 },
  feedback: { at: t.int32 },
});
const scale = ({ value, by }) => {
  if (by === 0) throw new Error("not by \u001b[1mzero");
  return { product: value * BigInt(by) };
};

/** Counts to its goal, and from 100 on then waits to be canceled. */
const counting = {
  accept: ({ to }) => to > 0,
  async execute({ value, feedback, signal, abort }) {
    for (let at = 1; at <= Math.min(value.to, 3); at++) feedback({ at });
    if (value.to === 13) return abort({ at: -1 });
    if (value.to >= 100 && !signal.aborted) await once(signal, "abort");
    return { at: 3 };
  },
};

describe.each(all)("over %s", (_, { flags, node: makeNode, shown }) => {
  test("services are listed, typed, shown and called with no schema file", async () => {
    const node = await makeNode("_server");
    await node.serve(service("scale", Scale, cdr), scale);
    await node.serve(service("mixed", Scale, { request: cdr, response: protobuf }), scale);
    const [listed, type, schema, called, mixed] = await Promise.all([
      run("service", "list", "-t", flags),
      run("service", "type", "scale", flags),
      run("schema", "show", "scale", flags),
      run("service", "call", "/scale", "demo/srv/Scale", "{value: 3074457345618258602, by: 3}", flags),
      json("service", "call", "mixed", '{"value": "-4", "by": 2}', flags),
    ]);
    expect(listed.stdout).toBe(`${shown("mixed")} [demo/srv/Scale]\n${shown("scale")} [demo/srv/Scale]\n`);
    expect(type.stdout).toBe("demo/srv/Scale\n");
    expect(schema.stdout).toMatch(/int64 value\nint8 by\n---\n.*\nint64 product\n$/);
    expect(called).toEqual({ status: 0, stdout: "product: 9223372036854775806\n", stderr: "" });
    expect(mixed).toEqual({ product: "-8" });
  });

  test("an action's feedback is printed while it runs, and Ctrl-C cancels the goal", async () => {
    await (await makeNode()).serve(action("count", Count, cdr), counting);
    const sending = start("action", "send", "count", "to: 100", "--json", flags);
    expect((await run("action", "list", "-t", flags)).stdout).toBe(`${shown("count")} [demo/action/Count]\n`);
    await sending.prints('"at":3');
    const { status, stdout } = await sending.stop();
    expect([status, ...jsonLines(stdout)]).toEqual([
      130,
      ...[1, 2, 3].map((at) => ({ feedback: { at } })),
      { status: "canceled", result: { at: 3 } },
    ]);
  });

  test("parameters are listed, read and set", async () => {
    const parameters = await rosParameters(await makeNode("camera"));
    const [gain, label] = [parameters.declare("gain", 0.5), parameters.declare("label", "front")];
    parameters.declare("serial", 2n ** 62n + 1n);
    const [listed, serial] = await Promise.all([
      json("param", "list", flags),
      json("param", "get", "/camera", "serial", flags),
      run("param", "set", "camera", "gain", "2", flags),
      run("param", "set", "camera", "label", "1.10", flags),
    ]);
    expect(listed).toEqual({ [shown("camera")]: expect.arrayContaining(["gain", "label", "serial"]) });
    expect(serial).toEqual({ name: "serial", type: "integer", value: "4611686018427387905" });
    expect([gain.value, label.value]).toEqual([2, "1.10"]);
  });
});

test("the exit code says how a goal ended", async () => {
  await (await shm.node()).serve(action("count", Count, protobuf), counting);
  const send = (...more) => run("action", "send", "count", more, shm.flags);
  expect(await Promise.all([send("to: 1"), send("to: 13", "--no-feedback"), send("to: 0")])).toMatchObject([
    { status: 0, stdout: "feedback:\n  at: 1\n---\nstatus: succeeded\nresult:\n  at: 3\n" },
    { status: 1, stdout: "status: aborted\nresult:\n  at: -1\n" },
    { status: 1, stdout: "", stderr: expect.stringContaining("rejected") },
  ]);
});

test("slips and failures have their own exit codes, and name what was meant", async () => {
  const node = await shm.node("camera");
  await node.serve(service("scale", Scale, cdr), scale);
  await node.serve(service("silent", Scale, cdr), (_, { signal }) => once(signal, "abort").then(() => ({})));
  (await rosParameters(node)).declare("gain", 0.5, { range: { from: 0, to: 1 } });
  for (const [status, text, ...args] of [
    [3, 'did you mean "scale"?', "service", "call", "scael"],
    [2, 'did you mean "value"?', "service", "call", "scale", "vaule: 1"],
    [2, 'is "demo/srv/Scale", not "demo/srv/Add"', "service", "call", "scale", "demo/srv/Add", "{}"],
    [1, "not by \\u001b[1mzero", "service", "call", "scale"],
    [3, 'topic "silent', "service", "call", "silent", "--timeout", 0.5],
    [3, 'did you mean "camera"?', "param", "list", "camrea"],
    [3, 'did you mean "gain"?', "param", "set", "camera", "gian", 1],
    [1, "refused", "param", "set", "camera", "gain", 7],
  ]) {
    expect({ args, ...(await run(args, shm.flags)) }).toMatchObject({
      status,
      stdout: "",
      stderr: expect.stringContaining(text),
    });
  }
});

test("a standard type is shown with nothing running, also as a definition file", async () => {
  const show = async (...args) => (await run("schema", "show", args, shm.flags)).stdout;
  expect(await show("std_srvs/SetBool")).toMatch(/bool data\n---\n.*\nbool success\nstring message\n$/);
  expect(await show("geometry_msgs/msg/Twist", "--as", "proto")).toMatch(/message Twist \{\n {2}Vector3 linear = 1;/);
  expect(JSON.parse(await show("std_msgs/msg/Int8", "--json")).types).toMatchObject([
    { fields: [{ name: "data", type: "int8" }] },
  ]);
});

test("the standard packages that it knows are those that @polytopic/ros2 has", () => {
  const modulesIn = (folder) =>
    readdirSync(new URL(`../../ros2/src/${folder}`, import.meta.url)).map((file) => file.slice(0, -3));
  const packages = new Set([...modulesIn("generated"), ...modulesIn("interfaces").filter((name) => name !== "define")]);
  expect(new Set(STANDARD_PACKAGES)).toEqual(packages);
});
