import { once } from "node:events";
import { createServer } from "node:net";
import { Worker } from "node:worker_threads";
import { openSession, parseZenohUri, zenoh } from "@polytopic/transport-zenoh";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { freeEndpoint, testFile, testSession } from "../../../tests/support/network.js";
import { SOON, testNode, thrownBy } from "../../../tests/support/nodes.js";
import { ACTORS } from "../../../tests/support/spawn.js";
import { resolveConfig } from "../dist/native/config.js";

function withOverride(text) {
  vi.stubEnv("ZENOH_CONFIG_OVERRIDE", text);
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe("what a configuration leaves out stays on loopback", () => {
  const A = "tcp/127.0.0.1:1";
  const B = "tcp/127.0.0.1:2";

  test.each([
    [{}, { mode: "peer", isLocalMesh: true }],
    [{ config: { metadata: {} } }, { mode: "peer", isLocalMesh: true }],
    [{ connect: [A] }, { mode: "client", listen: [], connect: [A] }],
    [{ connect: [A, B] }, { mode: "peer", listen: [], isLocalMesh: false }],
    [
      { listen: [A], connect: [B] },
      { mode: "peer", listen: [A], connect: [B] },
    ],
    [{ config: { mode: "router" } }, { mode: "router", listen: ["tcp/127.0.0.1:7447"] }],
    [{ mode: "peer", config: { listen: { endpoints: { router: [A], peer: [B] } } } }, { listen: [B] }],
    [{ listen: [A], config: { listen: { endpoints: [B] } } }, { listen: [A] }],
  ])("%j", async (options, expected) => {
    expect(await resolveConfig(options)).toMatchObject({
      ...expected,
      tree: { scouting: { multicast: { enabled: false } } },
    });
  });
});

describe("files", () => {
  const JSON5 =
    '// Café\n{\n\tmode: "peer", metadata: { name: "机器" },\n\tlisten: { endpoints: ["ENDPOINT",], },\n}\n';
  const YAML = "# Café\nmode: peer\nmetadata:\n  name: 机器\nlisten:\n  endpoints: [ENDPOINT]\n";
  const savedAs = {
    "UTF-8": (text) => text,
    tabs: (text) => text.replaceAll("  ", "\t"),
    "a BOM and CRLF": (text) => `\uFEFF${text.replaceAll("\n", "\r\n")}`,
    "UTF-16LE": (text) => Buffer.from(`\uFEFF${text}`, "utf16le"),
    "UTF-16BE with no mark": (text) => Buffer.from(text, "utf16le").swap16(),
  };

  test.each(Object.keys(savedAs))("in JSON5 and YAML are read when saved with %s", async (form) => {
    for (const [name, text] of [
      ["z.json5", JSON5],
      ["z.yaml", YAML],
    ]) {
      const endpoint = await freeEndpoint();
      const config = testFile(name, savedAs[form](text.replace("ENDPOINT", endpoint)));
      expect((await resolveConfig({ config })).tree.metadata).toEqual({ name: "机器" });
      await testSession({ config });
      expect((await testSession({ connect: [endpoint] })).links).toBe(1);
    }
  });

  test.each([
    ["z.json5", "{\n  mode: peer\n}", /z\.json5", line 2: /],
    ["z.yaml", "mode: peer\nlisten: [\n", /z\.yaml", line 3: /],
    ["z.json5", "{ mdoe: 1 }", /z\.json5" is not a valid Zenoh configuration: unknown field `mdoe`/],
    ["z.json5", "[]", /must hold an object/],
    ["z.json5", Buffer.from("// Caf\xe9\n{}", "latin1"), /save it as UTF-8/],
  ])("that are wrong are named, with the cause: %$", async (name, text, message) => {
    await expect(openSession({ config: testFile(name, text) })).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
      message: expect.stringMatching(message),
    });
  });
});

describe("ZENOH_CONFIG_OVERRIDE", () => {
  test("wins over the options, and keeps a quoted semicolon", async () => {
    const endpoint = await freeEndpoint();
    await testSession({ listen: [endpoint] });
    withOverride(` connect/endpoints=["${endpoint}"]; metadata/note='a;b=c' ;mode="client";`);
    const options = { connect: [await freeEndpoint()], mode: "peer" } as const;
    expect((await resolveConfig(options)).tree).toMatchObject({ mode: "client", metadata: { note: "a;b=c" } });
    expect((await testSession(options)).links).toBe(1);
  });

  test.each([
    ["mode", "takes path=json5 entries"],
    [
      "transport/auth/usrpwd/password=hunter2",
      "the value of transport/auth/usrpwd/password is not JSON5; text needs quotes",
    ],
    ['no/such="hunter2"', "ZENOH_CONFIG_OVERRIDE is not a valid Zenoh configuration: unknown field `no`"],
  ])("%s is refused without repeating a value", async (text, message) => {
    withOverride(text);
    const error = await openSession({ listen: [] }).catch((thrown) => thrown);
    expect(error.message).toContain(message);
    expect(error.message).not.toContain("hunter2");
  });
});

test("nodes and worker threads of equal configuration share one session", async () => {
  const endpoint = await freeEndpoint();
  const hub = await testSession({ listen: [endpoint] });
  const network = { connect: [endpoint] };
  const nodes = [await testNode(zenoh(network)), await testNode(zenoh({ ...network, mode: "client" }))];
  const worker = new Worker(ACTORS, { argv: ["subscribe", JSON.stringify({ network })] });
  await once(worker, "message");
  expect(hub.links).toBe(1);
  for (const { node } of nodes) await node.close();
  expect(hub.links).toBe(1);
  await worker.terminate();
  await expect.poll(() => hub.links, SOON).toBe(0);
});

test("a port in use is an error", async () => {
  const endpoint = await freeEndpoint();
  const squatter = createServer().listen(Number(endpoint.split(":")[1]), "127.0.0.1");
  onTestFinished(() => void squatter.close());
  await once(squatter, "listening");
  await expect(openSession({ listen: [endpoint] })).rejects.toMatchObject({
    code: "TRANSPORT_FAILED",
    message: expect.stringMatching(/in use/),
  });
});

test.each([
  [{ conect: [] }, 'no option "conect"'],
  [{ connect: "tcp/127.0.0.1:1" }, "must be a list"],
  [{ connect: ["127.0.0.1:7447"] }, 'endpoints such as "tcp/127.0.0.1:7447"'],
  [{ connect: ["ws://127.0.0.1:1", "tcp/127.0.0.1:1"] }, "no other kind of endpoint"],
  [{ connect: ["tcp/127.0.0.1"] }, "endpoints such as"],
  [{ connect: ["foo/bar:1"] }, "endpoints such as"],
  [{ listen: ["ws://127.0.0.1:1"] }, "endpoints such as"],
])("the options %j are refused", (options, message) => {
  expect(thrownBy(() => zenoh(options))).toMatchObject({
    code: "INVALID_ARGUMENT",
    message: expect.stringContaining(message),
  });
});

describe("URIs", () => {
  test("give a topic's name and options, and the transport's", () => {
    const uri =
      "zenoh:demo/front%20video?priority=2&reliability=reliable&congestion-control=drop&express=true&history=3&compression=zstd:9&config=a%26b.json5&connect=tcp/127.0.0.1:1,tcp/127.0.0.1:2";
    expect(parseZenohUri(uri)).toEqual({
      name: "demo/front video",
      options: {
        priority: 2,
        reliability: "reliable",
        congestionControl: "drop",
        express: true,
        history: 3,
        compression: { algorithm: "zstd", level: 9 },
      },
      transport: { config: "a&b.json5", connect: ["tcp/127.0.0.1:1", "tcp/127.0.0.1:2"] },
    });
  });

  test.each([
    ["demo/video", "expected a URI"],
    ["zenoh:", "a topic's name"],
    ["zenoh:a?priority=8", "from 1 to 7, got 8"],
    ["zenoh:a?priority=", 'got ""'],
    ["zenoh:a?express=yes", "express must be one of"],
    ["zenoh:a?prio=1", 'got "prio"'],
    ["zenoh:a?depth=1&depth=2", "given twice"],
    ["zenoh:a%", "starts no escape"],
  ])("%s is refused", (uri, message) => {
    expect(thrownBy(() => parseZenohUri(uri))).toMatchObject({
      code: "INVALID_ARGUMENT",
      message: expect.stringContaining(message),
    });
  });
});
