import { appendFileSync, existsSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { PolytopicError } from "@polytopic/core";
import { messageOf, quote } from "@polytopic/core/loading";
import { Decompress, decompress } from "fzstd";
import { misuse } from "../../failure.js";
import { nearest } from "../../network/names.js";
import { heed } from "../../time.js";
import { isZstd } from "../compression.js";
import { filesOfBag } from "./bag-folder.js";
import { InputFile } from "./input-file.js";
import { compareTimes, type Entry, lastEnd, type OnDamage, type Storage, type Track, unreadable } from "./recording.js";

const EXPAND_STEP_BYTES = 2 ** 16;

/** A file or a bag, as one stream of messages. Files are told apart by what they hold, not by their names. */
export class Recording {
  /** In the order in which they start. */
  readonly parts: Storage[] = [];
  /** On disk. */
  bytes = 0;
  readonly #compressions = new Set<string>();
  readonly #onDamage: OnDamage;
  #scratch: string | undefined;
  #scratchFiles = 0;

  private constructor(onDamage: OnDamage) {
    const reported = new Set<string>();
    this.#onDamage = (description) => reported.size < reported.add(description).size && onDamage(description);
  }

  static async open(path: string, onDamage: OnDamage, signal: AbortSignal): Promise<Recording> {
    if (!existsSync(path)) {
      const beside =
        existsSync(dirname(path)) && statSync(dirname(path)).isDirectory() ? readdirSync(dirname(path)) : [];
      const alike = beside.filter((name) => name.slice(0, 1) === basename(path).slice(0, 1));
      throw misuse(`there is no file or folder ${quote(path)}${nearest(basename(path), alike)}`);
    }
    const recording = new Recording(onDamage);
    try {
      let files = [path];
      if (statSync(path).isDirectory()) files = filesOfBag(path, recording.#onDamage);
      else if (/\.ya?ml$/i.test(path)) files = filesOfBag(dirname(path), recording.#onDamage, path);
      for (const file of files) {
        if (!statSync(file).isFile()) throw unreadable(file, "it is not an ordinary file");
        recording.bytes += statSync(file).size;
        recording.parts.push(await recording.#openFile(file, file, signal));
      }
    } catch (error) {
      recording.close();
      throw error instanceof PolytopicError ? error : unreadable(path, messageOf(error), error);
    }
    recording.parts.sort((one, other) => compareTimes(one.start, other.start));
    return recording;
  }

  get tracks(): Track[] {
    return this.parts.flatMap(({ tracks }) => tracks);
  }

  get compressions(): string[] {
    return [...new Set([...this.#compressions, ...this.parts.flatMap(({ compressions }) => compressions)])];
  }

  /** Of its first and last messages. */
  get span(): { start: bigint; end: bigint } {
    const filled = this.parts.filter(({ tracks }) => tracks.some(({ count }) => count > 0));
    return { start: filled[0]?.start ?? 0n, end: lastEnd(filled) };
  }

  *entries(tracks: ReadonlySet<Track>, from = -(2n ** 63n)): Generator<Entry> {
    for (const part of this.parts) {
      if (!part.tracks.some((track) => tracks.has(track))) continue;
      for (const entry of part.entries(tracks, from)) {
        // rosbag2 can compress each message by itself. No CDR starts as such a frame does.
        if (entry.track.encoding === "cdr" && isZstd(entry.payload)) yield* this.#expanded(entry);
        else yield entry;
      }
    }
  }

  close(): void {
    for (const part of this.parts.splice(0)) part.close();
    if (this.#scratch) rmSync(this.#scratch, { recursive: true, force: true });
  }

  #expanded(entry: Entry): Entry[] {
    try {
      return [{ ...entry, payload: decompress(entry.payload) }];
    } catch (error) {
      this.#onDamage(`compressed messages on ${quote(entry.track.topic)} were skipped: ${messageOf(error)}`);
      return [];
    }
  }

  #scratchPath(): string {
    this.#scratch ??= mkdtempSync(join(tmpdir(), "polytopic-play-"));
    return join(this.#scratch, String(this.#scratchFiles++));
  }

  /** @param content Where the bytes are, which for a compressed file is not at `path`. */
  async #openFile(path: string, content: string, signal: AbortSignal): Promise<Storage> {
    const file = new InputFile(content);
    let isKept = false;
    try {
      const head = file.read(0, 16);
      const startsWith = (magic: string) => head.toString("latin1").startsWith(magic);
      if (startsWith("\x89MCAP0\r\n")) {
        const storage = await (await import("./mcap.js")).McapStorage.open(path, file, this.#onDamage, signal);
        isKept = true;
        return storage;
      }
      if (startsWith("SQLite format 3"))
        return (await import("./sqlite.js")).openSqlite(path, content, this.#scratchPath(), this.#onDamage);
      if (isZstd(head) && content === path)
        return await this.#openFile(path, await this.#expandFile(file, signal), signal);
      if (startsWith("#ROSBAG")) throw unreadable(path, "it is a bag of ROS 1; convert it with rosbags-convert");
      throw unreadable(path, file.size === 0 ? "it is empty" : "it is neither MCAP nor a rosbag2 database");
    } finally {
      if (!isKept) file.close();
    }
  }

  /** Both kinds of storage need to seek, so a file that was compressed whole is expanded on disk first. */
  async #expandFile(file: InputFile, signal: AbortSignal): Promise<string> {
    const target = this.#scratchPath();
    writeFileSync(target, "");
    this.#compressions.add("zstd");
    const stream = new Decompress((bytes) => appendFileSync(target, bytes));
    for (let offset = 0; offset < file.size; offset += EXPAND_STEP_BYTES) {
      await heed(signal);
      stream.push(file.read(offset, EXPAND_STEP_BYTES), offset + EXPAND_STEP_BYTES >= file.size);
    }
    return target;
  }
}
