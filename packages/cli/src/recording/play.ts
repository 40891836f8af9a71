import { PolytopicError } from "@polytopic/core";
import { quote } from "@polytopic/core/loading";
import { misuse } from "../failure.js";
import { INCOMPLETE, millisecondsOf, type PlaceFlags } from "../flags.js";
import { waitForAudience } from "../network/audience.js";
import { placeOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { inSession, nodeName } from "../run.js";
import { note } from "../terminal/output.js";
import { barLine, showProgress } from "../terminal/progress.js";
import { clockText, counted } from "../terminal/units.js";
import { elapsed } from "../time.js";
import { TypeLibrary } from "../types/library.js";
import { Player, selectTracks } from "./player.js";
import type { Recording } from "./read/open.js";
import { withRecording } from "./reading.js";

/** Keeps a loop over a recording of a single moment from being a flood. */
const BETWEEN_PASSES_MS = 10;

interface Flags extends PlaceFlags {
  readonly rate: number;
  readonly loop?: boolean;
  readonly topics?: string[];
  readonly exclude?: string[];
  readonly startOffset: number;
  readonly wait?: boolean;
  readonly delay?: number;
  readonly progress?: boolean;
}

async function playAll(player: Player, recording: Recording, flags: Flags, signal: AbortSignal): Promise<void> {
  const { start, end } = recording.span;
  const secondsAt = (time: bigint) => Number(time - start) / 1e9;
  let [passes, total, isDone] = [1, 0, false];
  const line = (columns: number) => {
    const position = Math.max(0, secondsAt(isDone ? end : player.position));
    const times = `${clockText(position)} / ${clockText(secondsAt(end))}`;
    const caption = `${times}  ${counted(player.played, "message")}${flags.loop ? `  pass ${passes}` : ""}`;
    return barLine(end > start ? Math.min(1, position / secondsAt(end)) : 1, caption, columns);
  };
  const endProgress = showProgress(line, flags.progress);
  try {
    for (; ; passes++) {
      const isWhole = await player.play(start + BigInt(Math.round(flags.startOffset * 1e9)), flags.rate, signal);
      total += player.played;
      isDone = isWhole && (!flags.loop || player.played === 0);
      if (isDone || !(await elapsed(BETWEEN_PASSES_MS, signal))) break;
    }
  } finally {
    endProgress();
  }
  note(`played ${counted(total, "message")}${player.lost > 0 ? `, and could not play ${player.lost}` : ""}`);
  if (player.lost > 0) process.exitCode = INCOMPLETE;
}

export function play(path: string, flags: Flags): Promise<void> {
  const place = placeOf(flags);
  return withRecording(path, async (recording) => {
    const tracks = selectTracks(recording, flags.topics, flags.exclude);
    const length = Number(recording.span.end - recording.span.start) / 1e9;
    if (flags.startOffset > length) throw misuse(`--start-offset is past the recording's end, at ${length} s`);
    if (recording.parts.some(({ isFinished }) => !isFinished))
      note(`${quote(path)} was never finished, and plays as far as it goes`);
    const library = await TypeLibrary.load(flags.schemas);
    const run = async (session: Session, signal: AbortSignal) => {
      const player = new Player(session, recording);
      await player.open(tracks, library);
      if (tracks.length > 0 && player.publishers.size === 0)
        throw new PolytopicError("UNAVAILABLE", "no topic can be played");
      for (const publisher of flags.wait ? player.publishers.values() : [])
        await waitForAudience(session, publisher, 1, { signal });
      await elapsed(millisecondsOf(flags.delay ?? (flags.wait ? 0 : 0.5)), signal);
      await playAll(player, recording, flags, signal);
    };
    await inSession(place, run, { name: nodeName("play") });
  });
}
