// A user's project outside the checkout, and the ways in which Polytopic reaches it.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { basename, delimiter, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished } from "vitest";
import { outputOf } from "../../tools/dist/workspace/output-of.js";
import { ROOT } from "../../tools/dist/workspace/packages.js";
import { testFolder } from "../support/files.js";

export const PLATFORM = `${process.platform}-${process.arch}${process.platform === "linux" ? "-gnu" : ""}`;
/** What the programs print once their message has arrived. */
export const READING = "imu 9223372036854775808 0.5,1\n";
const PROGRAMS = join(ROOT, "tests/packages/programs");

/** What `npm run` sets would tie an inner npm to the checkout. The user's own registry settings stay. */
const INHERITED = /^(npm_(package|lifecycle|command|config_(local_prefix|loglevel))|INIT_CWD$|NODE_(PATH|ENV)$)/;
const PATH_FOLDERS = process.env.PATH.split(delimiter).filter((folder) => !folder.includes("node_modules/.bin"));
const ENVIRONMENT = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  PATH: PATH_FOLDERS.join(delimiter),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
};

/** Rejects, with all that the command printed, unless it succeeds. */
export function run(cwd, [command, ...args], env = {}) {
  const options = { cwd, env: { ...ENVIRONMENT, ...env }, timeout: 540_000, maxBuffer: 2 ** 26 };
  return promisify(execFile)(command, args, options).catch((error) => {
    error.message += error.stdout ?? "";
    throw error;
  });
}

/** Stands in for the registry of our scope. It has only the given tarballs, and notes whatever it is asked for. */
async function scopeRegistry(tarballs) {
  const requests = [];
  const files = new Map();
  const server = createServer(({ url }, response) => {
    const path = decodeURIComponent(url.slice(1));
    requests.push(path);
    response.writeHead(files.has(path) ? 200 : 404, { "cache-control": "no-store" }).end(files.get(path));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/`;
  for (const { manifest, file } of tarballs) {
    const bytes = readFileSync(file);
    const dist = { tarball: url + basename(file), shasum: createHash("sha1").update(bytes).digest("hex") };
    const versions = { [manifest.version]: { ...manifest, dist } };
    files.set(basename(file), bytes);
    files.set(
      manifest.name,
      JSON.stringify({ name: manifest.name, "dist-tags": { latest: manifest.version }, versions }),
    );
  }
  return { url, requests };
}

/** A PATH with Node, npm and a shell, and so with no Rust or other compiler. */
function barePath() {
  const folder = testFolder();
  symlinkSync(process.execPath, join(folder, "node"));
  for (const name of ["npm", "npx", "sh"])
    symlinkSync(PATH_FOLDERS.map((one) => join(one, name)).find(existsSync), join(folder, name));
  return folder;
}

/** An empty project. Unless it is given `published` tarballs, its test fails if npm looks up a name in our scope. */
export async function newProject({ withRust = false, published = [] } = {}) {
  const folder = testFolder({ "package.json": JSON.stringify({ name: "newcomer", private: true, type: "module" }) });
  cpSync(PROGRAMS, folder, { recursive: true });
  const registry = await scopeRegistry(published);
  if (published.length === 0) onTestFinished(() => expect(registry.requests, "names looked up").toEqual([]));
  // In the environment, it also reaches the npm that prepares a git dependency.
  const env = { "npm_config_@polytopic:registry": registry.url, ...(withRust ? {} : { PATH: barePath() }) };
  return {
    folder,
    registry,
    run: (...command) => run(folder, command, env),
    /** The output of a command that must succeed with nothing on standard error. */
    async quietly(...command) {
      const { stdout, stderr } = await run(folder, command, env);
      expect(stderr).toBe("");
      return stdout;
    },
    files: () => readdirSync(join(folder, "node_modules"), { recursive: true }),
    installed: () =>
      Object.keys(JSON.parse(readFileSync(join(folder, "node_modules/.package-lock.json"), "utf8")).packages)
        .map((path) => path.replace("node_modules/", ""))
        .sort(),
  };
}

/** A repository whose one commit is the work tree as it stands, so that uncommitted changes are checked too. */
export function snapshotRepository() {
  const folder = testFolder();
  const files = outputOf("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], ROOT).split("\0");
  for (const file of files.filter((file) => file && existsSync(join(ROOT, file))))
    cpSync(join(ROOT, file), join(folder, file));
  const identity = "-c user.name=Test -c user.email=test@example.invalid -c commit.gpgsign=false";
  for (const args of ["init --initial-branch main", "add --all", `${identity} commit --message Snapshot`])
    outputOf("git", args.split(" "), folder);
  return folder;
}
