import { removeDomain } from "@polytopic/transport-shm";
import { SIZE_TRIALS, SIZES } from "./local-links.js";
import { runProbe } from "./probing.js";
import { type Contender, Stable, takeTurns } from "./race.js";
import { type Comparison, type Effort, printTable, quantile } from "./report.js";

/** Linear growth is a ratio of 1. Caches alone make the largest case dearer than the smallest. */
const LINEAR = 1 / 2;
const SHAPES = [
  ...[1, 4, 16].map((subscribers) => ({ topics: 1, subscribers })),
  ...[10, 100, 1000].map((topics) => ({ topics, subscribers: 1 })),
];

async function growEndpoints({ scale }: Effort): Promise<Comparison[]> {
  const rows = [];
  const comparisons: Comparison[] = [];
  for (const transport of ["memory", "shm", "zenoh"] as const) {
    const found = [];
    for (const shape of SHAPES) {
      const probed = await runProbe({
        transport,
        ...shape,
        deliveries: (transport === "zenoh" ? 30_000 : 200_000) * scale,
      });
      const pairs = shape.topics * shape.subscribers;
      const [open, memory] = [probed.openMs / pairs, (probed.privateBytes + probed.sharedBytes) / pairs / 1000];
      found.push({ open, memory, delivery: probed.deliveryMicroseconds });
      const kilobytes = [probed.privateBytes, probed.sharedBytes].map((bytes) =>
        Math.max(0, Math.round(bytes / pairs / 1000)),
      );
      rows.push([transport, shape.topics, shape.subscribers, probed.deliveryMicroseconds, open, ...kilobytes]);
    }
    const [one, , sixteen, ten, hundred, thousand] = found;
    if (!one || !sixteen || !ten || !hundred || !thousand) continue;
    const add = (what: string, against: string, ratio: number) =>
      comparisons.push({ what: `${transport}, ${what}`, against, ratio, target: LINEAR });
    add("a delivery to one of 16 subscribers", "to the only one", one.delivery / sixteen.delivery);
    add("a delivery on one of 1,000 topics", "on one of 10", ten.delivery / thousand.delivery);
    add("opening one of 1,000 topics", "one of 100", hundred.open / thousand.open);
    add("memory for one of 1,000 topics", "for one of 100", hundred.memory / thousand.memory);
  }
  const head = ["Transport", "Topics", "Subscribers", "Delivery, µs", "Opening, ms", "Private, kB", "Shared, kB"];
  printTable("More endpoints: the cost for each subscriber, with its share of the publisher", head, rows);
  return comparisons;
}

async function growMessages(effort: Effort): Promise<Comparison[]> {
  const domain = `bench${process.pid}`;
  const stable = new Stable();
  try {
    const contenders: Record<string, Contender> = {};
    for (const [name, trial] of Object.entries(SIZE_TRIALS))
      contenders[name] = await stable.enter(trial, { name, domain });
    const samples = await takeTurns(contenders, effort);
    const median = (way: string, size = 0) => quantile(samples.get(`${way}${size}`) ?? [], 0.5);
    const rows = SIZES.map((size) => [size, median("lent", size), median("copied", size)]);
    printTable(
      "Larger messages: a round trip through shared memory, in µs",
      ["Bytes", "Loan and borrow", "Publish and receive"],
      rows,
    );
    const [smallest, large = 1, largest = 1] = [SIZES[0], SIZES.at(-2), SIZES.at(-1)];
    return [
      {
        what: "64 MiB, loan and borrow",
        against: "64 B",
        ratio: median("lent", smallest) / median("lent", largest),
        target: 1 / 1.5,
      },
      {
        what: "A byte of 64 MiB, publish and receive",
        against: `a byte of ${large / 2 ** 20} MiB`,
        ratio: median("copied", large) / large / (median("copied", largest) / largest),
        target: LINEAR,
      },
    ];
  } finally {
    await stable.close();
    await removeDomain(domain);
  }
}

export async function benchGrowth(effort: Effort): Promise<Comparison[]> {
  return [...(await growEndpoints(effort)), ...(await growMessages(effort))];
}
