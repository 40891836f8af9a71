import { createRequire } from "node:module";
import { join } from "node:path";
import { loadAddon } from "@polytopic/core/transport";
import { expect, test } from "vitest";
import { testFolder } from "../../../tests/support/files.js";

const REQUEST = { packageName: "pigeon", binaryName: "coo", title: "pigeon", howToBuild: "build", alternative: "walk" };
const linux = (header) => ({ platform: "linux", arch: "arm64", report: { getReport: () => ({ header }) } });
const [GLIBC, MUSL] = [linux({ glibcVersionRuntime: "2.36" }), linux({})];
const MAC = { platform: "darwin", arch: "arm64" };
const WINDOWS = { platform: "win32", arch: "x64" };

const SOURCE = { "package.json": "{}" };
const PACKED = {
  "package.json": JSON.stringify({ optionalDependencies: { "pigeon-linux-arm64-gnu": "1", "pigeon-darwin-x64": "1" } }),
};
const DAMAGED = { "node_modules/pigeon-linux-arm64-gnu/index.node": "no library" };

const load = (host, files) => loadAddon(host, createRequire(join(testFolder(files), "package.json")), REQUEST);

test.each([
  [GLIBC, "linux-arm64-gnu"],
  [MAC, "darwin-arm64"],
])("it finds the package of the platform (%#)", (host, platform) => {
  expect(load(host, { [`node_modules/pigeon-${platform}/index.js`]: "exports.found = true" })).toEqual({ found: true });
});

test("an addon built in place comes before a prebuilt one", () => {
  expect(loadAddon(MAC, (id) => id, REQUEST)).toBe("./coo.darwin-arm64.node");
});

test.each([
  ["not built", GLIBC, SOURCE, /^the pigeon addon for linux-arm64-gnu is not built; install Rust .* build, or walk$/],
  ["bundled away", MAC, {}, /darwin-arm64 is not built/],
  ["left out", GLIBC, PACKED, /dependency pigeon-linux-arm64-gnu is missing; run "npm install --include=optional"/],
  ["not prebuilt", MAC, PACKED, /darwin-arm64 is not among the prebuilt ones \(linux-arm64-gnu, darwin-x64\); .* git/],
  ["for another C library", MUSL, { ...PACKED, ...DAMAGED }, /linux-arm64-musl is not among the prebuilt ones/],
  ["damaged", GLIBC, { ...PACKED, ...DAMAGED }, /does not load \(.*index\.node.*\); install Polytopic from git/],
  ["built wrongly", GLIBC, { ...SOURCE, "coo.linux-arm64.node": "" }, /does not load \(.*coo\..*\); install Rust/],
  ["wanted on Windows", WINDOWS, PACKED, /Windows is not supported; run under WSL 2, or walk$/],
])("for an addon that is %s, it says what to do", (_, host, files, message) => {
  expect(() => load(host, files)).toThrow(
    expect.objectContaining({ code: "UNAVAILABLE", message: expect.stringMatching(message), cause: expect.anything() }),
  );
});
