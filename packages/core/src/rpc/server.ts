import { messageOf, PolytopicError } from "../errors.js";
import { callbackFailed } from "../pubsub/events.js";
import { Queue } from "../pubsub/queue.js";
import { checkWaitOptions, until, Waiters, type WaitOptions } from "../pubsub/waiters.js";
import type { ServiceSchema } from "../schema/model.js";
import type { Handler, Server, ServiceRequest } from "./api.js";
import type { Responder, ServerEvents, ServerLink } from "./carrier.js";
import type { Service } from "./definitions.js";
import { decodeFor, encodeFor, type Host, Party } from "./party.js";

/** Further requests are refused, so that a server which falls behind does not grow for ever. */
const MAX_OPEN_REQUESTS = 16_384;
/** Kept back from a close's time, for telling callers that they will get no answer. */
const FAREWELL_MS = 100;

export class ServiceServer<Of extends ServiceSchema> extends Party implements Server<Of> {
  readonly links: ServerLink[] = [];
  readonly #service: Service<Of>;
  readonly #handler: Handler<Of> | undefined;
  /** Each with the way to end it unanswered. */
  readonly #open = new Map<ServiceRequest<Of>, (reason: string) => void>();
  readonly #untaken = new Queue<ServiceRequest<Of>>();
  readonly #takers: Waiters<undefined, ServiceRequest<Of>>;
  readonly #byClient = new WeakMap<AbortSignal, Set<ServiceRequest<Of>>>();

  constructor(service: Service<Of>, handler: Handler<Of> | undefined, host: Host) {
    super(service.name, host);
    this.#service = service;
    this.#handler = handler;
    this.#takers = new Waiters(service.name, () => "a request");
  }

  readonly events: ServerEvents = {
    warn: (warning) => this.host.warn(warning),
    request: (payload, responder) => {
      try {
        if (this.closed) throw new Error("the server is closing");
        if (Math.max(this.#open.size, this.#untaken.size) >= MAX_OPEN_REQUESTS)
          throw new PolytopicError("LIMIT_REACHED", `the server has ${MAX_OPEN_REQUESTS} unanswered requests`, {
            topic: this.name,
          });
        this.#dispatch(this.#admit(decodeFor(this.#service, this.#service.request, payload), responder));
      } catch (error) {
        responder.fail(messageOf(error));
        if (error instanceof PolytopicError) this.host.warn(error);
      }
    },
  };

  tryReceive(): ServiceRequest<Of> | undefined {
    this.assertOpen();
    if (this.#handler)
      throw new PolytopicError("INVALID_ARGUMENT", "this server gives its requests to its handler", {
        topic: this.name,
      });
    return this.#untaken.shift();
  }

  async receive(options: WaitOptions = {}): Promise<ServiceRequest<Of>> {
    checkWaitOptions(options, this.name);
    return this.tryReceive() ?? this.#takers.add(undefined, options);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<ServiceRequest<Of>> {
    try {
      while (!this.closed) yield await this.receive();
    } catch (error) {
      if (!this.closed) throw error;
    }
  }

  protected async shutDown(deadline: number): Promise<void> {
    this.#takers.close();
    for (const request of this.#untaken) request.fail("the server closed before it took the request");
    await until(() => this.#open.size === 0, deadline - FAREWELL_MS);
    for (const abandon of this.#open.values()) abandon("the server closed before it answered");
    await Promise.all(this.links.map((link) => link.close(Math.max(FAREWELL_MS, deadline - performance.now()))));
  }

  #admit(value: unknown, responder: Responder): ServiceRequest<Of> {
    const siblings = responder.signal && this.#requestsOf(responder.signal);
    let unwanted: AbortController | undefined;
    const controller = () => {
      unwanted ??= new AbortController();
      return unwanted;
    };
    const end = () => {
      siblings?.delete(request);
      return this.#open.delete(request);
    };
    const request: ServiceRequest<Of> = {
      value,
      get signal() {
        return controller().signal;
      },
      reply: (response) => {
        const payload = encodeFor(this.#service, this.#service.response, response);
        if (end()) responder.reply(payload);
      },
      fail: (reason) => void (end() && responder.fail(String(reason))),
    };
    siblings?.add(request);
    this.#open.set(request, (reason) => {
      request.fail(reason);
      controller().abort(new PolytopicError("CLOSED", reason, { topic: this.name }));
    });
    return request;
  }

  /** One listener for each client, however many requests it has open. */
  #requestsOf(gone: AbortSignal): Set<ServiceRequest<Of>> {
    let requests = this.#byClient.get(gone);
    if (!requests) {
      const own = new Set<ServiceRequest<Of>>();
      gone.addEventListener("abort", () => {
        for (const request of own) this.#open.get(request)?.("the client has gone");
      });
      this.#byClient.set(gone, own);
      requests = own;
    }
    return requests;
  }

  #dispatch(request: ServiceRequest<Of>): void {
    const [taker] = this.#takers;
    if (this.#handler) void this.#handle(this.#handler, request);
    else if (taker) taker.resolve(request);
    else this.#untaken.push(request);
  }

  async #handle(handler: Handler<Of>, request: ServiceRequest<Of>): Promise<void> {
    try {
      request.reply(await handler(request.value, request));
    } catch (error) {
      // One that gave up because its signal fired has not failed.
      if (this.#open.has(request)) this.host.warn(callbackFailed("a service's handler", error, this.name));
      request.fail(messageOf(error));
    }
  }
}
