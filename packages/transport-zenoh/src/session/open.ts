import { PolytopicError, type WaitOptions } from "@polytopic/core";
import { checkChoice, checkInteger, checkOptionNames, describe, messageOf, quote } from "@polytopic/core/transport";
import { invalidArgument, settingsOf, type ZenohOptions } from "../options.js";
import type * as api from "./api.js";
import { bytesOf, checkKey, contentOf, QOS_OPTIONS, qosOf } from "./arguments.js";
import type { Content, Declaration, Incoming, Qos } from "./driver.js";
import { joinSession } from "./join.js";
import type { Declared, Handlers, Responder, SharedSession, User } from "./shared.js";

const MAX_UNSENT_BYTES = 2 ** 26;
const BACKLOG = { count: 65_536, bytes: 2 ** 28, keepOldest: false, skew: 0 };
const QUERY_TIMEOUT_MS = 10_000;

/** Opens Zenoh's own interface. It shares its session with the nodes that have the same options. */
export async function openSession(
  options: ZenohOptions = {},
  listeners: api.SessionListeners = {},
): Promise<api.Session> {
  checkOptionNames("openSession", listeners, ["onWarning", "onConnection"]);
  const { onWarning = ({ code, message }) => console.warn("%s", `polytopic: ${code}: ${message}`), onConnection } =
    listeners;
  const user: User = {
    warn: (warning) => queueMicrotask(() => onWarning(warning)),
    linked: (links) => queueMicrotask(() => onConnection?.(links)),
  };
  return new OpenSession(await joinSession(settingsOf(options), user), user);
}

function sampleOf({ kind, key, encoding, attachment, timestamp, region, start, end }: Incoming): api.Reply {
  const payload = region.subarray(start, end);
  return kind === "error" ? { kind, payload, encoding } : { kind, key, payload, encoding, attachment, timestamp };
}

class OpenSession implements api.Session {
  readonly #shared: SharedSession;
  readonly #user: User;
  readonly #declared = new Set<Declared>();
  /** The way to end each query in progress. */
  readonly #asking = new Set<() => void>();
  #closing: Promise<void> | undefined;

  constructor(shared: SharedSession, user: User) {
    this.#shared = shared;
    this.#user = user;
  }

  get links(): number {
    return this.#shared.links;
  }

  get id(): string | undefined {
    return this.#shared.id;
  }

  get unsentBytes(): number {
    return this.#shared.backlog();
  }

