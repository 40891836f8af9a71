// A fresh process that makes one measurement and prints it as JSON. It imports nothing of ours before it is asked to.
import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Publisher, Subscriber, Transport } from "@polytopic/core";
import { quantile } from "./report.js";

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

type Step = "open" | "deliver" | "weigh";

const BURST = 16;
/** Enough for Zenoh to have finished declaring what a busy topic needs. */
const MIN_ROUNDS = 120;
const probe: Probe = JSON.parse(process.argv[2] as string);
const { domain, endpoint } = probe;
/** For the receiving node and the sending one. */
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

/** In bytes, as Linux counts them. Both ends map each shared page, and the proportional count takes it once. */
function memoryInUse(): number[] {
  globalThis.gc?.();
  const totals = existsSync("/proc/self/smaps_rollup") ? readFileSync("/proc/self/smaps_rollup", "utf8") : "";
  return ["Pss_Anon", "Pss_Shmem"].map((name) => 1024 * Number(new RegExp(`${name}:\\s*(\\d+)`).exec(totals)?.[1]));
}

/** One end of every topic. The first `open` makes one pair, and the second the rest. Each step gives what it took. */
async function openEnd(isSending: boolean) {
  const node = await createNode({ name: "probe", transports: [transports[Number(isSending)] as Transport] });
  let [publishers, subscribers]: [Publisher<object, unknown>[], Subscriber<unknown>[]] = [[], []];
  let isFirst = true;
  const steps = {
    async open() {
      [publishers, subscribers] = [[], []];
      const [topics, count] = isFirst ? [1, 1] : [probe.topics, probe.subscribers];
      for (let index = 0; index < topics; index++) {
        const subject = topic(isFirst ? "first" : `topic${index}`, serdes);
        if (isSending) publishers.push(await node.publisher(subject));
        else for (let made = 0; made < count; made++) subscribers.push(await node.subscriber(subject));
      }
      for (const publisher of publishers) await publisher.waitForSubscribers(count, { timeoutMs: 30_000 });
      isFirst = false;
    },
    async deliver() {
      for (const publisher of publishers) for (let x = 0; x < BURST; x++) await publisher.send({ x });
      for (const subscriber of subscribers) for (let x = 0; x < BURST; x++) await subscriber.receive();
    },
  };
  return {
    close: () => node.close({ timeoutMs: 20_000 }),
    async take(step: Step): Promise<number[]> {
      if (step === "weigh") return memoryInUse();
      const start = performance.now();
      await steps[step]();
      return [performance.now() - start];
    },
  };
}

type End = Awaited<ReturnType<typeof openEnd>>;

async function forkReceiver(): Promise<End> {
  const child = fork(fileURLToPath(import.meta.url), process.argv.slice(2));
  const exited = once(child, "exit");
  await once(child, "message");
  return {
    close: async () => void (await Promise.all([child.disconnect(), exited])),
    take: async (step) => (await Promise.all([once(child, "message"), child.send(step)]))[0][0],
  };
}

async function measure(): Promise<void> {
  const isOneProcess = probe.transport === "memory" || probe.topics === 0;
  const ends = [await (isOneProcess ? openEnd(false) : forkReceiver()), await openEnd(true)] as const;
  /** The ends take the step in turn, and the figures of the two are added. */
  const both = async (step: Step): Promise<number[]> => {
    const [first, second] = step === "deliver" ? [ends[1], ends[0]] : ends;
    const figures = await first.take(step);
    const more = step === "weigh" && isOneProcess ? [] : await second.take(step);
    return figures.map((figure, index) => figure + (more[index] ?? 0));
  };
  await both("open");
  await both("deliver");
  const firstMessageMs = performance.now() - importedAt;
  const before = await both("weigh");
  const [openMs = 0] = await both("open");
  const [privateBytes = 0, sharedBytes = 0] = (await both("weigh")).map((bytes, index) => bytes - (before[index] ?? 0));
  const perRound = BURST * probe.topics * probe.subscribers;
  const times: number[] = [];
  for (let done = 0; perRound > 0 && (done < probe.deliveries || times.length < MIN_ROUNDS); done += perRound)
    times.push((1000 * ((await both("deliver"))[0] ?? 0)) / perRound);
  // The first half is the warm-up.
  const deliveryMicroseconds = quantile(times.slice(times.length >> 1), 0.5);
  const result: Probed = {
    importMs: importedAt - startedAt,
    firstMessageMs,
    openMs,
    privateBytes,
    sharedBytes,
    deliveryMicroseconds,
  };
  console.log(JSON.stringify(result));
  for (const end of ends.toReversed()) await end.close();
}

if (process.send) {
  const end = await openEnd(false);
  process.on("message", async (step: Step) => process.send?.(await end.take(step)));
  process.once("disconnect", end.close);
  process.send([]);
} else {
  await measure();
}
