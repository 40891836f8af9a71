import { execFileSync, spawnSync } from "node:child_process";
import { join } from "node:path";
import { cdr } from "@polytopic/codec-cdr";
import { protobuf } from "@polytopic/codec-protobuf";
import { topic } from "@polytopic/core";
import { expect, onTestFinished, test } from "vitest";
import { testFolder } from "../../../tests/support/files.js";
import { PATIENCE, SOON } from "../../../tests/support/nodes.js";
import { CLI, json, jsonLines, keepPublishing, Point, Reading, start, testPlaces } from "./support.js";

const { all, shm } = await testPlaces();
const HAS_TMUX = spawnSync("tmux", ["-V"]).status === 0;
const SLOWLY = { ...SOON, interval: 100 };

test.each(all)(
  "over %s, top has each topic's type, rate and bandwidth",
  async (_, { flags, node: makeNode, shown }) => {
    const node = await makeNode();
    keepPublishing(await node.publisher(topic("busy", cdr(Point))), () => ({}));
    await node.publisher(topic("idle", protobuf(Reading)));
    const [busy, idle] = await json("top", "-n", 1, flags);
    expect(busy).toMatchObject({ name: shown("busy"), type: Point.name, encodings: ["cdr"] });
    expect(busy.hertz).toBeGreaterThan(0);
    expect(busy.bytesPerSecond).toBeCloseTo(16 * busy.hertz);
    expect(idle).toMatchObject({ name: shown("idle"), encodings: ["protobuf"], hertz: 0, drops: 0 });
  },
);

test("it counts drops", async () => {
  const publisher = await (await shm.node()).publisher(topic("burst", cdr(Point)));
  const top = start("top", "--json", "-i", 0.1, shm.flags);
  await publisher.waitForSubscribers(1, PATIENCE);
  top.child.kill("SIGSTOP");
  for (let x = 0; x < 1000; x++) publisher.publish({ x });
  top.child.kill("SIGCONT");
  const latest = () => jsonLines(String(top.bytes()).replace(/[^\n]*$/, "")).at(-1)?.[0] ?? {};
  await expect.poll(() => latest().messages + latest().drops, SOON).toBe(1000);
  expect(latest().drops).toBeGreaterThan(0);
});

/** A real terminal, in which a shell says how the command ended and stays. */
function terminal(environment) {
  const socket = join(testFolder(), "tmux");
  const { NO_COLOR: _, ...env } = process.env;
  const tmux = (...args) =>
    execFileSync("tmux", ["-u", "-f", "/dev/null", "-S", socket, ...args], { encoding: "utf8", env });
  const command = [process.execPath, CLI, "top", "-i", "0.1", ...shm.flags];
  tmux(
    "new-session",
    "-d",
    "-x",
    "110",
    "-y",
    "10",
    "sh",
    "-c",
    'env "$@"; echo "ended with $?"; read _',
    "sh",
    environment,
    ...command,
  );
  onTestFinished(() => void tmux("kill-server"));
  return { tmux, screen: (...more) => tmux("capture-pane", "-p", ...more) };
}

test.skipIf(!HAS_TMUX)(
  "in a terminal it draws a table with sparklines, sorts, fits and leaves no trace (needs tmux)",
  async () => {
    const node = await shm.node();
    keepPublishing(await node.publisher(topic("sensors/points", cdr(Point))), () => ({}));
    await node.publisher(topic("a/quiet", protobuf(Reading)));
    const [{ tmux, screen }, plain] = [terminal("TERM=xterm-256color"), terminal("NO_COLOR=1")];
    const row = /^sensors\/points +demo\/msg\/Point +cdr +[\d.]+ Hz +[\d.]+ k?B\/s +0 +[ ▁-█]*[▁-█]{2}/m;
    await expect.poll(screen, SLOWLY).toMatch(row);
    await expect.poll(plain.screen, SLOWLY).toMatch(row);
    expect(screen()).toMatch(/^2 topics.*\nTOPIC +TYPE +FORMAT +RATE +BANDWIDTH +DROPS +HISTORY *\na\/quiet/);
    expect([screen("-e").includes("\u001b["), plain.screen("-e").includes("\u001b[")]).toEqual([true, false]);
    tmux("send-keys", "s");
    await expect.poll(screen, SLOWLY).toMatch(/HISTORY *\nsensors\/points.*sort: rate/s);
    tmux("resize-window", "-x", "60", "-y", "5");
    await expect.poll(screen, SLOWLY).toMatch(/^TOPIC +RATE +BANDWIDTH +DROPS +HISTORY *$.*1-1 of 2/ms);
    tmux("send-keys", "q");
    plain.tmux("send-keys", "C-c");
    for (const one of [screen, plain.screen]) await expect.poll(() => one().trim(), SLOWLY).toBe("ended with 0");
  },
);
