import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { PYTHON, pythonHas } from "../../tools/dist/peers/python.js";

export const HAS_PROTOC = pythonHas("grpc_tools");

/** Compiles `files` with protoc, and has Python parse each request's `hex` or `text` as its `type`. */
export function askProtoc(root, files, requests) {
  const script = fileURLToPath(new URL("./protoc.py", import.meta.url));
  const options = { input: JSON.stringify(requests), maxBuffer: 2 ** 28, stdio: "pipe" };
  return JSON.parse(execFileSync(PYTHON, [script, root, ...files], options));
}
