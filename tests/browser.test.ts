import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { action, service, t, topic } from "@polytopic/core";
import { parameterClient, ros2, rosGraph } from "@polytopic/ros2";
import { AddTwoInts, Fibonacci } from "@polytopic/ros2/example_interfaces";
import { String as Text } from "@polytopic/ros2/std_msgs";
import { zenoh } from "@polytopic/transport-zenoh";
import { chromium } from "playwright-core";
import { build, preview } from "vite";
import { describe, expect, onTestFinished, test } from "vitest";
import { freePort, testFile, testRouter } from "./support/network.js";
import { PATIENCE, SOON, testNode } from "./support/nodes.js";

const CHROMIUM =
  process.env.POLYTOPIC_CHROMIUM ?? spawnSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).stdout.trim();
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

async function openPage(url) {
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ];
  const browser = await chromium.launch({ executablePath: CHROMIUM, args });
  onTestFinished(() => browser.close());
  const [page, output] = [await browser.newPage({ viewport: { width: 960, height: 560 } }), []];
  page.on("pageerror", (error) => output.push(String(error))).on("console", (line) => output.push(line.text()));
  await page.goto(url);
  return { page, output };
}

async function servePage(folder) {
  const [root, outDir, complaints] = [here(folder), `${dirname(testFile("marker", ""))}/dist`, []];
  const note = (text) => complaints.push(text);
  await build({
    root,
    configFile: false,
    build: { outDir },
    logLevel: "warn",
    customLogger: { info() {}, warn: note, warnOnce: note, error: note },
  });
  expect(complaints.filter((text) => !text.includes("outDir"))).toEqual([]);
  const server = await preview({
    root,
    configFile: false,
    build: { outDir },
    preview: { host: "127.0.0.1", port: await freePort() },
  });
  onTestFinished(() => server.close());
  return server.resolvedUrls.local[0];
}

describe.skipIf(!CHROMIUM)("in headless Chromium", () => {
  test("a page built by Vite with no configuration exchanges all three formats with Node, across a router restart", async () => {
    const url = await servePage("./support/page");
    const router = await testRouter();
    const { node } = await testNode(zenoh(router.client("native")));
    const Reading = t.message("test/Reading", { stamp: t.uint64, text: t.string, samples: t.array(t.float32) });
    const value = { stamp: 2n ** 53n, text: "机器🤖", samples: Float32Array.of(Number.NaN, 1.5) };
    const publishers = await Promise.all(
      [cdr, protobuf, flatbuffers].map((codec) =>
        node.publisher(topic(`to/${codec.name}`, codec(Reading), { history: 1 })),
      ),
    );
    const subscribers = await Promise.all(
      [cdr, protobuf, flatbuffers].map((codec) => node.subscriber(topic(`from/${codec.name}`, codec(Reading)))),
    );
    const echoed = async (stamp) => {
      for (const subscriber of subscribers)
        expect((await subscriber.receive(PATIENCE)).value).toStrictEqual({ ...value, stamp: stamp + 1n });
    };
    // Before the page exists, so that it gets these as history.
    for (const publisher of publishers) publisher.publish(value);
    const { output } = await openPage(`${url}#${router.ws}`);
    await echoed(value.stamp);
    expect(output).toEqual([]);

    await router.kill();
    await router.start();
    for (const publisher of publishers) publisher.publish({ ...value, stamp: 7n });
    await echoed(7n);
    expect(output).toContain("CONNECTION_LOST");
  });

  test("a page is a ROS node, with topics, a service, an action and parameters", async () => {
    const [url, router] = [await servePage("./support/ros-page"), await testRouter()];
    const { node } = await testNode(ros2(router.client("native")));
    (await node.publisher(topic("/ping", cdr(Text), { history: 1 }))).publish({ data: "hello" });
    const pong = await node.subscriber(topic("/pong", cdr(Text), { history: 1 }));
    const { output } = await openPage(`${url}#${router.ws}`);
    expect((await pong.receive(PATIENCE)).value).toEqual({ data: "HELLO" });
    expect(rosGraph(node).nodes()).toContain("/dashboard");

    const adder = await node.client(service("/add", AddTwoInts, cdr));
    await adder.waitForServer(PATIENCE);
    expect(await adder.call({ a: 2n ** 53n, b: 1n })).toEqual({ sum: 2n ** 53n + 1n });
    const counter = await node.client(action("/count", Fibonacci, cdr));
    await counter.waitForServer(PATIENCE);
    expect([...(await (await counter.send({ order: 7 })).result()).value.sequence]).toEqual([7]);
    expect(await (await parameterClient(node, "/dashboard")).get("speed")).toBe(0.5);
    expect(output).toEqual([]);
  });

  test("the example plots a live topic", async () => {
    const example = spawn(process.execPath, [here("../examples/dist/web/serve.js")], {
      stdio: ["ignore", "pipe", "inherit"],
    });
    onTestFinished(() => example.kill() && once(example, "exit"));
    const { page } = await openPage(/http\S+/.exec(String(await once(example.stdout, "data")))[0]);
    await expect
      .poll(
        async () => Number(/1 publisher\(s\), (\d+) messages/.exec(await page.textContent("#status"))?.[1] ?? 0),
        SOON,
      )
      .toBeGreaterThan(450);
    const blueColumns = await page.evaluate(() => {
      const { data, width } = document.querySelector("canvas").getContext("2d").getImageData(0, 80, 1800, 650);
      const columns = new Set();
      for (let at = 0; at < data.length; at += 4)
        if (data[at] === 0x1f && data[at + 2] === 0xeb) columns.add((at / 4) % width);
      return columns.size;
    });
    expect(blueColumns).toBeGreaterThan(1000);
    if (process.env.POLYTOPIC_SCREENSHOT) await page.screenshot({ path: process.env.POLYTOPIC_SCREENSHOT });
  });
});
