import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { PolytopicError } from "@polytopic/core";
import {
  checkOptionNames,
  describe,
  findFiles,
  messageOf,
  Problems,
  placeAt,
  quote,
  readSource,
} from "@polytopic/core/loading";

/** A git repository of definitions, as schemas.lock.json pins it. */
export interface Repository {
  readonly url: string;
  /** The branch, tag or commit that was asked for. */
  readonly ref: string;
  readonly commit: string;
}

export interface AddOptions {
  /** A branch, a tag or a commit. Default: the pinned commit if there is one, and else the repository's HEAD. */
  readonly ref?: string | undefined;
  /** Gets git's own progress, as it comes. */
  readonly onProgress?: (text: string) => void;
  readonly signal?: AbortSignal;
}

const LOCK_FILE = "schemas.lock.json";
const LOCK_VERSION = 1;
const DEFINITIONS = [".msg", ".srv", ".action", ".yaml", ".yml", ".proto", ".fbs"];

/** The nearest at or above the working folder, or else where a new one goes. */
function lockPath(): string {
  for (let folder = process.cwd(); ; folder = dirname(folder)) {
    if (existsSync(join(folder, LOCK_FILE))) return join(folder, LOCK_FILE);
    if (folder === dirname(folder)) return resolve(LOCK_FILE);
  }
}

function readLock(): Repository[] {
  const file = lockPath();
  const problems = new Problems();
  const source = existsSync(file) ? readSource(file, problems) : undefined;
  try {
    const { version, repositories } = source ? JSON.parse(source.text) : { version: LOCK_VERSION, repositories: [] };
    if (version !== LOCK_VERSION)
      throw new Error(`its version is ${describe(version)}, and this release reads ${LOCK_VERSION}`);
    const isPin = (pin: Partial<Repository> | null) =>
      typeof pin?.url === "string" && typeof pin.ref === "string" && /^[\da-f]{40,64}$/.test(String(pin.commit));
    if (!Array.isArray(repositories) || !repositories.every(isPin))
      throw new Error("each of its repositories needs a url, a ref and a full commit");
    if (problems.count === 0) return repositories;
  } catch (error) {
    const at = /position (\d+)/.exec(messageOf(error))?.[1];
    problems.add(source && at ? placeAt(source, Number(at)) : { file }, messageOf(error));
  }
  problems.throwIfAny();
  return [];
}

/** It ends in the repository's name, which is the package's if the repository is one without a package.xml. */
function folderOf({ url, commit }: Pick<Repository, "url" | "commit">): string {
  const name =
    basename(url)
      .replace(/\.git$/, "")
      .replace(/[^\w-]/g, "_") || "repository";
  return join(cacheFolder(), commit, name);
}

function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "polytopic", "schemas");
}

function cachedFolder(repository: Repository): string {
  if (existsSync(folderOf(repository))) return folderOf(repository);
  throw new PolytopicError(
    "UNAVAILABLE",
    `${quote(repository.url)} is pinned but not in the cache; run "polytopic schema add" to fetch it`,
  );
}

/** The cached folder of each pinned repository, by URL. Give them as `include` to `loadProto` and `loadFbs`. */
export function repositoryFolders(): Map<string, string> {
  return new Map(readLock().map((repository) => [repository.url, cachedFolder(repository)]));
}

/** The cached folder for the URL of a pinned repository. A path is returned as it is. */
export function localPath(path: string): string {
  if (existsSync(path)) return path;
  const pinned = readLock().find(({ url }) => url === path);
  if (pinned) return cachedFolder(pinned);
  if (!/^(\w+:\/\/|[\w.-]+@[\w.-]+:)/.test(path)) return path;
  throw new PolytopicError("INVALID_ARGUMENT", `${quote(path)} has not been added; run "polytopic schema add" with it`);
}

async function git(folder: string, args: readonly string[], { onProgress, signal }: AddOptions): Promise<string> {
  // A repository may not run commands, or link to files outside itself. Within a hook, git's variables name another one.
  const settings = [
    "protocol.ext.allow=never",
    "core.symlinks=false",
    "core.hooksPath=/dev/null",
    "core.autocrlf=false",
  ];
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^GIT_(DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY|COMMON_DIR)$/.test(name),
    ),
  );
  const child = spawn("git", [...settings.flatMap((setting) => ["-c", setting]), ...args], {
    cwd: folder,
    env,
    signal,
    stdio: ["ignore", "pipe", "pipe"],
  });
  let [output, complaint] = ["", ""];
  child.stdout.setEncoding("utf8").on("data", (text) => {
    output += text;
  });
  child.stderr.setEncoding("utf8").on("data", (text: string) => {
    complaint = (complaint + text).slice(-2000);
    // The server writes some of this.
    onProgress?.(text.replace(/(?![\r\n])\p{Cc}/gu, ""));
  });
  const [status] = await once(child, "close");
  if (status === 0) return output.trim();
  throw new Error(/^(?:fatal|error): (.*)/m.exec(complaint)?.[1] ?? `git ended with status ${status}`);
}

