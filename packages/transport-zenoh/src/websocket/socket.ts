const OPEN_TIMEOUT_MS = 5000;

/** A WebSocket in the shape that zenoh-ts expects of its link. Unlike its own, this one tells when it is lost. */
export class SocketLink {
  /** Called once, unless `close` came first. */
  onLost: (reason: string) => void = () => {};
  /** Counts arrivals, as a sign of life. */
  received = 0;
  readonly #socket: WebSocket;
  #ended = false;

  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onerror = (event) => this.fail((event as ErrorEvent).message ?? "the WebSocket failed");
    socket.onclose = ({ code }) => this.fail(`the WebSocket closed with code ${code}`);
  }

  get unsentBytes(): number {
    return this.#ended ? 0 : this.#socket.bufferedAmount;
  }

  opened(): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.fail(`no answer within ${OPEN_TIMEOUT_MS} ms`), OPEN_TIMEOUT_MS);
      (timer as { unref?(): void }).unref?.();
      this.#socket.onopen = () => resolve(clearTimeout(timer));
      this.onLost = (reason) => {
        clearTimeout(timer);
        reject(new Error(reason));
      };
      if (this.#socket.readyState === this.#socket.OPEN) resolve(clearTimeout(timer));
    });
  }

  onmessage(receive: (message: Uint8Array) => void): void {
    this.#socket.onmessage = ({ data }) => {
      this.received++;
      receive(new Uint8Array(data));
    };
  }

  /** Straight into the socket's own queue, which keeps the order. Callers bound that by `unsentBytes`. */
  async send(message: Uint8Array<ArrayBuffer>): Promise<void> {
    if (this.#ended) throw new Error("the WebSocket is closed");
    this.#socket.send(message);
  }

  fail(reason: string): void {
    if (this.#ended) return;
    this.#end();
    // A dead link would never finish the closing handshake.
    (this.#socket as { terminate?(): void }).terminate?.();
    this.onLost(reason);
  }

  /** Resolves when the router has closed its end too, and so has had everything, or after a second. */
  close(): Promise<void> {
    if (this.#ended) return Promise.resolve();
    this.#end();
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve((this.#socket as { terminate?(): void }).terminate?.()), 1000);
      this.#socket.onclose = () => resolve(clearTimeout(timer));
    });
  }

  #end(): void {
    this.#ended = true;
    this.#socket.onmessage = null;
    this.#socket.close();
  }
}
