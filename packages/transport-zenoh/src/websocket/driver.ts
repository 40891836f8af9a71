import { messageOf, Pool } from "@polytopic/core/transport";
import * as z from "#zenoh-ts";
import type { Content, Declaration, Driver, DriverEvents, Incoming, Qos } from "../session/driver.js";
import { SocketLink } from "./socket.js";

/** zenoh-ts would give up on a request after 500 ms. A dead link is noticed by the keep-alive instead. */
const REQUEST_TIMEOUT_MS = 60_000;
const KEEP_ALIVE_MS = 2500;
/** As Zenoh's own lease: ten seconds without a sign of life end the link. */
const MISSED_KEEP_ALIVES = 4;

const copies = new Pool();
const NO_BYTES = new Uint8Array();

function optionsOf({ priority, reliable, block, express }: Qos) {
  const reliability = reliable ? z.Reliability.RELIABLE : z.Reliability.BEST_EFFORT;
  return {
    priority,
    express,
    reliability,
    congestionControl: block ? z.CongestionControl.BLOCK : z.CongestionControl.DROP,
  };
}

function timestampOf(text: string | undefined): z.Timestamp | undefined {
  const [time, clock] = text?.split("/") ?? [];
  if (time === undefined || clock === undefined) return undefined;
  const bytes = Uint8Array.from(clock.padStart(32, "0").match(/../g) ?? [], (digits) => Number.parseInt(digits, 16));
  return new z.Timestamp(new z.ZenohId(bytes.reverse()), BigInt(time));
}

/** The payload is copied out of the socket's message, to where its arrays are aligned. */
function incomingOf(kind: Incoming["kind"], key: string, from: z.Sample | z.Query | z.ReplyError, skew = 0): Incoming {
  const stamp = from instanceof z.Sample ? from.timestamp()?.getNtp64() : undefined;
  return {
    kind,
    key,
    encoding: from.encoding()?.toString() ?? "",
    attachment: from instanceof z.ReplyError ? undefined : from.attachment()?.toBytes(),
    timestamp: stamp === undefined ? undefined : (stamp * 1_000_000_000n) >> 32n,
    ...copies.copy(from.payload()?.toBytes() ?? NO_BYTES, skew),
  };
}

function sampleOf(sample: z.Sample, skew?: number): Incoming {
  return incomingOf(sample.kind() === z.SampleKind.PUT ? "put" : "delete", sample.keyexpr().toString(), sample, skew);
}

/** zenoh-ts is a remote control: the session itself runs in the router. Its callbacks are used, never its channels. */
export class WebSocketDriver implements Driver {
  readonly id: string;
  readonly #link: SocketLink;
  readonly #session: z.Session;
  readonly #events: DriverEvents;
  readonly #declared = new Map<number, Promise<{ undeclare(): Promise<void> }>>();
  readonly #publishers = new Map<number, z.Publisher>();
  readonly #queries = new Map<number, z.Query>();
  readonly #keepAlive: ReturnType<typeof setInterval>;
  /** Those who wait for an answer that a lost link will never bring. */
  readonly #waiting = new Set<(reason: Error) => void>();
  #lastQuery = 0;
  #ended = false;

