import { spawnSync } from "node:child_process";
import { peerFile } from "../peers/python.js";

/** The path of a peer's program, or `undefined` after saying why there is none. */
export function buildRustPeer(name: string, ...cargoFlags: string[]): string | undefined {
  console.error(`building ${name}, a peer in Rust`);
  const args = ["build", "--locked", "--package", name, ...cargoFlags, "--message-format=json-render-diagnostics"];
  const built = spawnSync("cargo", args, { cwd: peerFile(""), encoding: "utf8", maxBuffer: 2 ** 28 });
  const executable = /"executable":("[^"]+")/.exec(built.stdout ?? "")?.[1];
  if (executable) return JSON.parse(executable);
  console.error(`skipping ${name}: cargo did not build it\n${built.stderr ?? ""}`);
  return undefined;
}
