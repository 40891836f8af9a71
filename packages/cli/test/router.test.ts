import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { CLI, freeEndpoint, testFile, testRouter, testSession } from "../../../tests/support/network.js";
import { SOON } from "../../../tests/support/nodes.js";

const polytopic = (...args) => spawnSync(process.execPath, [CLI, ...args], { encoding: "utf8", timeout: 30_000 });
const portOf = (address) => address.split(":").at(-1);

test("it says that the WebSocket port has no authentication, and ends quietly on Ctrl-C", async () => {
  const router = await testRouter();
  await testSession(router.client("websocket"), { onWarning() {} });
  router.child.kill("SIGINT");
  expect(await once(router.child, "close")).toEqual([0, null]);
  expect(router.stderr).toMatch(/^The WebSocket port has no authentication[^\n]*\n$/);
});

test("it closes in order when its terminal hangs up, as the other commands do", async () => {
  const { child } = await testRouter();
  child.kill("SIGHUP");
  expect(await once(child, "close")).toEqual([0, null]);
});

test("two routers link, and carry samples between their clients", async () => {
  const first = await testRouter();
  const second = await testRouter("--connect", first.tcp);
  const [here, there, heard] = [
    await testSession(first.client("websocket")),
    await testSession(second.client("native")),
    [],
  ];
  await here.subscribe("across", ({ key }) => heard.push(key));
  await expect.poll(() => there.put("across", "") ?? heard[0], SOON).toBe("across");
});

test("a port in use is an error, whichever it is", async () => {
  const { tcp, ws } = await testRouter();
  for (const args of [
    ["--listen", tcp],
    ["--listen", tcp, "--websocket", "0"],
    ["--listen", await freeEndpoint(), "--websocket", portOf(ws)],
  ]) {
    expect(polytopic("router", ...args)).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/^polytopic: [^\n]*in use[^\n]*\n$/),
    });
  }
});

test.each([
  [["rooter"], "Did you mean router?"],
  [["router", "--listen", "7447"], "endpoints such as"],
  [["router", "--websocket", "here"], "Expected PORT or HOST:PORT"],
  [["router", "--websocket-cert", "a.pem"], "go together"],
  [["router", "--config", "/nonexistent.json5"], 'cannot read the Zenoh configuration "/nonexistent.json5"'],
])("%j is a usage error", (args, message) => {
  expect(polytopic(...args)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(message) });
});

test("a wrong configuration names its file and line", () => {
  expect(polytopic("router", "--config", testFile("z.json5", "{\n,}")).stderr).toMatch(/z\.json5", line 2/);
});

test("--help has an example", () => {
  expect(polytopic("router", "--help")).toMatchObject({ status: 0, stdout: expect.stringContaining("Example:") });
});

test.skipIf(spawnSync("unshare", ["--net", "ip", "link"]).status !== 0)(
  "by default it listens on loopback alone (needs root)",
  () => {
    const script =
      'ip link set lo up; "$@" 2>/dev/null | { read -r line; echo "$line"; ss -Hlntup; kill "$(ss -Hlntp | grep -o "pid=[0-9]*" | head -1 | cut -d= -f2)"; cat; }';
    const addresses = (...flags) => {
      const { stdout } = spawnSync(
        "unshare",
        ["--net", "sh", "-c", script, "sh", process.execPath, CLI, "router", ...flags],
        { encoding: "utf8", timeout: 30_000 },
      );
      return stdout
        .split("\n")
        .filter((line) => /^(tcp|udp) /.test(line))
        .map((line) => line.split(/\s+/)[4]);
    };
    expect(addresses()).toEqual(["127.0.0.1:7447"]);
    const withWebSocket = addresses("--websocket");
    expect(withWebSocket).toEqual(expect.arrayContaining(["127.0.0.1:7447", "127.0.0.1:10000"]));
    expect(withWebSocket.filter((address) => !address.startsWith("127.0.0.1:"))).toEqual([]);
  },
);
