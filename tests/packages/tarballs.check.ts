// What is in the tarballs.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, inject, test } from "vitest";
import { entryPointsOf } from "../../tools/dist/workspace/entry-points.js";
import { findPackages, ROOT } from "../../tools/dist/workspace/packages.js";
import { testFolder } from "../support/files.js";
import { PLATFORM, run } from "./project.js";
import { filesIn, publintMessages, tarballOf, textIn } from "./tarballs.js";

const shortName = ({ manifest }) => manifest.name.replace("@polytopic/", "");
const packages = findPackages();

describe.each(readdirSync(inject("tarballs")))("%s", (name) => {
  const tarball = join(inject("tarballs"), name);

  test("has nothing for publint to say, but that it names the tarballs beside it", async () => {
    const { dependencies = {} } = JSON.parse(textIn(tarball, "package.json"));
    const siblings = Object.keys(dependencies).filter((dependency) => dependency.startsWith("@polytopic/"));
    expect(await publintMessages(tarball)).toEqual(
      siblings.map((sibling) => expect.stringContaining(`"${sibling}" dependency references "file:polytopic-`)),
    );
  });

  test("has the licence, no build leftovers and no scripts", () => {
    expect(textIn(tarball, "LICENSE")).toBe(readFileSync(join(ROOT, "LICENSE"), "utf8"));
    expect(filesIn(tarball).filter((file) => /^(src|test|native)\/|\.(tsbuildinfo|stamp)$/.test(file))).toEqual([]);
    expect(JSON.parse(textIn(tarball, "package.json")).scripts).toBeUndefined();
  });
});

const modulesOf = (one) => entryPointsOf(one).filter(({ isModule }) => isModule);

test.each(packages.filter((one) => modulesOf(one).length > 0).map((one) => [shortName(one), one]))(
  "%s passes are-the-types-wrong at every entry point",
  async (name, one) => {
    const subpaths = modulesOf(one).map(({ specifier }) => specifier.replace(one.manifest.name, "."));
    // The packages are ESM. Left to itself, it skips patterns and passes a package that has no types at all.
    const flags = ["--profile", "esm-only", "--no-definitely-typed", "--format", "ascii", "--no-color"];
    const attw = join(ROOT, "node_modules/.bin/attw");
    const { stdout } = await run(testFolder(), [attw, tarballOf(name), ...flags, "--entrypoints", ...subpaths]);
    expect(stdout.match(/node16 \(from ESM\): .*\(ESM\)/g)).toHaveLength(subpaths.length);
  },
);

test.each([
  ["transport-shm", /^iceoryx2 \d/m],
  ["transport-zenoh", /^zenoh \d/m],
])("the addon of %s is in a package of its own, with the licences of its crates", (name, crate) => {
  const addon = tarballOf(`${name}-${PLATFORM}`);
  expect(filesIn(tarballOf(name)).filter((file) => file.endsWith(".node"))).toEqual([]);
  expect(filesIn(addon)).toContain(JSON.parse(textIn(addon, "package.json")).main);
  const licenses = textIn(addon, "THIRD-PARTY-LICENSES.txt");
  for (const part of [crate, /^napi \d/m, /Permission is hereby granted/]) expect(licenses).toMatch(part);
});

test("the bundled zenoh-ts comes with its licences", () => {
  expect(textIn(tarballOf("transport-zenoh"), "dist/vendor/LICENSES.txt")).toMatch(/^@eclipse-zenoh\/zenoh-ts \d/m);
});

test("a package refuses to be packed by itself", async () => {
  await expect(run(ROOT, ["npm", "pack", "--dry-run", "--workspace", "@polytopic/core"])).rejects.toThrow(
    /run "npm run pack" at the root/,
  );
});
