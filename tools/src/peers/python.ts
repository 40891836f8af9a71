import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const PYTHON: string = process.env.POLYTOPIC_PYTHON ?? "python3";

export const PYTHON_HINT = "install tools/peers/python/requirements.txt, and name that interpreter in POLYTOPIC_PYTHON";

export function pythonHas(module: string): boolean {
  return spawnSync(PYTHON, ["-c", `import ${module}`]).status === 0;
}

/** A file in tools/peers. */
export function peerFile(path: string): string {
  return fileURLToPath(new URL(`../../peers/${path}`, import.meta.url));
}
