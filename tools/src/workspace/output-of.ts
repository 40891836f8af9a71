import { execFileSync } from "node:child_process";

/** Runs a command to its end. If it fails, the error has what it printed to standard error. */
export function outputOf(command: string, args: readonly string[], cwd: string): string {
  return execFileSync(command, args, { cwd, encoding: "utf8", maxBuffer: 2 ** 28, stdio: ["ignore", "pipe", "pipe"] });
}
