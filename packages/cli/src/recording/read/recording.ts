import { PolytopicError } from "@polytopic/core";
import { escapeControls, quote } from "@polytopic/core/loading";

// What every kind of recording is read into.

/** One topic in one format. */
export interface Track {
  readonly topic: string;
  /** By our name for it. */
  readonly encoding: string;
  readonly type: string | undefined;
  /** As the recording has it, such as `ros2msg` and its text. */
  readonly definition: { readonly encoding: string; readonly data: Uint8Array } | undefined;
  /** With the keys of an MCAP channel's. */
  readonly metadata: ReadonlyMap<string, string>;
  readonly count: number;
}

export interface Entry {
  readonly track: Track;
  /** When it was recorded, in nanoseconds since 1970. */
  readonly time: bigint;
  readonly payload: Uint8Array;
  readonly attachment?: Uint8Array | undefined;
}

/** One file. */
export interface Storage {
  readonly format: "mcap" | "sqlite3";
  readonly tracks: readonly Track[];
  readonly start: bigint;
  readonly end: bigint;
  readonly compressions: readonly string[];
  /** False if its recorder never closed it. */
  readonly isFinished: boolean;
  /** What its recorder says that it lost, by topic. */
  readonly missed: ReadonlyMap<string, number>;
  /** In the order of their times. It holds only a few at once. */
  entries(tracks: ReadonlySet<Track>, from: bigint): Iterable<Entry>;
  close(): void;
}

/** Told of each part of a file that cannot be read, and is passed over. */
export type OnDamage = (description: string) => void;

export function unreadable(path: string, reason: string, cause?: unknown): PolytopicError {
  return new PolytopicError("DECODE_FAILED", `cannot read ${quote(path)}: ${escapeControls(reason)}`, { cause });
}

export function compareTimes(one: bigint, other: bigint): number {
  return Number(one > other) - Number(one < other);
}

/** When the last of some parts ends. */
export function lastEnd(parts: readonly { readonly end: bigint }[]): bigint {
  return (
    parts
      .map(({ end }) => end)
      .sort(compareTimes)
      .at(-1) ?? 0n
  );
}
