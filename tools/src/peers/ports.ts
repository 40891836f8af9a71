import { once } from "node:events";
import { createServer } from "node:net";

// Below the range from which outgoing connections get their ports, and apart for each process.
let nextPort = 20_000 + (process.pid % 120) * 100;

export async function freePort(): Promise<number> {
  for (let attempts = 0; attempts < 100; attempts++) {
    const port = nextPort++;
    const probe = createServer().listen(port, "127.0.0.1");
    const isFree = await once(probe, "listening").then(
      () => once(probe.close(), "close"),
      () => false,
    );
    if (isFree) return port;
  }
  throw new Error("no free port");
}

export async function freeEndpoint(protocol = "tcp"): Promise<string> {
  return `${protocol}/127.0.0.1:${await freePort()}`;
}
