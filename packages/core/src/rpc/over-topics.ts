import { utf8Encoder } from "../bytes/utf8.js";
import { escapeControls, onTopic, PolytopicError } from "../errors.js";
import type { MatchedPeer, Message, Publisher, Subscriber } from "../pubsub/api.js";
import { judge, typeNameOf } from "../pubsub/matching.js";
import { nextTurn } from "../pubsub/time.js";
import { type Topic, topic } from "../pubsub/topic.js";
import { until } from "../pubsub/waiters.js";
import { raw } from "../serdes/raw.js";
import type { Serdes } from "../serdes/serdes.js";
import type { Announcement } from "../transport/announcement.js";
import type { ServiceInfo } from "./api.js";
import type { ClientEvents, ClientLink, ServerEvents, ServerLink, ServiceCarrier } from "./carrier.js";
import type { Service } from "./definitions.js";

// Services on any transport's topics, as docs/wire-formats.md specifies. Requests share one topic. Each client has its
// own for replies, so that a stopped one holds up nobody else, and each publisher there stands for one server.

/** Opens endpoints on some of a node's transports. */
export interface TopicOpener {
  publisher<In, Out>(topic: Topic<In, Out>): Promise<Publisher<In, Out>>;
  subscriber<Out>(topic: Topic<never, Out>): Promise<Subscriber<Out>>;
}

const REQUESTS = "/_service/request";
const [REQUEST, REPLY, FAILURE] = [0, 1, 2];
const HEAD_BYTES = 16;
const MAX_REASON_LENGTH = 4096;
/** How long a new client waits for a server that is there to greet it. */
const GREETING_MS = 1000;

export function isServiceTopic(name: string): boolean {
  return /\/_service\/(request|reply\/\w+)$/.test(name);
}

export function servicesIn(announcements: readonly Announcement[]): ServiceInfo[] {
  return announcements
    .filter(({ role, topic }) => role === "subscriber" && topic.endsWith(REQUESTS))
    .map(({ topic, formats: [format] }) => ({
      name: topic.slice(0, -REQUESTS.length),
      type: format && typeNameOf(format.schema)?.replace(/_Request$/, ""),
    }));
}

/** It matches as `serdes` does, and leaves the bytes alone: only the one that a message is for decodes it. */
function encoded({ encoding, schema, conflict, skew }: Serdes<unknown>): Serdes<Uint8Array> {
  return { encoding, schema, conflict, skew, validates: true, encode: (bytes) => bytes, decode: (bytes) => bytes };
}

function topicOf({ name, maxMessageBytes }: Service, suffix: string, serdes: Serdes<Uint8Array>) {
  return topic(name + suffix, serdes, {
    overflow: "wait",
    maxMessageBytes: Math.max(maxMessageBytes, 4 * MAX_REASON_LENGTH),
  });
}

function headOf(kind: number, call: number, server = ""): Uint8Array {
  const head = new Uint8Array(HEAD_BYTES + server.length);
  head.set([1, kind]);
  new DataView(head.buffer).setBigUint64(8, BigInt(call), true);
  utf8Encoder.encodeInto(server, head.subarray(HEAD_BYTES));
  return head;
}

function readHead({ attachment: head }: Message<unknown>) {
  if (!head || head.length < HEAD_BYTES || head[0] !== 1) return undefined;
  const call = Number(new DataView(head.buffer, head.byteOffset).getBigUint64(8, true));
  return { kind: head[1], call, server: String.fromCharCode(...head.subarray(HEAD_BYTES, HEAD_BYTES + 32)) };
}

/** Unlike `for await`, this is not waited for by a closing node. */
export async function drain<Value>(
  subscriber: Subscriber<Value>,
  take: (message: Message<Value>) => void,
): Promise<void> {
  while (!subscriber.closed) {
    // A failure of the transport is counted by the subscriber, and may pass.
    const message = await subscriber.receive().catch(() => nextTurn());
    if (message) take(message);
  }
}

/** Takes what has arrived, after letting `drain` finish with what it has in hand. */
export async function catchUp<Value>(
  subscriber: Subscriber<Value>,
  take: (message: Message<Value>) => void,
): Promise<void> {
  await nextTurn();
  for (let left = 4096; left > 0 && !subscriber.closed; left--) {
    const message = subscriber.tryReceive();
    if (!message) return;
    take(message);
  }
}

