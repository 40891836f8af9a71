import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { openSession } from "@polytopic/transport-zenoh";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { freeEndpoint, freePort } from "../../tools/src/peers/ports.js";

export const CLI = fileURLToPath(new URL("../../packages/cli/bin/polytopic.js", import.meta.url));

export { freeEndpoint, freePort };

/** The real `polytopic router`, on loopback, which can be killed and started again on the same ports. */
export async function makeRouter(...extraArguments) {
  const [tcp, port] = [await freeEndpoint(), await freePort()];
  const router = {
    tcp,
    ws: `${extraArguments.includes("--websocket-cert") ? "wss" : "ws"}://127.0.0.1:${port}`,
    stderr: "",
    child: undefined,
    /** Options for a client with a session, and so a link, of its own. */
    client: (backEnd) =>
      backEnd === "native"
        ? { connect: [tcp], config: { metadata: { name: randomUUID() } } }
        : { connect: [`${router.ws}/${randomUUID()}`] },
    async start() {
      router.child = spawn(process.execPath, [
        CLI,
        "router",
        "--listen",
        tcp,
        "--websocket",
        String(port),
        ...extraArguments,
      ]);
      router.child.stderr.on("data", (chunk) => (router.stderr += chunk));
      for await (const line of createInterface(router.child.stdout)) if (line.includes(router.ws)) return router;
      throw new Error(`the router did not start: ${router.stderr}`);
    },
    async kill(signal = "SIGKILL") {
      const { child } = router;
      return child?.exitCode === null && child.signalCode === null && child.kill(signal)
        ? once(child, "exit")
        : undefined;
    },
  };
  return router;
}

export async function testRouter(...extraArguments) {
  const router = await makeRouter(...extraArguments);
  onTestFinished(() => router.kill());
  return router.start();
}

/** One router for a whole test file. */
export async function fileRouter() {
  const router = await makeRouter();
  beforeAll(() => router.start());
  afterAll(() => router.kill());
  return router;
}

export async function testSession(options, listeners?) {
  const session = await openSession(options, listeners);
  onTestFinished(() => session.close());
  return session;
}

/** Writes a file in a folder of its own, and returns its path. */
export function testFile(name, content) {
  const folder = mkdtempSync(join(tmpdir(), "polytopic-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
