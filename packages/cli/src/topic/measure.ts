import type { PlaceFlags } from "../flags.js";
import { type Measurement, MessageWindow } from "../meter/window.js";
import { addressesOf } from "../network/place.js";
import { Tap } from "../network/tap.js";
import { inSession } from "../run.js";
import { note, print, printJson } from "../terminal/output.js";
import { bytesText } from "../terminal/units.js";

const REPORT_MS = 1000;

interface Flags extends PlaceFlags {
  readonly window: number;
  readonly count?: number;
}

const milliseconds = (seconds: number) => `${(seconds * 1000).toFixed(2)} ms`;

const TEXTS = {
  hz: ({ hertz, interval: { min, max, deviation } }: Measurement) =>
    `${hertz.toFixed(2)} Hz, min ${milliseconds(min)}, max ${milliseconds(max)}, std dev ${milliseconds(deviation)}`,
  bw: ({ bytesPerSecond, size: { mean, min, max } }: Measurement) =>
    `${bytesText(bytesPerSecond)}/s, mean ${bytesText(mean)}, min ${bytesText(min)}, max ${bytesText(max)}`,
};

export async function measure(kind: keyof typeof TEXTS, names: readonly string[], flags: Flags): Promise<void> {
  const { place, addresses } = await addressesOf(names, flags);
  await inSession(place, async (session, signal) => {
    const meters = new Map<string, { window: MessageWindow; reported: number; dropped: number; isSilent: boolean }>();
    const meterOf = (topic: string) => {
      const meter = meters.get(topic) ?? {
        window: new MessageWindow(flags.window),
        reported: 0,
        dropped: 0,
        isSilent: false,
      };
      meters.set(topic, meter);
      return meter;
    };
    const tap = new Tap(
      session,
      {
        topics: addresses,
        prepare: ({ topic }) => meterOf(topic).window,
        onMessage: ({ size }, window) => window.add(performance.now() / 1000, size),
        onMissed: (topic, count) => (meterOf(topic).dropped += count),
      },
      signal,
    );
    let left = flags.count ?? Number.POSITIVE_INFINITY;
    const report = () => {
      let hasReported = false;
      for (const [name, meter] of tap.signal.aborted
        ? []
        : [...meters].sort(([one], [other]) => (one < other ? -1 : 1))) {
        const { window, dropped } = meter;
        const [topic, isSilent] = [session.shown(name), window.count === meter.reported];
        if (isSilent && !meter.isSilent) note(`${topic}: no new messages`);
        Object.assign(meter, { reported: window.count, isSilent });
        const measured = isSilent ? undefined : window.measure();
        if (!measured) continue;
        hasReported = true;
        if (flags.json) printJson({ topic, ...measured, dropped });
        else
          print(
            `${topic}: ${TEXTS[kind](measured)}, window ${measured.window}${dropped ? `, ${dropped} dropped` : ""}`,
          );
      }
      if (hasReported && --left === 0) tap.end();
    };
    for (const remark of await tap.open()) note(remark);
    const timer = setInterval(report, REPORT_MS);
    await tap.run().finally(() => clearInterval(timer));
  });
}
