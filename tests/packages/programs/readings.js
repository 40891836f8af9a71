import { cdr } from "@polytopic/codec-cdr";
import { t, topic } from "@polytopic/core";

const Reading = t.message("check/msg/Reading", { sensor: t.string, stamp: t.uint64, samples: t.array(t.float32) });
const readings = topic("readings", cdr(Reading), { overflow: "wait" });

export async function sendReading(node) {
  const publisher = await node.publisher(readings);
  await publisher.waitForSubscribers(1, { timeoutMs: 30_000 });
  await publisher.send({ sensor: "imu", stamp: 2n ** 63n, samples: [0.5, 1] });
}

export async function printReading(node) {
  const { value } = await (await node.subscriber(readings)).receive({ timeoutMs: 30_000 });
  console.log(`${process.version} ${value.sensor} ${value.stamp} ${value.samples}`);
}