async function openServer(opener: TopicOpener, service: Service, events: ServerEvents): Promise<ServerLink> {
  const requests = await opener.subscriber(topicOf(service, REQUESTS, encoded(service.request)));
  const clients = new Map<string, { gone: AbortController; replies: Promise<Publisher<Uint8Array> | undefined> }>();
  const sending = new Set<Promise<unknown>>();
  const report = (error: unknown): undefined => {
    const warning = onTopic(service.name, error, "TRANSPORT_FAILED");
    if (warning.code !== "CLOSED" && warning.code !== "ABORTED") events.warn(warning);
  };
  const greet = ({ id, announcement }: MatchedPeer) => {
    if (clients.has(id) || requests.closed || !announcement) return;
    const replies = opener
      .publisher(topicOf(service, `/_service/reply/${id}`, encoded(service.response)))
      .catch(report);
    clients.set(id, { gone: new AbortController(), replies });
  };
  const dismiss = async (id: string, timeoutMs = 0) => {
    const client = clients.get(id);
    clients.delete(id);
    client?.gone.abort();
    const replies = await client?.replies;
    await replies?.close({ timeoutMs });
  };
  const take = async (message: Message<Uint8Array>) => {
    const [head, client] = [readHead(message), clients.get(message.publisher)];
    if (head?.kind !== REQUEST) report(new PolytopicError("DECODE_FAILED", "a request has no header, and was skipped"));
    const replies = await client?.replies;
    if (!client || !replies || head?.server !== replies.id) return;
    const { signal } = client.gone;
    const answer = (kind: number, payload: Uint8Array) => {
      const send = () => replies.send(payload, { attachment: headOf(kind, head.call) });
      const sent = (replies.matches.length > 0 ? send() : replies.waitForSubscribers().then(send)).catch(report);
      sending.add(sent);
      void sent.then(() => sending.delete(sent));
    };
    events.request(message.value, {
      signal,
      reply: (payload) => answer(REPLY, payload),
      fail: (reason) => answer(FAILURE, utf8Encoder.encode(reason.slice(0, MAX_REASON_LENGTH))),
    });
  };
  requests.on("match", greet);
  requests.on("unmatch", ({ id }) => dismiss(id));
  void drain(requests, take);
  return {
    async close(lingerMs) {
      const deadline = performance.now() + lingerMs;
      await until(() => sending.size === 0, deadline);
      await Promise.all([
        requests.close(),
        ...[...clients.keys()].map((id) => dismiss(id, Math.max(1, deadline - performance.now()))),
      ]);
    },
  };
}

async function openClient(opener: TopicOpener, service: Service, events: ClientEvents): Promise<ClientLink> {
  const requests = await opener.publisher(topicOf(service, REQUESTS, encoded(service.request)));
  const replies = await opener
    .subscriber(topicOf(service, `/_service/reply/${requests.id}`, raw()))
    .catch(async (error) => {
      await requests.close();
      throw error;
    });
  const servers = new Map<string, PolytopicError | undefined>();
  const calls = new Map<number, { server: string; resolve(payload: Uint8Array): void; reject(error: unknown): void }>();
  let lastCall = 0;
  let refusal: PolytopicError | undefined;
  const fault = (code: "NO_SERVER" | "SERVICE_FAILED", reason: string) =>
    new PolytopicError(code, reason, { topic: service.name });
  const chosen = () => (requests.matches.length > 0 ? [...servers].find(([, mismatch]) => !mismatch)?.[0] : undefined);
  const take = (message: Message<Uint8Array>) => {
    const head = readHead(message);
    const call = head && calls.get(head.call);
    if (!call) return;
    calls.delete(head.call);
    if (head.kind === REPLY) call.resolve(message.value);
    else call.reject(fault("SERVICE_FAILED", escapeControls(new TextDecoder().decode(message.value))));
  };
  replies.on("match", ({ id, announcement }) => {
    const { mismatch } = judge([service.response], announcement);
    servers.set(
      id,
      mismatch && new PolytopicError("MISMATCH", `the response ${mismatch.reason}`, { topic: service.name }),
    );
    if (mismatch) events.warn(servers.get(id) as PolytopicError);
    events.changed();
  });
  replies.on("unmatch", async ({ id }) => {
    servers.delete(id);
    const owed = [...calls].filter(([, { server }]) => server === id);
    await catchUp(replies, take);
    for (const [number, call] of owed)
      if (calls.delete(number)) call.reject(fault("NO_SERVER", "the server went away before it answered"));
  });
  requests.on("match", events.changed);
  requests.on("warning", (warning) => {
    if (warning.code === "MISMATCH") refusal = warning;
  });
  void drain(replies, take);
  await until(() => requests.matches.length === 0 || servers.size > 0, performance.now() + GREETING_MS);
  return {
    get available() {
      return chosen() !== undefined;
    },
    get mismatch() {
      return [...servers.values()].find(Boolean) ?? refusal;
    },
    call: (payload, signal) =>
      new Promise((resolve, reject) => {
        const [number, server] = [++lastCall, chosen()];
        if (server === undefined) throw fault("NO_SERVER", "the server has gone");
        calls.set(number, { server, resolve, reject });
        signal.addEventListener("abort", () => calls.delete(number));
        requests.send(payload, { attachment: headOf(REQUEST, number, server), signal }).catch(reject);
      }),
    close: async () => void (await Promise.all([requests.close(), replies.close()])),
  };
}

export function overTopics(opener: TopicOpener): Pick<ServiceCarrier, "server" | "client"> {
  return {
    server: (service, events) => openServer(opener, service, events),
    client: (service, events) => openClient(opener, service, events),
  };
}
