import { PolytopicError, type Publisher, type Schema, topic } from "@polytopic/core";
import { describeSchema, quote } from "@polytopic/core/loading";
import { covers } from "@polytopic/core/transport";
import { misuse } from "../failure.js";
import { bare, checkedName, nearest } from "../network/names.js";
import type { Session } from "../network/session.js";
import { asWarning } from "../network/tap.js";
import { reached } from "../time.js";
import { MAX_MESSAGE_BYTES, passThrough } from "../types/codecs.js";
import { isRosHash, type TypeLibrary } from "../types/library.js";
import { CHANNEL_KEYS } from "./format.js";
import type { Recording } from "./read/open.js";
import type { Track } from "./read/recording.js";
import { historyOf, typeOfTrack } from "./read/track-types.js";

/** The tracks with messages that the patterns leave. One that covers nothing is a slip. */
export function selectTracks(
  { tracks }: Recording,
  only: readonly string[] = [],
  exclude: readonly string[] = [],
): Track[] {
  const isCovered = (patterns: readonly string[], track: Track) =>
    patterns.some((pattern) => covers(checkedName(pattern), bare(track.topic)));
  const names = tracks.map((track) => track.topic);
  const idle = [...only, ...exclude].find((pattern) => !tracks.some((track) => isCovered([pattern], track)));
  if (idle !== undefined) throw misuse(`the recording has no topic ${quote(idle)}${nearest(idle, names)}`);
  return tracks.filter(
    (track) => track.count > 0 && (only.length === 0 || isCovered(only, track)) && !isCovered(exclude, track),
  );
}

/** Publishes a recording's payloads as they are, at the pace at which they came. */
export class Player {
  readonly publishers = new Map<Track, Publisher<Uint8Array>>();
  /** In this pass. */
  played = 0;
  /** The recorded time of the last message. */
  position = 0n;
  /** Messages that could not be published. */
  lost = 0;
  readonly #session: Session;
  readonly #recording: Recording;

  constructor(session: Session, recording: Recording) {
    this.#session = session;
    this.#recording = recording;
  }

  /** A track that cannot be published here is left out, with a warning. */
  async open(tracks: readonly Track[], library: TypeLibrary): Promise<void> {
    const shared = new Map<string, Publisher<Uint8Array>>();
    for (const track of tracks) {
      const name = bare(track.topic);
      try {
        const schema = await this.#schemaFor(track, library);
        // The files of a bag each have their own track for a topic.
        const key = JSON.stringify([name, track.encoding, describeSchema(schema)]);
        const options = { overflow: "wait", history: historyOf(track), maxMessageBytes: MAX_MESSAGE_BYTES } as const;
        const publisher =
          shared.get(key) ??
          (await this.#session.node.publisher(topic(`/${name}`, passThrough(track.encoding, schema), options)));
        shared.set(key, publisher);
        this.publishers.set(track, publisher);
      } catch (error) {
        this.lost += track.count;
        const { code, reason } = asWarning(error, name);
        const remedy =
          code === "UNSUPPORTED_SCHEMA"
            ? `; give the definition of ${quote(track.type ?? "its type")} with --schemas`
            : "";
        this.#session.warn(new PolytopicError(code, `it is not played: ${reason}${remedy}`, { topic: name }));
      }
    }
  }

  /** Plays once, from the time `from`. Resolves to false if `signal` cut it short. */
  async play(from: bigint, rate: number, signal: AbortSignal): Promise<boolean> {
    const started = performance.now();
    this.played = 0;
    this.position = from;
    for (const { track, time, payload, attachment } of this.#recording.entries(new Set(this.publishers.keys()), from)) {
      if (!(await reached(started + Number(time - from) / 1e6 / rate, signal))) return false;
      try {
        await this.publishers.get(track)?.send(payload, { attachment, signal });
        this.played++;
      } catch (error) {
        if (signal.aborted) return false;
        this.lost++;
        this.#session.warn(asWarning(error, bare(track.topic)));
      }
      this.position = time;
    }
    return true;
  }

  async #schemaFor(track: Track, library: TypeLibrary): Promise<Schema> {
    const sample = () => {
      const [first] = this.#recording.entries(new Set([track]));
      return first?.payload;
    };
    const { schema, trouble } = await typeOfTrack(track, library, sample);
    if (trouble) {
      const reason = `it is played without its fields: ${trouble}`;
      this.#session.warn(new PolytopicError("INVALID_SCHEMA", reason, { topic: bare(track.topic) }));
    }
    const hash = track.metadata.get(CHANNEL_KEYS.hash);
    if (!this.#session.graph || schema.kind !== "named" || !isRosHash(hash)) return schema;
    return (await import("@polytopic/ros2")).hashedType(schema.name, hash);
  }
}