  private constructor(link: SocketLink, session: z.Session, id: string, events: DriverEvents) {
    this.id = id;
    this.#link = link;
    this.#session = session;
    this.#events = events;
    let [received, unsent, missed] = [link.received, 0, 0];
    this.#keepAlive = setInterval(() => {
      missed = link.received !== received || link.unsentBytes < unsent ? 0 : missed + 1;
      [received, unsent] = [link.received, link.unsentBytes];
      if (missed >= MISSED_KEEP_ALIVES) link.fail(`the router was silent for ${KEEP_ALIVE_MS * MISSED_KEEP_ALIVES} ms`);
      else session.info().catch(() => {});
    }, KEEP_ALIVE_MS);
    link.onLost = (reason) => {
      this.#end();
      events.lost(reason);
    };
  }

  static async open(socket: WebSocket, events: DriverEvents): Promise<WebSocketDriver> {
    const link = new SocketLink(socket);
    await Promise.all([link.opened(), z.loadKeyExpressions()]);
    const timer = setTimeout(() => link.fail("it does not answer as a Zenoh router"), 5000);
    const [session, info] = await new Promise<[z.Session, z.SessionInfo]>((resolve, reject) => {
      link.onLost = (reason) => reject(new Error(reason));
      z.Session.open(new z.Config(link as unknown as string, REQUEST_TIMEOUT_MS))
        .then(async (opened) => resolve([opened, await opened.info()]))
        .catch(reject);
    }).finally(() => clearTimeout(timer));
    const driver = new WebSocketDriver(link, session, info.zid().toString().replace(/^0+/, ""), events);
    events.linked(1);
    return driver;
  }

  declare(id: number, declaration: Declaration): Promise<void> {
    const declared = this.#declare(id, declaration);
    this.#declared.set(id, declared);
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      declared.then(() => resolve(), reject).finally(() => this.#waiting.delete(reject));
    });
  }

  undeclare(id: number): void {
    // If declaring failed, that has been reported.
    this.#declared
      .get(id)
      ?.then(
        (entity) => this.#report(entity.undeclare()),
        () => {},
      )
      .finally(() => this.#publishers.delete(id));
    this.#declared.delete(id);
  }

  publish(id: number, payload: Uint8Array | undefined, attachment: Uint8Array | undefined): void {
    const publisher = this.#publishers.get(id);
    if (publisher) this.#report(payload ? publisher.put(payload, { attachment }) : publisher.delete({ attachment }));
  }

  put({ key, payload, encoding, attachment, timestamp }: Content, qos: Qos): void {
    const options = { ...optionsOf(qos), encoding, attachment, timestamp: timestampOf(timestamp) };
    this.#report(payload ? this.#session.put(key, payload, options) : this.#session.delete(key, options));
  }

  get(
    id: number,
    { key: selector, payload, encoding, attachment, onlyComplete }: Content,
    liveliness: boolean,
    timeoutMs: number,
  ): void {
    const callback = (reply: z.Reply) => {
      const result = reply.result();
      this.#events.incoming(id, result instanceof z.Sample ? sampleOf(result) : incomingOf("error", "", result));
    };
    const options = {
      timeout: z.Duration.milliseconds.of(timeoutMs),
      handler: [callback, () => this.#events.ended(id)] as [typeof callback, () => void],
    };
    if (liveliness) {
      this.#report(this.#session.liveliness().get(selector, options));
      return;
    }
    const [key = "", ...parameters] = selector.split("?");
    const everyReply = {
      target: onlyComplete ? z.QueryTarget.ALL_COMPLETE : z.QueryTarget.ALL,
      consolidation: z.ConsolidationMode.NONE,
      acceptReplies: /[?;]_anyke($|[;=])/.test(selector) ? z.ReplyKeyExpr.ANY : z.ReplyKeyExpr.MATCHING_QUERY,
    };
    this.#report(
      this.#session.get(new z.Selector(key, parameters.join("?")), {
        ...options,
        ...everyReply,
        payload,
        encoding,
        attachment,
      }),
    );
  }

  reply(number: number, { key, payload, encoding, attachment, timestamp }: Content, isError: boolean): void {
    const query = this.#queries.get(number);
    if (!query) return;
    if (isError) this.#report(query.replyErr(payload ?? NO_BYTES, { encoding: z.Encoding.fromString(encoding ?? "") }));
    else
      this.#report(
        payload
          ? query.reply(key, payload, { encoding, attachment, timestamp: timestampOf(timestamp) })
          : query.replyDel(key, { attachment }),
      );
  }

  finish(number: number): void {
    this.#report(this.#queries.get(number)?.finalize());
    this.#queries.delete(number);
  }

  backlog(): number {
    return this.#link.unsentBytes;
  }

  pump(): void {}

  /** The router undeclares everything of a socket that closes. */
  close(): Promise<void> {
    this.#end();
    return this.#link.close();
  }

  async #declare(id: number, declaration: Declaration): Promise<{ undeclare(): Promise<void> }> {
    const [session, events, { key }] = [this.#session, this.#events, declaration];
    const skew = declaration.kind === "subscriber" ? declaration.backlog.skew : 0;
    const handler = (sample: z.Sample) => events.incoming(id, sampleOf(sample, skew));
    switch (declaration.kind) {
      case "subscriber":
        return session.declareSubscriber(key, { handler });
      case "watcher":
        return session.liveliness().declareSubscriber(key, { history: true, handler });
      case "token":
        return session.liveliness().declareToken(key);
      case "queryable":
        return session.declareQueryable(key, {
          complete: declaration.complete ?? false,
          handler: (query: z.Query) => {
            this.#queries.set(++this.#lastQuery, query);
            events.query(
              id,
              this.#lastQuery,
              incomingOf("put", query.keyExpr().toString(), query),
              query.parameters().toString(),
            );
          },
        });
      case "publisher": {
        const publisher = await session.declarePublisher(key, {
          ...optionsOf(declaration.qos),
          encoding: declaration.encoding,
        });
        this.#publishers.set(id, publisher);
        const listener = await publisher.matchingListener({
          handler: (status: z.MatchingStatus) => events.matching(id, status.matching()),
        });
        return { undeclare: async () => void (await Promise.all([listener.undeclare(), publisher.undeclare()])) };
      }
    }
  }

  /** What fails because the link has gone is told once, as the loss of the link. */
  #report(outcome: Promise<unknown> | undefined): void {
    outcome?.catch((error) => this.#ended || this.#events.failed(messageOf(error)));
  }

  #end(): void {
    this.#ended = true;
    clearInterval(this.#keepAlive);
    for (const reject of this.#waiting) reject(new Error("the link has gone"));
  }
}
