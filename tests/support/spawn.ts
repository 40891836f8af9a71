import { spawn } from "node:child_process";
import { on, once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const ACTORS = fileURLToPath(new URL("./actors.mjs", import.meta.url));

/** Runs one function of actors.mjs in a process of its own, optionally under a wrapping command. */
export function spawnActor(name, options, wrapper = []) {
  const [command, ...args] = [...wrapper, process.execPath, "--expose-gc", ACTORS, name, JSON.stringify(options)];
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe", "ipc"], serialization: "advanced" });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  const messages = on(child, "message", { close: ["disconnect"] });
  const exited = once(child, "close").then(([code, signal]) => ({ code, signal, output }));
  const kill = (signal = "SIGKILL") => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(() => kill());
  return {
    pid: child.pid,
    exited,
    kill,
    signal: (signal) => child.kill(signal),
    /** The next thing that the actor reports. */
    async next() {
      const { value, done } = await messages.next();
      if (done) throw new Error(`${name} ended early: ${JSON.stringify(await exited)}`);
      return value[0];
    },
  };
}

export const CLEAN_EXIT = { code: 0, signal: null, output: "" };
