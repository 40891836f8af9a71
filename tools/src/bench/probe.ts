// A fresh process that makes one measurement and prints it as JSON. It imports nothing of ours before it is asked to.
import { existsSync, readFileSync } from "node:fs";
import type { Node, Publisher, Subscriber, Transport } from "@polytopic/core";

export type TransportName = "memory" | "shm" | "zenoh";

export interface Probe {
  readonly transport: TransportName;
  readonly domain: string;
  /** A free one, for Zenoh. */
  readonly endpoint: string;
  readonly topics: number;
  /** On each topic. */
  readonly subscribers: number;
  readonly deliveries: number;
}

export interface Probed {
  readonly importMs: number;
  /** From the end of the imports. */
  readonly firstMessageMs: number;
  /** For all endpoints but the first pair. */
  readonly openMs: number;
  readonly privateBytes: number;
  readonly sharedBytes: number;
  readonly deliveryMicroseconds: number;
}

const probe: Probe = JSON.parse(process.argv[2] as string);
const { domain, endpoint } = probe;
const TRANSPORTS: Record<TransportName, () => Promise<[Transport, Transport]>> = {
  memory: () => import("@polytopic/core").then(({ memory }) => [memory(), memory()]),
  shm: () => import("@polytopic/transport-shm").then(({ shm }) => [shm({ domain }), shm({ domain })]),
  zenoh: () =>
    import("@polytopic/transport-zenoh").then(({ zenoh }) => [
      zenoh({ listen: [endpoint] }),
      zenoh({ connect: [endpoint] }),
    ]),
};

const startedAt = performance.now();
const [{ createNode, t, topic }, { cdr }, transports] = await Promise.all([
  import("@polytopic/core"),
  import("@polytopic/codec-cdr"),
  TRANSPORTS[probe.transport](),
]);
const importedAt = performance.now();

const serdes = cdr(t.message("Point", { x: t.float64, y: t.float64, z: t.float64 }));
const nodes: Node[] = [];
for (const transport of transports) nodes.push(await createNode({ name: "probe", transports: [transport] }));

async function open(name: string, subscriberCount: number) {
  const [receiving, sending] = nodes as [Node, Node];
  const subject = topic(name, serdes);
  const subscribers: Subscriber<unknown>[] = [];
  while (subscribers.length < subscriberCount) subscribers.push(await receiving.subscriber(subject));
  const publisher: Publisher<object, unknown> = await sending.publisher(subject);
  await publisher.waitForSubscribers(subscriberCount, { timeoutMs: 30_000 });
  return { publisher, subscribers };
}

/** Each publisher sends a burst, and then each subscriber takes it. Both ends share the thread, so the time is their sum. */
async function deliver(topics: readonly Awaited<ReturnType<typeof open>>[], burst: number): Promise<void> {
  for (const { publisher } of topics) for (let x = 0; x < burst; x++) await publisher.send({ x });
  for (const { subscribers } of topics)
    for (const subscriber of subscribers) for (let x = 0; x < burst; x++) await subscriber.receive();
}

/** In bytes, as Linux counts them. Both ends map each shared page, and the proportional count takes it once. */
function memoryInUse() {
  globalThis.gc?.();
  const totals = existsSync("/proc/self/smaps_rollup") ? readFileSync("/proc/self/smaps_rollup", "utf8") : "";
  const total = (name: string) => 1024 * Number(new RegExp(`${name}:\\s*(\\d+)`).exec(totals)?.[1]);
  return { private: total("Pss_Anon"), shared: total("Pss_Shmem") };
}

await deliver([await open("first", 1)], 1);
const firstMessageMs = performance.now() - importedAt;
const before = memoryInUse();
const openingAt = performance.now();
const topics = [];
for (let index = 0; index < probe.topics; index++) topics.push(await open(`topic${index}`, probe.subscribers));
const openMs = performance.now() - openingAt;
const after = memoryInUse();

const BURST = 16;
const perRound = BURST * probe.topics * probe.subscribers;
const times: number[] = [];
for (let done = 0; perRound > 0 && (done < probe.deliveries || times.length < 5); done += perRound) {
  const start = performance.now();
  await deliver(topics, BURST);
  times.push(((performance.now() - start) * 1000) / perRound);
}
const late = times.slice(times.length >> 1).sort((one, other) => one - other);
const result: Probed = {
  importMs: importedAt - startedAt,
  firstMessageMs,
  openMs,
  privateBytes: after.private - before.private,
  sharedBytes: after.shared - before.shared,
  deliveryMicroseconds: late[late.length >> 1] ?? 0,
};
console.log(JSON.stringify(result));
for (const node of nodes.reverse()) await node.close({ timeoutMs: 20_000 });
