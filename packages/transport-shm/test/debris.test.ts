import { randomUUID } from "node:crypto";
import { chmodSync, readdirSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { removeDomain, shm } from "@polytopic/transport-shm";
import { expect, onTestFinished, test } from "vitest";
import { testNode } from "../../../tests/support/nodes.js";
import { spawnActor } from "../../../tests/support/spawn.js";
import { Domain } from "../../../tools/dist/soak/domain.js";
import { placeOf } from "../dist/layout.js";

/** A process with everything open, and where its node's files are. */
async function scene() {
  const domain = new Domain();
  onTestFinished(() => removeDomain(domain.name));
  const victim = spawnActor("everythingOpen", { domain: domain.name, topic: randomUUID(), ending: "stay" });
  await victim.next();
  const { root, prefix } = placeOf(domain.name);
  const id = readdirSync(`${root}/nodes`).find((name) => /^\d+$/.test(name));
  const files = { folder: `${root}/nodes/${id}`, monitor: `${root}/nodes/${prefix}${id}.node_monitor`, prefix };
  const startAnother = async () => {
    for (const name of readdirSync(`${root}/nodes`)) utimesSync(`${root}/nodes/${name}`, 1, 1);
    await (await testNode(shm({ domain: domain.name }))).node.close();
  };
  return { domain, victim, files, startAnother };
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