  put(key: string, payload: api.Payload, options: Parameters<api.Session["put"]>[2] = {}): void {
    this.#put(
      contentOf(key, bytesOf("a payload", payload), options, ["encoding", "attachment", "timestamp", ...QOS_OPTIONS]),
      qosOf(options),
    );
  }

  delete(key: string, options: api.ContentOptions & api.QosOptions = {}): void {
    this.#put(contentOf(key, undefined, options, ["attachment", ...QOS_OPTIONS]), qosOf(options));
  }

  async publisher(key: string, options: Parameters<api.Session["publisher"]>[1] = {}): Promise<api.KeyPublisher> {
    const { encoding = "zenoh/bytes" } = contentOf(key, undefined, options, ["encoding", "onMatching", ...QOS_OPTIONS]);
    const qos = qosOf(options);
    let matching = false;
    const onMatching = (now: boolean) => {
      if (now !== matching) this.#call(key, () => options.onMatching?.(now));
      matching = now;
    };
    const { id, isOpen, close } = await this.#declare(
      { kind: "publisher", key, encoding, qos },
      { matching: onMatching },
    );
    const send = (content: Content) => {
      this.#admit(content, qos);
      if (!isOpen()) throw new PolytopicError("CLOSED", `the publisher on ${quote(key)} is closed`);
      this.#shared.publish(id, content.payload, content.attachment);
    };
    return {
      get matching() {
        return matching;
      },
      put: (payload, more = {}) => send(contentOf(key, bytesOf("a payload", payload), more, ["attachment"])),
      delete: () => send({ key }),
      close,
      [Symbol.dispose]: close,
    };
  }

  async subscribe(key: string, onSample: (sample: api.Sample) => unknown): Promise<api.Declaration> {
    const overflowed = (count: number) => {
      this.#user.warn(
        new PolytopicError(
          "MESSAGES_DROPPED",
          `${count} sample(s) on ${quote(key)} were dropped while this thread was busy`,
        ),
      );
    };
    let [waiting, dropped] = [0, 0];
    // A node that polls can fetch samples without ever letting these callbacks run.
    const incoming = (sample: Incoming) => {
      if (waiting >= BACKLOG.count) return void dropped++;
      waiting++;
      this.#call(key, () => {
        waiting--;
        if (dropped > 0) overflowed(dropped);
        dropped = 0;
        return onSample(sampleOf(sample) as api.Sample);
      });
    };
    return this.#listen({ kind: "subscriber", key: checkKey(key), backlog: BACKLOG }, onSample, {
      incoming,
      overflowed,
    });
  }

  async get(selector: string, options: Parameters<api.Session["get"]>[1] = {}): Promise<api.Reply[]> {
    const payload = options.payload === undefined ? undefined : bytesOf("a payload", options.payload);
    const content = contentOf(String(selector).split("?")[0] as string, payload, options, [
      "payload",
      "encoding",
      "attachment",
      "timeoutMs",
      "signal",
      "target",
      "onReply",
    ]);
    const onlyComplete = checkChoice("target", options.target ?? "all", ["all", "complete"]) === "complete";
    return this.#query({ ...content, key: selector, onlyComplete }, false, options);
  }

  async serve(
    key: string,
    onQuery: (query: api.Query) => unknown,
    options: { complete?: boolean } = {},
  ): Promise<api.Declaration> {
    checkOptionNames("serve", options, ["complete"]);
    const query: Handlers["query"] = (incoming, parameters, responder) =>
      this.#call(key, () => this.#answer(incoming, parameters, responder, onQuery));
    return this.#listen({ kind: "queryable", key: checkKey(key), complete: options.complete === true }, onQuery, {
      query,
    });
  }

  async token(key: string): Promise<api.Declaration> {
    const { close } = await this.#declare({ kind: "token", key: checkKey(key) }, {});
    return { close, [Symbol.dispose]: close };
  }

  async tokens(key: string, options: WaitOptions = {}): Promise<string[]> {
    const replies = await this.#query(
      contentOf(key, undefined, options as object, ["timeoutMs", "signal"]),
      true,
      options,
    );
    if (replies.some(({ kind }) => kind === "error"))
      throw new PolytopicError("TIMEOUT", `no complete answer came for the tokens of ${quote(key)}`);
    return [...new Set(replies.map((reply) => (reply as api.Sample).key))];
  }

  async watchTokens(key: string, onChange: (key: string, alive: boolean) => unknown): Promise<api.Declaration> {
    const incoming = (token: Incoming) => this.#call(key, () => onChange(token.key, token.kind === "put"));
    return this.#listen({ kind: "watcher", key: checkKey(key) }, onChange, { incoming });
  }

  close(): Promise<void> {
    for (const declared of this.#declared) declared.close();
    this.#declared.clear();
    this.#closing ??= this.#shared.leave(this.#user);
    for (const end of this.#asking) end();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #assertOpen(): void {
    if (this.#closing) throw new PolytopicError("CLOSED", "this session is closed");
  }

  #admit({ key, payload }: Content, qos?: Qos): void {
    this.#assertOpen();
    this.#shared.checkSize(payload?.length ?? 0);
    if (!this.#shared.usable)
      throw new PolytopicError("CONNECTION_LOST", `nothing was sent on ${quote(key)}: there is no link`);
    if (qos && this.#shared.backlog(qos) >= MAX_UNSENT_BYTES) {
      throw new PolytopicError(
        "QUEUE_FULL",
        `nothing was sent on ${quote(key)}: ${MAX_UNSENT_BYTES} bytes are waiting for the network`,
      );
    }
  }

  #put(content: Content, qos: Qos): void {
    this.#admit(content, qos);
    this.#shared.put(content, qos);
  }

  async #declare(declaration: Declaration, handlers: Handlers) {
    this.#assertOpen();
    const declared = this.#shared.declare(declaration, handlers);
    this.#declared.add(declared);
    await declared.ready;
    const close = () => void (this.#declared.delete(declared) && declared.close());
    return { id: declared.id, isOpen: () => this.#declared.has(declared), close };
  }

  async #listen(declaration: Declaration, callback: unknown, handlers: Handlers): Promise<api.Declaration> {
    if (typeof callback !== "function")
      throw invalidArgument(`listening on ${quote(declaration.key)} needs a callback`);
    const { close } = await this.#declare(declaration, handlers);
    return { close, [Symbol.dispose]: close };
  }

  /** Never from within the driver's call, which may itself be within a `publish` or a `tryReceive`. */
  #call(key: string, callback: () => unknown): void {
    Promise.resolve()
      .then(callback)
      .catch((cause) =>
        this.#user.warn(
          new PolytopicError("CALLBACK_FAILED", `the callback on ${quote(key)} threw: ${messageOf(cause)}`, { cause }),
        ),
      );
  }

  async #answer(
    incoming: Incoming,
    parameters: string,
    responder: Responder,
    onQuery: (query: api.Query) => unknown,
  ): Promise<void> {
    const { key, encoding, attachment, region, start, end } = incoming;
    let ended = false;
    const send = (content: Content, isError: boolean) => {
      if (ended) throw new PolytopicError("CLOSED", `the query on ${quote(key)} ended when its callback did`);
      this.#shared.checkSize(content.payload?.length ?? 0);
      responder.reply(content, isError);
    };
    const query: api.Query = {
      ...{ key, parameters, payload: region.subarray(start, end), encoding, attachment },
      reply: (on, payload, options = {}) =>
        send(contentOf(on, bytesOf("a payload", payload), options, ["encoding", "attachment", "timestamp"]), false),
      replyDelete: (on) => send({ key: checkKey(on) }, false),
      replyError: (payload, options = {}) =>
        send(contentOf(key, bytesOf("a payload", payload), options, ["encoding"]), true),
    };
    try {
      await onQuery(query);
    } catch (error) {
      query.replyError(messageOf(error), { encoding: "text/plain" });
      throw error;
    } finally {
      ended = true;
      responder.finish();
    }
  }

  #query(
    content: Content,
    liveliness: boolean,
    { timeoutMs = QUERY_TIMEOUT_MS, signal, onReply }: api.GetOptions,
  ): Promise<api.Reply[]> {
    checkInteger("timeoutMs", timeoutMs, 1, 2 ** 31 - 1);
    // A wrong one would throw later, from within the driver, and stop every delivery of the session.
    if (signal !== undefined && typeof signal?.addEventListener !== "function")
      throw invalidArgument(`signal must be an AbortSignal, got ${describe(signal)}`);
    this.#admit(content);
    return new Promise((resolve, reject) => {
      const replies: api.Reply[] = [];
      // Timers can fire a little early by the monotonic clock.
      const deadline = performance.now() + timeoutMs - 2;
      const ended = () => {
        this.#asking.delete(abort);
        signal?.removeEventListener("abort", abort);
        if (signal?.aborted)
          return reject(
            new PolytopicError("ABORTED", `the query on ${quote(content.key)} was aborted`, { cause: signal.reason }),
          );
        if (this.#closing)
          return reject(new PolytopicError("CLOSED", `the session closed during the query on ${quote(content.key)}`));
        if (!this.#shared.usable)
          return reject(
            new PolytopicError("CONNECTION_LOST", `the link went during the query on ${quote(content.key)}`),
          );
        if (performance.now() >= deadline)
          replies.push({ kind: "error", payload: bytesOf("", "Timeout"), encoding: "text/plain" });
        resolve(replies);
      };
      const take = (incoming: Incoming) => {
        const reply = sampleOf(incoming);
        replies.push(reply);
        if (onReply) this.#call(content.key, () => onReply(reply));
      };
      const abort = this.#shared.get(content, liveliness, timeoutMs, take, ended);
      this.#asking.add(abort);
      signal?.addEventListener("abort", abort);
      if (signal?.aborted) abort();
    });
  }
}
