import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import { testFolder } from "./files.js";
import { CLI } from "./network.js";

export const graphName = () => `g${randomUUID().slice(0, 8)}`;

const PREAMBLE = `import { json, raw, t } from "@polytopic/core"; import { defineNode } from "@polytopic/graph";
const Count = t.message("Count", { n: t.int32 });`;

/** A user's project outside the repository. `nodes` maps each type to the argument of its defineNode. */
export function graphProject(nodes, files = {}) {
  const modules = Object.entries(nodes).map(([type, body]) => [
    `nodes/${type}${type.includes(".") ? "" : ".js"}`,
    `${PREAMBLE}\nexport default defineNode(${body});`,
  ]);
  const folder = testFolder({ "package.json": '{ "type": "module" }', ...Object.fromEntries(modules), ...files });
  symlinkSync(fileURLToPath(new URL("../../node_modules", import.meta.url)), join(folder, "node_modules"));
  return folder;
}

function livingInGroup(group) {
  return readdirSync("/proc").filter((pid) => {
    try {
      const [state, , owner] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
      return Number(owner) === group && state !== "Z";
    } catch {
      return false;
    }
  });
}

/** `polytopic graph …` in a process group of its own, as a terminal would start it. */
export function graphCommand(cwd, ...args) {
  const child = spawn(process.execPath, [CLI, "graph", ...args], {
    cwd,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const [lines, out, err] = [[], [], []];
  createInterface(child.stdout).on("line", (line) => lines.push(line) && out.push(line));
  createInterface(child.stderr).on("line", (line) => lines.push(line) && err.push(line));
  const ended = once(child, "close").then(([code]) => ({ code, out, err }));
  const living = () => livingInGroup(child.pid);
  onTestFinished(() => {
    if (living().length > 0) process.kill(-child.pid, "SIGKILL");
    return ended;
  });
  const matching = (pattern) => lines.flatMap((line) => [pattern.exec(line)].filter(Boolean));
  return {
    pid: child.pid,
    stdout: child.stdout,
    lines,
    ended,
    living,
    matching,
    /** Waits until so many lines match, and gives the last of those. */
    async line(pattern, count = 1) {
      const seen = () => (matching(pattern).length >= count ? "seen" : lines.slice(-30).join("\n"));
      await expect.poll(seen, { timeout: 40_000, interval: 10 }).toBe("seen");
      return matching(pattern)[count - 1];
    },
    ctrlC() {
      process.kill(-child.pid, "SIGINT");
      return ended;
    },
  };
}

/** What a shared-memory domain has in /dev/shm, and its folder. */
export function segmentsOf({ prefix, root }) {
  return [...readdirSync("/dev/shm").filter((name) => name.startsWith(prefix)), ...(existsSync(root) ? [root] : [])];
}
