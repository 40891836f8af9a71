import { existsSync } from "node:fs";
import { quote } from "@polytopic/core/loading";
import { misuse } from "../failure.js";
import { INCOMPLETE, millisecondsOf, type PlaceFlags } from "../flags.js";
import { addressesOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { Tap } from "../network/tap.js";
import { inSession, nodeName } from "../run.js";
import { note, printJson } from "../terminal/output.js";
import { showProgress } from "../terminal/progress.js";
import { bytesText, clockText, counted } from "../terminal/units.js";
import { TypeFinder } from "../types/finder.js";
import { VERSION } from "../version.js";
import { type Algorithm, compressorFor } from "./compression.js";
import { alreadyThere, OutputFile } from "./write/file.js";
import { FLUSH_MS, Recorder } from "./write/recorder.js";

interface Flags extends PlaceFlags {
  readonly all?: boolean;
  readonly exclude?: string[];
  readonly includeHidden?: boolean;
  readonly output?: string;
  readonly force?: boolean;
  readonly compression: Algorithm | "none";
  readonly duration?: number;
  readonly count?: number;
}

function defaultPath(): string {
  const now = new Date();
  const local = new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString();
  return `polytopic_${local.slice(0, 10)}_${local.slice(11, 19).replaceAll(":", "-")}.mcap`;
}

function report(recorder: Recorder, { path, size }: OutputFile, flags: Flags): void {
  const topics = recorder.topics();
  const total = (key: "messages" | "missed") => topics.reduce((sum, topic) => sum + topic[key], 0);
  const [messages, missed] = [total("messages"), total("missed")];
  if (flags.json) printJson({ path, bytes: size, messages, missed, topics });
  const amount = `${counted(messages, "message")} on ${counted(topics.length, "topic")}`;
  note(`recorded ${amount} to ${quote(path)} (${bytesText(size)}), and missed ${missed || "none"}`);
  for (const topic of topics) if (topic.missed > 0) note(`missed ${topic.missed} on ${quote(topic.name)}`);
  if (missed > 0) process.exitCode = INCOMPLETE;
}

export async function record(names: readonly string[], flags: Flags): Promise<void> {
  if (names.length === 0 && !flags.all) throw misuse("name the topics to record, or give --all");
  const { place, addresses } = await addressesOf(flags.all ? [...names, "**"] : names, flags);
  const { output: path = defaultPath(), compression: algorithm } = flags;
  if (!flags.force && existsSync(path)) throw alreadyThere(path);
  const compression = algorithm === "none" ? undefined : { name: algorithm, compress: await compressorFor(algorithm) };
  const run = async (session: Session, signal: AbortSignal) => {
    const finder = await TypeFinder.open(session, flags.schemas);
    const isFull = () => recorder.messages === flags.count;
    const tap: Tap<number> = new Tap(
      session,
      {
        ...flags,
        topics: addresses,
        lossless: true,
        prepare: (source) => recorder.channelFor(source),
        onMissed: (topic, count) => isFull() || recorder.miss(topic, count),
        onMessage(message, channel) {
          if (!isFull()) recorder.add(message, channel);
          if (isFull()) tap.end();
        },
      },
      signal,
    );
    // Only now, so that a command which cannot start leaves no file and overwrites none.
    const file = new OutputFile(path, flags.force ?? false);
    const header = { profile: place.ros ? "ros2" : "", library: `polytopic ${VERSION}` };
    const recorder = new Recorder(session, finder, file, { ...header, compression });
    const timers = [setInterval(() => recorder.flush().catch((error) => tap.fail(error)), FLUSH_MS)];
    const started = performance.now();
    const status = () =>
      `${clockText((performance.now() - started) / 1000)}  ${counted(recorder.messages, "message")}  ${bytesText(file.size)}`;
    const endProgress = showProgress(status, undefined);
    try {
      for (const remark of await tap.open()) note(remark);
      note(`recording to ${quote(path)}`);
      if (flags.duration !== undefined) timers.push(setTimeout(() => tap.end(), millisecondsOf(flags.duration)));
      await tap.run();
    } finally {
      for (const timer of timers) clearTimeout(timer);
      endProgress();
      await recorder.close().finally(() => report(recorder, file, flags));
    }
  };
  await inSession(place, run, { name: nodeName("record") });
}
