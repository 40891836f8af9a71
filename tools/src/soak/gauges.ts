import { readdirSync, readFileSync, statSync } from "node:fs";

export const MEBIBYTE = 2 ** 20;

/** Amounts by what they measure, such as "publisher: descriptors". */
export type Reading = Readonly<Record<string, number>>;

export function descriptorsOf(pid: number): number {
  return readdirSync(`/proc/${pid}/fd`).length;
}

/** Resident bytes without shared memory and mapped files, which are gauged apart. */
export function memoryOf(pid: number): number {
  return Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024;
}

export function bytesIn(paths: readonly string[]): number {
  return paths.reduce((sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.blocks ?? 0) * 512, 0);
}

/**
 * What has grown by more than its slack after the first third of the readings, which is warm-up. The least of the last
 * third is set against the most just after warm-up, so that a passing peak is not taken for a leak.
 */
export function growthIn(readings: readonly Reading[], slackOf: (name: string) => number): string[] {
  const third = Math.floor(readings.length / 3);
  if (third === 0) throw new Error(`${readings.length} readings cannot show growth`);
  return Object.keys(readings[0] ?? {}).flatMap((name) => {
    const series = readings.map((reading) => reading[name] as number);
    const growth = Math.min(...series.slice(-third)) - Math.max(...series.slice(third, third + Math.ceil(third / 2)));
    return growth <= slackOf(name) ? [] : [`${name} grew by ${growth}, over ${slackOf(name)}: ${series.join(" ")}`];
  });
}
