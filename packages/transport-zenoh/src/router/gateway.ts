import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { createServer as createSecureServer } from "node:tls";

export interface GatewayOptions {
  readonly host: string;
  readonly port: number;
  readonly tls: { readonly cert: Buffer; readonly key: Buffer } | undefined;
  readonly maxBacklogBytes: number;
  /** The loopback port of the plugin. */
  readonly pluginPort: number;
  tooSlow(address: string): void;
}

/**
 * The public WebSocket port, which passes bytes to and from the plugin. The plugin queues without limit for a client
 * that does not read, so we always take what it has, and disconnect a client that falls too far behind.
 */
export async function openGateway({
  host,
  port,
  tls,
  maxBacklogBytes,
  pluginPort,
  tooSlow,
}: GatewayOptions): Promise<{ port: number; close(): void }> {
  const clients = new Set<Socket>();
  const serve = (client: Socket) => {
    const plugin = connect({ host: "127.0.0.1", port: pluginPort, noDelay: true });
    client.setNoDelay(true).setKeepAlive(true, 5000).pipe(plugin);
    plugin.on("data", (chunk) => {
      if (client.destroyed) return;
      client.write(chunk);
      if (client.writableLength <= maxBacklogBytes) return;
      tooSlow(`${client.remoteAddress}:${client.remotePort}`);
      client.destroy();
    });
    // An error is followed by a close, which is all that the other side needs to know.
    plugin.on("error", () => {}).on("close", () => client.destroySoon());
    client.on("error", () => {}).on("close", () => plugin.end());
  };
  const server = tls ? createSecureServer(tls, serve) : createServer(serve);
  // From the first byte, since one that never finishes its TLS handshake would keep the process alive too.
  server.on("connection", (client: Socket) => clients.add(client.on("close", () => clients.delete(client))));
  await once(server.listen(port, host), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      server.close();
      for (const client of clients) client.destroy();
    },
  };
}
