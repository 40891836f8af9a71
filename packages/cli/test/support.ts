import { spawn } from "node:child_process";
import { once } from "node:events";
import { createNode, t } from "@polytopic/core";
import { ros2 } from "@polytopic/ros2";
import { shm } from "@polytopic/transport-shm";
import { zenoh } from "@polytopic/transport-zenoh";
import { expect, onTestFinished } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";
import { CLI, fileRouter } from "../../../tests/support/network.js";
import { SOON } from "../../../tests/support/nodes.js";

export { CLI };

/** Starts a program, which is killed if it outlives the test. Its input is closed unless `input` is given. */
export function launch(command, args, { input, ...options } = {}) {
  const child = spawn(command, args, { stdio: [input === undefined ? "ignore" : "pipe", "pipe", "pipe"], ...options });
  const chunks = [];
  let stderr = "";
  child.stdout?.on("data", (chunk) => chunks.push(chunk));
  child.stderr.setEncoding("utf8").on("data", (chunk) => (stderr += chunk));
  child.stdin?.on("error", () => {});
  if (input !== undefined && input !== "open") child.stdin.end(input);
  const bytes = () => Buffer.concat(chunks);
  const done = once(child, "close").then(([status, signal]) => ({
    status: status ?? signal,
    stdout: String(bytes()),
    stderr,
  }));
  const stop = (signal = "SIGINT") => {
    child.kill(signal);
    return done;
  };
  onTestFinished(() => stop("SIGKILL"));
  const says = (text) => expect.poll(() => stderr, SOON).toMatch(text);
  const prints = (text) => expect.poll(() => String(bytes()), SOON).toMatch(text);
  return { child, done, stop, bytes, says, prints };
}

/** The built command. Arguments may be nested lists, and a last object holds options. */
export function start(...given) {
  const options = given.at(-1)?.constructor === Object ? given.pop() : {};
  return launch(process.execPath, [CLI, ...given.flat().map(String)], options);
}

export const run = (...args) => start(...args).done;

export const jsonLines = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** What a command that must succeed prints with --json. */
export async function json(...args) {
  const { status, stdout, stderr } = await run(...args, "--json");
  expect({ status, stderr }).toMatchObject({ status: 0 });
  return JSON.parse(stdout);
}

/** A shared-memory domain, a router and a ROS domain for one test file: for each its flags, and nodes in it. */
export async function testPlaces() {
  const [domain, router] = [testDomain(), await fileRouter()];
  const address = router.tcp.replace("tcp/", "");
  const place = (flags, transport, slash = "") => ({
    flags,
    /** A name as the command prints it there. */
    shown: (name) => slash + name,
    async node(name = "probe") {
      const node = await createNode({ name, transports: [transport()] });
      node.on("warning", () => {});
      onTestFinished(() => node.close());
      return node;
    },
  });
  const places = {
    shm: place(["--domain", domain], () => shm({ domain })),
    zenoh: place(["--router", address], () => zenoh(router.client("native"))),
    ros: place(
      ["--ros", "--router", address, "--domain", "7"],
      () => ros2({ ...router.client("native"), domainId: 7 }),
      "/",
    ),
  };
  return { ...places, all: Object.entries(places), domain, router };
}

/** Publishes `valueAt(n)` every few milliseconds until the test ends. */
export function keepPublishing(publisher, valueAt, periodMs = 10) {
  let count = 0;
  const timer = setInterval(() => publisher.closed || publisher.publish(valueAt(count++)), periodMs);
  onTestFinished(() => clearInterval(timer));
}

export const Point = t.message("demo/msg/Point", { x: t.float64, y: t.float32 });
export const Reading = t.message("demo/msg/Reading", {
  sensor: t.string,
  stamp: t.uint64,
  offset: t.int64,
  origin: Point,
  samples: t.array(t.float32),
  blob: t.bytes,
});

/** All that JSON cannot hold by itself. */
export const AWKWARD = {
  sensor: "机器 \u001b[31m\u009b2J\n",
  stamp: 2n ** 64n - 1n,
  offset: -(2n ** 63n),
  origin: { x: Number.NaN, y: Number.NEGATIVE_INFINITY },
  samples: Float32Array.of(0.1, -0, Number.POSITIVE_INFINITY),
  blob: Uint8Array.from({ length: 256 }, (_, index) => index),
};

/** Any control character but a line's end. */
export const CONTROLS = /[^\P{Cc}\n]/u;
