import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cdr } from "@polytopic/codec-cdr";
import { topic } from "@polytopic/core";
import { expect, test } from "vitest";
import { testFolder } from "../../../tests/support/files.js";
import { PATIENCE } from "../../../tests/support/nodes.js";
import { CLI, json, launch, Point, run, start, testPlaces } from "./support.js";

const { shm, zenoh } = await testPlaces();
const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const IS_ROOT = spawnSync("unshare", ["--net", "--mount", "ip", "link"]).status === 0;
const staleIn = (findings) => findings.filter(({ check }) => check === "stale");

/** With a network, a /dev/shm and domains of its own. */
function isolated(script, shmSize, cli = CLI) {
  const setUp = `ip link set lo up; mkdir -p -m 700 /tmp/polytopic-0
    mount --bind "$DOMAINS" /tmp/polytopic-0; mount -t tmpfs -o size=${shmSize} tmpfs /dev/shm`;
  const options = { env: { ...process.env, DOMAINS: testFolder() } };
  return launch(
    "unshare",
    ["--net", "--mount", "sh", "-c", `${setUp}\n${script}`, "sh", process.execPath, cli],
    options,
  ).done;
}

test("it reaches a router and puts both addons to work", async () => {
  const { status, stdout } = await run("doctor", shm.flags, zenoh.flags);
  expect(status).toBe(0);
  expect(stdout).toMatch(/^ok +the shared-memory addon works\nok +the Zenoh addon works\n\w+ +\/dev\/shm has/);
  expect(stdout).toMatch(/^ok +reached shared memory .* and Zenoh through tcp\/127.*\nok +all endpoints/m);
});

test("it finds what a killed process left, and removes that only with --clean", async () => {
  const node = await shm.node();
  const subscriber = await node.subscriber(topic("doomed", cdr(Point)));
  const doomed = start("topic", "pub", "doomed", shm.flags);
  await subscriber.receive(PATIENCE);
  expect(staleIn(await json("doctor", shm.flags))).toMatchObject([{ status: "ok" }]);
  await node.close();
  await doomed.stop("SIGKILL");
  expect(staleIn(await json("doctor", shm.flags))).toMatchObject([
    {
      status: "warning",
      message: expect.stringContaining("1 dead node left in 1 domain"),
      remedy: expect.stringContaining("--clean"),
    },
  ]);
  expect(staleIn(await json("doctor", "--clean", shm.flags))).toMatchObject([
    { status: "ok", message: expect.stringMatching(/^removed .*1 dead node/) },
  ]);
});

test.skipIf(!IS_ROOT)(
  "--clean empties every dead domain and leaves the living, and a small /dev/shm is told of (needs root)",
  async () => {
    const { stdout } = await isolated(
      `"$@" topic pub t std_msgs/Int8 --rate 20 --domain dead & dead=$!
    "$@" topic pub t std_msgs/Int8 --rate 20 --domain living & living=$!
    for name in dead living; do "$@" topic echo t --once --timeout 30 --domain $name >/dev/null; done
    kill -9 $dead; wait $dead; ls /dev/shm | cut -c1-15 | sort -u | wc -l
    "$@" doctor --clean --shm; ls /tmp/polytopic-0 | wc -l
    "$@" topic echo t --once --timeout 30 --domain living; kill $living; wait`,
      "64m",
    );
    expect(stdout).toMatch(/^2\n.*^warning +\/dev\/shm has .* free of 67\.1 MB.*\n +Remedy: enlarge it/ms);
    // In a container it cannot tell who is dead. Otherwise the living domain is left, and the default one that it joined.
    expect(stdout).toMatch(
      /(removed .* 1 dead node left in 1 domain\n.*^2|another container may be using it.*^3)\ndata: 0\n/ms,
    );
  },
);

test.skipIf(!IS_ROOT)(
  "a missing addon is a finding with its remedy, and other commands do without it (needs root)",
  async () => {
    const folder = testFolder();
    for (const name of readdirSync(join(ROOT, "packages")))
      cpSync(join(ROOT, "packages", name), join(folder, "node_modules/@polytopic", name), {
        recursive: true,
        filter: (path) =>
          !/\/(src|test|native|zenoh\.[^/]*\.node)$/.test(path.slice(ROOT.length)) || path.includes("/dist/"),
      });
    for (const name of readdirSync(join(ROOT, "node_modules")).filter((one) => one !== "@polytopic"))
      symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
    const script =
      '"$@" doctor; echo "exit $?"; "$@" topic list; echo "exit $?"; "$@" topic list --zenoh; echo "exit $?"';
    const { stdout, stderr } = await isolated(
      script,
      "1g",
      join(folder, "node_modules/@polytopic/cli/bin/polytopic.js"),
    );
    expect(stdout).toMatch(
      /^warning +the Zenoh addon .* is not built\n +Remedy: install Rust.*reached shared memory;.*exit 0\nexit 0\nexit 1\n$/ms,
    );
    expect(stderr).toMatch(/^polytopic: the Zenoh addon .* is not built[^\n]*\n$/);
  },
);
