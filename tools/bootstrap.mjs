// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work on a fresh clone.
// It runs before anything is installed, so it uses only Node's own modules.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { copyFileSync, existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

/** @param {string} text */
function say(text) {
  // Standard output belongs to the command that follows.
  console.error(`polytopic: ${text}`);
}

/**
 * @param {string} command
 * @param {string[]} args
 * @param {import("node:child_process").SpawnSyncOptions} [options]
 * @returns {string} its standard output, if that was piped
 */
function run(command, args, options = {}) {
  const { status, error, stdout } = spawnSync(command, args, {
    stdio: ["ignore", 2, 2],
    maxBuffer: 2 ** 28,
    ...options,
  });
  if (status === 0) return String(stdout);
  say(`"${[command, ...args].join(" ")}" failed${error ? `: ${error.message}` : ""}`);
  process.exit(status ?? 1);
}

/**
 * Runs `step` unless `stamp` records that it was last run on the same files.
 * @param {string} stamp
 * @param {string[]} files
 * @param {boolean} outputExists
 * @param {() => boolean} step returns whether it did its work
 */
function whenChanged(stamp, files, outputExists, step) {
  const hash = createHash("sha256");
  for (const file of files) hash.update(file).update(readFileSync(file));
  const digest = hash.digest("hex");
  if (outputExists && existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return;
  if (step()) writeFileSync(stamp, digest);
}

const TSC = "node_modules/typescript/bin/tsc";

function install() {
  // `prepare` follows an install, and must not start another.
  if (process.env.npm_lifecycle_event === "prepare" && existsSync(TSC)) return true;
  say("installing dependencies");
  const inherited = /^npm_config_(global|location|prefix|workspaces?|dry_run)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
  const args = ["ci", "--ignore-scripts", "--include=dev", "--no-audit", "--no-fund"];
  const npm = process.env.npm_execpath;
  if (npm) run(process.execPath, [npm, ...args], { env });
  else run("npm", args, { env });
  return true;
}

const ADDONS = {
  shm: { title: "shared-memory", profile: "release", firstTime: "a minute or two", without: "shm() will not work" },
  zenoh: {
    title: "Zenoh",
    profile: "network",
    firstTime: "five to ten minutes",
    without: "zenoh() will work only over WebSocket",
  },
};

/**
 * @param {keyof typeof ADDONS} name
 * @param {string} addon where it goes
 */
function buildAddon(name, addon) {
  const { title, profile, firstTime, without } = ADDONS[name];
  if (process.platform === "win32" || spawnSync("cargo", ["--version"]).status !== 0) {
    const obstacle = process.platform === "win32" ? "Windows is not supported" : "Rust (cargo) was not found";
    say(`${obstacle}, so the ${title} addon is not built and ${without}`);
    return false;
  }
  say(`building the ${title} addon, which takes ${firstTime} the first time`);
  const args = [
    "build",
    "--profile",
    profile,
    "--locked",
    "--package",
    `polytopic-${name}`,
    "--message-format=json-render-diagnostics",
  ];
  const messages = run("cargo", args, { stdio: ["ignore", "pipe", 2] })
    .trim()
    .split("\n");
  const library = messages
    .map((line) => JSON.parse(line))
    .find(({ target }) => target?.kind.includes("cdylib") && target.name === `polytopic_${name}`);
  // Overwriting in place would crash any process that has the old addon loaded.
  copyFileSync(library.filenames[0], `${addon}.new`);
  renameSync(`${addon}.new`, addon);
  return true;
}

whenChanged("node_modules/.polytopic-stamp", ["package-lock.json"], existsSync(TSC), install);

// Zenoh takes long to build, so only those who ask for it wait. An install from git asks through the environment.
const wantsZenoh =
  process.argv.some((argument) => /^(--zenoh|(--transport=)?zenoh)$/.test(argument)) ||
  process.env.POLYTOPIC_BUILD_ZENOH;
for (const name of wantsZenoh ? ["shm", "zenoh"] : ["shm"]) {
  const crate = `packages/transport-${name}/native`;
  const addon = `packages/transport-${name}/${name}.${process.platform}-${process.arch}.node`;
  const sources = readdirSync(`${crate}/src`).map((file) => `${crate}/src/${file}`);
  const files = ["Cargo.toml", "Cargo.lock", `${crate}/Cargo.toml`, `${crate}/build.rs`, ...sources];
  whenChanged(`${addon}.stamp`, files, existsSync(addon), () => buildAddon(name, addon));
}

if (!existsSync("packages/core/dist")) say("compiling TypeScript");
const GENERATOR = "packages/ros2/generate.mjs";
const GENERATOR_INPUTS = [GENERATOR, "packages/schema/src/generate/typescript.ts", "package-lock.json"];
whenChanged("node_modules/.polytopic-ros2-stamp", GENERATOR_INPUTS, existsSync("packages/ros2/src/generated"), () => {
  run(process.execPath, [TSC, "--build", "packages/schema"]);
  return Boolean(run(process.execPath, [GENERATOR]));
});
run(process.execPath, [TSC, "--build"]);

const BUNDLER = "packages/transport-zenoh/vendor/bundle.mjs";
const BUNDLE = "packages/transport-zenoh/dist/vendor/zenoh-ts.js";
whenChanged(`${BUNDLE}.stamp`, [BUNDLER, "package-lock.json"], existsSync(BUNDLE), () =>
  Boolean(run(process.execPath, [BUNDLER])),
);
