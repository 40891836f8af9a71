import { byName } from "../network/names.js";
import { printAll, printJson } from "../terminal/output.js";
import { tableLines } from "../terminal/table.js";
import { bytesText, counted } from "../terminal/units.js";
import type { Recording } from "./read/open.js";
import { withRecording } from "./reading.js";

function summaryOf(path: string, recording: Recording) {
  const { parts, span } = recording;
  const topics = new Map<string, { name: string; type: string | null; encoding: string; messages: number }>();
  for (const { topic: name, type = null, encoding, count } of recording.tracks) {
    const key = JSON.stringify([name, type, encoding]);
    topics.set(key, { name, type, encoding, messages: (topics.get(key)?.messages ?? 0) + count });
  }
  const missed = new Map<string, number>();
  for (const [name, count] of parts.flatMap((part) => [...part.missed]))
    missed.set(name, (missed.get(name) ?? 0) + count);
  return {
    path,
    storage: [...new Set(parts.map(({ format }) => format))].join(", "),
    files: parts.length,
    bytes: recording.bytes,
    compression: recording.compressions,
    finished: parts.every(({ isFinished }) => isFinished),
    start: String(span.start),
    end: String(span.end),
    seconds: Number(span.end - span.start) / 1e9,
    messages: recording.tracks.reduce((sum, { count }) => sum + count, 0),
    missed: Object.fromEntries(missed),
    topics: [...topics.values()].sort(byName),
  };
}

function dateText(nanoseconds: string): string {
  return new Date(Number(BigInt(nanoseconds) / 1_000_000n)).toISOString();
}

export function info(path: string, flags: { readonly json?: boolean }): Promise<void> {
  return withRecording(path, (recording) => {
    const summary = summaryOf(path, recording);
    if (flags.json) return printJson(summary);
    const { storage, files, compression, messages, seconds, topics } = summary;
    const missed = Object.entries(summary.missed).map(([name, count]) => `${count} on ${name}`);
    const remarks = [
      ...compression,
      ...(files > 1 ? [counted(files, "file")] : []),
      ...(summary.finished ? [] : ["never finished"]),
    ];
    const facts = [
      ["Recording:", path],
      ["Storage:", [storage, ...remarks].join(", ")],
      ["Size:", bytesText(summary.bytes)],
      ["Duration:", `${seconds.toFixed(3)} s`],
      ...(messages > 0
        ? [
            ["Start:", dateText(summary.start)],
            ["End:", dateText(summary.end)],
          ]
        : []),
      ["Messages:", String(messages)],
      ...(missed.length > 0 ? [["Missed:", missed.join(", ")]] : []),
    ];
    const rows = topics.map((topic) => [
      topic.name,
      topic.type ?? "-",
      topic.encoding,
      String(topic.messages),
      seconds > 0 ? `${(topic.messages / seconds).toFixed(1)} Hz` : "-",
    ]);
    printAll([
      ...tableLines(facts),
      "",
      ...tableLines([["TOPIC", "TYPE", "FORMAT", "MESSAGES", "RATE"], ...rows], [3, 4]),
    ]);
  });
}
