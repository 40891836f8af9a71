import { onTopic, PolytopicError } from "../errors.js";
import { checkWaitOptions, Waiters, type WaitOptions } from "../pubsub/waiters.js";
import type { Infer, ServiceSchema } from "../schema/model.js";
import type { Client } from "./api.js";
import type { ClientEvents, ClientLink } from "./carrier.js";
import type { Service } from "./definitions.js";
import { decodeFor, encodeFor, type Host, Party } from "./party.js";

export class ServiceClient<Of extends ServiceSchema> extends Party implements Client<Of> {
  /** The nearest first. */
  readonly links: ClientLink[] = [];
  readonly #service: Service<Of>;
  readonly #serverWaiters: Waiters<undefined, void>;
  /** Each says whether its request has been sent. */
  readonly #calls: Waiters<{ sent: boolean }, Uint8Array>;

  constructor(service: Service<Of>, host: Host) {
    super(service.name, host);
    this.#service = service;
    this.#serverWaiters = new Waiters(service.name, () => `a server${this.#whyNone()}`);
    this.#calls = new Waiters(service.name, ({ sent }) => (sent ? "a reply" : `a server${this.#whyNone()}`));
  }

  readonly events: ClientEvents = {
    warn: (warning) => this.host.warn(warning),
    changed: () => {
      if (this.available) for (const waiter of this.#serverWaiters) waiter.resolve();
    },
  };

  get available(): boolean {
    return !this.closed && this.links.some((link) => link.available);
  }

  async waitForServer(options: WaitOptions = {}): Promise<void> {
    this.assertOpen();
    checkWaitOptions(options, this.name);
    if (!this.available) await this.#serverWaiters.add(undefined, options);
  }

  async call(request: unknown, options: WaitOptions = {}): Promise<Infer<Of["response"]>> {
    this.assertOpen();
    checkWaitOptions(options, this.name);
    const payload = encodeFor(this.#service, this.#service.request, request);
    if (!this.available && options.timeoutMs === undefined)
      throw new PolytopicError("NO_SERVER", `no server is in reach${this.#whyNone()}`, { topic: this.name });
    const [progress, givenUp] = [{ sent: false }, new AbortController()];
    const { signal } = givenUp;
    const exchange = async () => {
      for (;;) {
        const link = this.links.find(({ available }) => available);
        progress.sent = link !== undefined;
        if (link) return link.call(payload, signal);
        await this.waitForServer({ signal });
      }
    };
    try {
      return decodeFor(this.#service, this.#service.response, await this.#calls.follow(exchange(), progress, options));
    } catch (error) {
      givenUp.abort();
      throw onTopic(this.name, error, "TRANSPORT_FAILED");
    }
  }

  protected async shutDown(): Promise<void> {
    this.#calls.close();
    this.#serverWaiters.close();
    await Promise.all(this.links.map((link) => link.close()));
  }

  #whyNone(): string {
    const mismatch = this.links.find((link) => link.mismatch)?.mismatch;
    return mismatch ? `; ${mismatch.reason}` : "";
  }
}
