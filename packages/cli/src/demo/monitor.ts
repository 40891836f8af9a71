import { isDeepStrictEqual } from "node:util";
import type { Subscriber } from "@polytopic/core";
import { SECONDS, type Sensor } from "./sensors.js";

export interface Reading {
  readonly sensor: Sensor;
  readonly expected: number;
  /** Those that arrived in order and equal to what was read. */
  readonly intact: number;
  readonly bytes: number;
  readonly hertz: number;
  /** From publishing to holding the decoded value, sorted. */
  readonly latenciesUs: readonly number[];
}

export async function monitor(sensor: Sensor, subscriber: Subscriber<unknown>, signal: AbortSignal): Promise<Reading> {
  const expected = SECONDS * sensor.hertz;
  const arrivalsMs: number[] = [];
  const latenciesUs: number[] = [];
  let intact = 0;
  for (let tick = 0; tick < expected; tick++) {
    const { value, timestamp } = await subscriber.receive({ timeoutMs: 10_000, signal });
    const nowMs = performance.timeOrigin + performance.now();
    arrivalsMs.push(nowMs);
    latenciesUs.push(nowMs * 1000 - Number(timestamp / 1000n));
    if (isDeepStrictEqual(value, sensor.read(tick))) intact++;
  }
  const hertz = ((expected - 1) * 1000) / ((arrivalsMs.at(-1) ?? 0) - (arrivalsMs[0] ?? 0));
  latenciesUs.sort((one, other) => one - other);
  return { sensor, expected, intact, bytes: subscriber.stats.bytes / expected, hertz, latenciesUs };
}

export function formatReadings(readings: readonly Reading[]): string {
  const head = ["topic", "format", "size", "rate", "latency", "p99", "intact"];
  const rows = readings.map(({ sensor: { topic }, expected, intact, bytes, hertz, latenciesUs }) => [
    topic.name,
    topic.serdes.encoding,
    bytes < 1000 ? `${bytes.toFixed(0)} B` : `${(bytes / 1000).toFixed(1)} kB`,
    `${hertz.toFixed(0)} Hz`,
    ...[0.5, 0.99].map((share) => `${latenciesUs[Math.floor(latenciesUs.length * share)]?.toFixed(0)} µs`),
    `${intact}/${expected}`,
  ]);
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column]?.length ?? 0)));
  const align = (cell: string, column: number) =>
    column < 2 ? cell.padEnd(widths[column] ?? 0) : cell.padStart(widths[column] ?? 0);
  return [head, ...rows].map((row) => row.map(align).join("   ")).join("\n");
}
