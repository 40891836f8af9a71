import { randomUUID } from "node:crypto";
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { raw, topic } from "@polytopic/core";
import { removeDomain, shm } from "@polytopic/transport-shm";
import { expect, onTestFinished, test } from "vitest";
import { SOON, testNode, testPair } from "../../../tests/support/nodes.js";
import { spawnActor } from "../../../tests/support/spawn.js";
import { Domain } from "../../../tools/dist/soak/domain.js";
import { placeOf } from "../dist/layout.js";
import { markPrefixOf } from "../dist/orphans.js";

/** A process with everything open, and where its node's files are. */
async function scene() {
  const name = randomUUID();
  const domain = new Domain();
  onTestFinished(() => removeDomain(domain.name));
  const victim = spawnActor("everythingOpen", { domain: domain.name, topic: name, ending: "stay" });
  await victim.next();
  const { root, prefix } = placeOf(domain.name);
  const id = readdirSync(`${root}/nodes`).find((name) => /^\d+$/.test(name));
  const files = { folder: `${root}/nodes/${id}`, monitor: `${root}/nodes/${prefix}${id}.node_monitor`, prefix };
  const startAnother = async () => {
    for (const name of readdirSync(`${root}/nodes`)) utimesSync(`${root}/nodes/${name}`, 1, 1);
    await (await testNode(shm({ domain: domain.name }))).node.close();
  };
  return { domain, victim, files, startAnother, subject: topic(name, raw()) };
}

const remove = (monitor, ...suffixes) => suffixes.map((suffix) => rmSync(monitor + suffix));

test.each([
  ["making a port", ({ folder, prefix }) => writeFileSync(`${folder}/${prefix}1.port_tag`, "", { mode: 0o600 })],
  ["making its monitor", ({ monitor }) => chmodSync(`${monitor}_context`, 0o200)],
  ["removing its monitor", ({ monitor }) => remove(monitor, "", "_owner_lock")],
  ["without a monitor", ({ monitor }) => remove(monitor, "", "_owner_lock", "_context")],
])("the next node clears away one that died %s", async (_, damage) => {
  const { domain, victim, files, startAnother } = await scene();
  await victim.kill();
  damage(files);
  await startAnother();
  expect(domain.leftovers()).toEqual([]);
});

test("the files of a process that is slow to make its node are left alone", async () => {
  const { domain, victim, files, startAnother } = await scene();
  victim.signal("SIGSTOP");
  chmodSync(`${files.monitor}_context`, 0o200);
  const ofTheNode = () => domain.leftovers().filter((path) => path.includes("/nodes/"));
  const before = ofTheNode();
  await startAnother();
  expect(ofTheNode()).toEqual(before);
});

test("ports that a killed cleaner left listed are not matched for good", async () => {
  const { domain, victim, files, subject } = await scene();
  const { subscriber, publisher, warnings } = await testPair(subject, shm({ domain: domain.name }));
  const matches = () => [subscriber.matches.length, publisher.matches.length];
  await expect.poll(matches, SOON).toEqual([2, 2]);
  for (const name of readdirSync(files.folder)) if (name.endsWith(".port_tag")) rmSync(`${files.folder}/${name}`);
  await victim.kill();
  await expect.poll(matches, SOON).toEqual([1, 1]);
  publisher.publish(Uint8Array.of(7));
  expect([[...subscriber.tryReceive().value], warnings]).toEqual([[7], []]);
});

/** Services, ports and segments that no node's tag leads to, beside a topic that is in use. */
async function orphansBeside(prepare = (_place) => {}) {
  const { domain, victim, files } = await scene();
  await victim.kill();
  const place = placeOf(domain.name);
  const doorbell = (path) => path.endsWith(".service") && readFileSync(path, "utf8").includes("doorbell");
  const kept = domain.leftovers().find(doorbell).split("_").at(-1).replace(".service", "");
  for (const name of readdirSync(files.folder))
    if (name.endsWith("_tag") && !name.includes(kept)) rmSync(`${files.folder}/${name}`);
  prepare(place);
  const before = domain.leftovers();
  const pair = await testPair(topic("in use", raw()), shm({ domain: domain.name }));
  const orphans = (pattern) => before.filter((path) => pattern.test(path) && existsSync(path));
  return { ...pair, domain, orphans };
}

test("what no node refers to is removed, and what is in use is not", async () => {
  const { domain, node, publisher, subscriber, orphans } = await orphansBeside();
  const KINDS = /\.(dynamic|data|connection|event_mgmt|event)$/;
  expect(new Set(orphans(KINDS).map((path) => path.split(".").at(-1))).size).toBe(5);
  await expect.poll(() => orphans(KINDS), SOON).toEqual([]);
  const late = await (await testNode(shm({ domain: domain.name }))).node.subscriber(publisher.topic);
  publisher.publish(Uint8Array.of(7));
  expect([subscriber, late].map((one) => one.tryReceive().value[0])).toEqual([7, 7]);
  expect((await node.topics()).map(({ name }) => name)).toEqual(["in use"]);
});

test("segments are left alone where a container with a folder of its own shares /dev/shm", async () => {
  const { orphans } = await orphansBeside((place) => symlinkSync("/elsewhere", `/dev/shm/${markPrefixOf(place)}0_0`));
  const segments = orphans(/^\/dev\/shm/);
  await expect.poll(() => orphans(/\.event$/), SOON).toEqual([]);
  expect([orphans(/^\/dev\/shm/), segments.length > 0]).toEqual([segments, true]);
});