async function download(url: string, ref: string, options: AddOptions): Promise<string> {
  mkdirSync(cacheFolder(), { recursive: true });
  const folder = mkdtempSync(join(cacheFolder(), ".partial-"));
  try {
    const run = (...args: string[]) => git(folder, args, options);
    await run("init", "--quiet");
    // A commit can be asked for only by its whole name, and not from every server.
    const wanted = await run("fetch", "--progress", "--depth=1", "--", url, ref).then(
      () => "FETCH_HEAD",
      async (error) => {
        if (!/^[\da-f]{4,64}$/.test(ref)) throw error;
        await run("fetch", "--progress", "--tags", "--", url, "+refs/heads/*:refs/remotes/origin/*");
        return ref;
      },
    );
    const commit = await run("rev-parse", "--verify", `${wanted}^{commit}`);
    await run("checkout", "--quiet", "--detach", commit);
    rmSync(join(folder, ".git"), { recursive: true });
    if (findFiles([folder], DEFINITIONS, new Problems()).length === 0)
      throw new Error(`it has no ${DEFINITIONS.join(", ")} files`);
    const target = folderOf({ url, commit });
    mkdirSync(dirname(target), { recursive: true });
    if (!existsSync(target)) renameSync(folder, target);
    return commit;
  } catch (cause) {
    if (options.signal?.aborted) throw new PolytopicError("ABORTED", `fetching ${quote(url)} was aborted`, { cause });
    const reason = (cause as { syscall?: string }).syscall === "spawn git" ? "git is not installed" : messageOf(cause);
    throw new PolytopicError("UNAVAILABLE", `cannot fetch ${quote(ref)} of ${quote(url)}: ${reason}`, { cause });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function restore(repository: Repository, options: AddOptions): Promise<Repository> {
  if (!existsSync(folderOf(repository))) await download(repository.url, repository.commit, options);
  return repository;
}

/** Fetches whatever schemas.lock.json pins and the cache lacks. */
export async function restoreRepositories(options: Omit<AddOptions, "ref"> = {}): Promise<Repository[]> {
  checkOptionNames("restoreRepositories", options, ["onProgress", "signal"]);
  const pinned = readLock();
  for (const repository of pinned) await restore(repository, options);
  return pinned;
}

/** Copies a git repository into the cache, and pins its commit in schemas.lock.json. From then on it loads offline. */
export async function addRepository(given: string, options: AddOptions = {}): Promise<Repository> {
  checkOptionNames("addRepository", options, ["ref", "onProgress", "signal"]);
  const { ref = "HEAD" } = options;
  const refuse = (reason: string) => new PolytopicError("INVALID_ARGUMENT", reason);
  if (typeof given !== "string" || !/^[^-\p{Cc}]\P{Cc}*$/u.test(given))
    throw refuse(`expected the URL of a git repository, got ${describe(given)}`);
  if (typeof ref !== "string" || !/^\w[\w./+@-]*$/.test(ref))
    throw refuse(`expected a branch, a tag or a commit, got ${describe(ref)}`);
  if (/^\w+:\/\/[^/]*:[^/]*@/.test(given))
    throw refuse(`the URL holds a password, which ${LOCK_FILE} would keep; use git's credential helper`);
  const url = existsSync(given) ? resolve(given) : given;
  const pinned = readLock().find((repository) => repository.url === url);
  if (pinned && options.ref === undefined) return restore(pinned, options);
  const added = { url, ref, commit: await download(url, ref, options) };
  const repositories = [...readLock().filter((repository) => repository.url !== url), added].sort((one, other) =>
    one.url < other.url ? -1 : 1,
  );
  const file = lockPath();
  writeFileSync(`${file}.${process.pid}`, `${JSON.stringify({ version: LOCK_VERSION, repositories }, undefined, 2)}\n`);
  renameSync(`${file}.${process.pid}`, file);
  return added;
}
