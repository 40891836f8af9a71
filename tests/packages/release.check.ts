// The steps of a release, short of publishing.
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { addonsOf } from "../../tools/dist/release/addons.js";
import { pack } from "../../tools/dist/release/pack.js";
import { findPackages, ROOT } from "../../tools/dist/workspace/packages.js";
import { testFolder } from "../support/files.js";
import { newProject, PLATFORM, READING, run, snapshotRepository } from "./project.js";
import { publintMessages } from "./tarballs.js";

/** Packs for a registry. The addons of other platforms are stand-ins, which npm must pass over. */
function packRelease(root) {
  const standIns = testFolder();
  const addons = findPackages(root)
    .flatMap(addonsOf)
    .map((addon) => {
      const isOwn = addon.platform.name === PLATFORM && addon.owner.manifest.napi.binaryName === "shm";
      if (isOwn) return { ...addon, file: addon.file.replace(join(root, "/"), ROOT), licenses: "" };
      const file = join(standIns, basename(addon.file));
      writeFileSync(file, "for another platform");
      return { ...addon, file, licenses: "" };
    });
  return pack({ root, output: testFolder(), siblings: "registry", addons });
}

test("Changesets gives every package and addon the next version, and the lock file keeps up", async () => {
  const copy = snapshotRepository();
  const pending = readdirSync(join(copy, ".changeset")).map((file) =>
    readFileSync(join(copy, ".changeset", file), "utf8"),
  );
  writeFileSync(join(copy, ".changeset/check.md"), '---\n"@polytopic/core": minor\n---\n\nA change to the core.\n');
  const PATH = [join(ROOT, "node_modules/.bin"), process.env.PATH].join(delimiter);
  await run(copy, ["npm", "run", "version-packages"], { PATH });

  const [before, { version }] = [findPackages()[0].manifest.version, findPackages(copy)[0].manifest];
  const [major, minor] = before.split(".").map(Number);
  // A peer's minor change must not force a major one.
  expect(version).toBe(pending.some((text) => /: major$/m.test(text)) ? `${major + 1}.0.0` : `${major}.${minor + 1}.0`);
  expect(readdirSync(join(copy, ".changeset"))).toEqual(["config.json"]);
  expect(readFileSync(join(copy, "packages/core/CHANGELOG.md"), "utf8")).toContain("A change to the core.");
  const lock = readFileSync(join(copy, "package-lock.json"), "utf8");
  expect(lock).not.toMatch(/"resolved": "\w+:/);
  for (const { folder, manifest } of findPackages(copy)) {
    const { packages } = JSON.parse(lock);
    expect(packages[`packages/${basename(folder)}`].version).toBe(version);
    expect(packages[`node_modules/${manifest.name}`].link).toBe(true);
  }
  await run(copy, ["npm", "ci", "--dry-run", "--ignore-scripts"]);

  const manifests = new Map(packRelease(copy).map(({ manifest }) => [manifest.name, manifest]));
  expect(new Set([...manifests.values()].map((manifest) => manifest.version))).toEqual(new Set([version]));
  expect(manifests.get("@polytopic/ros2").dependencies["@polytopic/codec-cdr"]).toBe(`^${version}`);
  expect(manifests.get("@polytopic/transport-shm")).toMatchObject({
    peerDependencies: { "@polytopic/core": `^${version}` },
    optionalDependencies: {
      "@polytopic/transport-shm-linux-x64-gnu": version,
      "@polytopic/transport-shm-linux-arm64-gnu": version,
      "@polytopic/transport-shm-darwin-x64": version,
      "@polytopic/transport-shm-darwin-arm64": version,
    },
  });
});

test("a release passes publint, and from a registry npm takes the core as a peer and only this platform's addon", async () => {
  const published = packRelease(ROOT);
  for (const { file } of published) expect(await publintMessages(file), file).toEqual([]);
  const project = await newProject({ published });
  await project.run("npm", "install", "@polytopic/codec-cdr", "@polytopic/transport-shm");
  expect(project.registry.requests).toContain("@polytopic/transport-shm-linux-arm64-gnu");
  await project.run("npm", "ci");
  expect(project.installed()).toEqual(
    ["codec-cdr", "core", "transport-shm", `transport-shm-${PLATFORM}`].map((name) => `@polytopic/${name}`),
  );
  expect(await project.quietly("node", "two-processes.js")).toContain(READING);
});

test("packing for a registry is refused while a platform's addon is missing", async () => {
  const copy = snapshotRepository();
  const output = join(copy, "out");
  const command = [process.execPath, join(ROOT, "tools/dist/release/main.js"), "--for-registry", "--out", output];
  await expect(run(copy, command)).rejects.toThrow(/needs every platform's addons.*shm\.darwin-arm64\.node/s);
  expect(existsSync(output)).toBe(false);
});
