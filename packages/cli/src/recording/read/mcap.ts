import { type Channel, McapIndexedReader, type Schema, type TypedMcapRecord } from "@mcap/core";
import { messageOf, quote } from "@polytopic/core/loading";
import { heed } from "../../time.js";
import { chunkExpanders } from "../compression.js";
import {
  ATTACHMENT_OPCODE,
  ATTACHMENT_TAG,
  CHANNEL_KEYS,
  FORMAT_VERSION,
  MISSED_RECORD,
  ownEncoding,
  VERSION_RECORD,
} from "../format.js";
import type { InputFile } from "./input-file.js";
import { type Span, SpanParser, spansOf } from "./mcap-blocks.js";
import { compareTimes, type Entry, lastEnd, type OnDamage, type Storage, type Track, unreadable } from "./recording.js";

interface Block extends Span {
  readonly start: bigint;
  readonly end: bigint;
  /** Empty if it is not known which it has. */
  readonly channels: readonly number[];
}

/** An MCAP file from any writer: with or without chunks and indexes, whole or cut short. */
export class McapStorage implements Storage {
  readonly format = "mcap";
  tracks: Track[] = [];
  start = 0n;
  end = 0n;
  compressions: string[] = [];
  isFinished = true;
  missed = new Map<string, number>();
  readonly #path: string;
  readonly #file: InputFile;
  readonly #parser: SpanParser;
  readonly #onDamage: OnDamage;
  readonly #schemas = new Map<number, Schema>();
  readonly #channels = new Map<number, Channel>();
  readonly #counts = new Map<number, number>();
  readonly #byChannel = new Map<number, Track>();
  #blocks: Block[] = [];

  private constructor(
    path: string,
    file: InputFile,
    expanders: Awaited<ReturnType<typeof chunkExpanders>>,
    onDamage: OnDamage,
  ) {
    this.#path = path;
    this.#file = file;
    this.#parser = new SpanParser(file, expanders, this.#channels);
    this.#onDamage = onDamage;
  }

  /** @param path For messages. */
  static async open(path: string, file: InputFile, onDamage: OnDamage, signal: AbortSignal): Promise<McapStorage> {
    const storage = new McapStorage(path, file, await chunkExpanders(), onDamage);
    if (!(await storage.#readSummary())) await storage.#scan(signal);
    storage.#finish();
    return storage;
  }

  /** Chunks may overlap in time, so each is merged with what the ones before it have left. */
  *entries(tracks: ReadonlySet<Track>, from: bigint): Generator<Entry> {
    const isWanted = (channel: number) => tracks.has(this.#byChannel.get(channel) as Track);
    let waiting: Entry[] = [];
    for (const block of this.#blocks) {
      if (block.end < from || (block.channels.length > 0 && !block.channels.some(isWanted))) continue;
      const later = waiting.findIndex(({ time }) => time > block.start);
      yield* waiting.splice(0, later < 0 ? waiting.length : later);
      const own = this.#entriesOf(block).filter(({ track, time }) => time >= from && tracks.has(track));
      waiting = [...waiting, ...own].sort((one, other) => compareTimes(one.time, other.time));
    }
    yield* waiting;
  }

  close(): void {
    this.#file.close();
  }

  #parse(span: Span): TypedMcapRecord[] {
    try {
      return this.#parser.parse(span);
    } catch (error) {
      const reason = messageOf(error).replace(/ \[no header\]$/, "");
      this.#onDamage(`${quote(this.#path)}: ${span.length} bytes at ${span.offset} were skipped: ${reason}`);
      return [];
    }
  }

  #entriesOf(block: Block): Entry[] {
    const records = this.#parse(block);
    return records.flatMap((record, index) => {
      const track = record.type === "Message" && this.#byChannel.get(record.channelId);
      if (!track) return [];
      const before = records[index - 1];
      const isAttachment =
        before?.type === "Unknown" &&
        before.opcode === ATTACHMENT_OPCODE &&
        ATTACHMENT_TAG.every((byte, at) => before.data[at] === byte);
      const attachment = isAttachment ? before.data.subarray(ATTACHMENT_TAG.length) : undefined;
      return [{ track, time: record.logTime, payload: record.data, attachment }];
    });
  }

  /** False if the file has no summary, or one that leaves out something that we need. */
  async #readSummary(): Promise<boolean> {
    const file = this.#file;
    const readable = {
      size: async () => BigInt(file.size),
      read: async (offset: bigint, size: bigint) => file.read(Number(offset), Number(size)),
    };
    const summary = await McapIndexedReader.Initialize({ readable }).catch(() => undefined);
    if (!summary?.statistics) return false;
    const { statistics, chunkIndexes, channelsById, schemasById, metadataIndexes } = summary;
    const counts = statistics.channelMessageCounts;
    const isWhole =
      chunkIndexes.length > 0 &&
      counts.size > 0 &&
      [...counts.keys()].every((id) => channelsById.has(id)) &&
      [...channelsById.values()].every(({ schemaId }) => schemaId === 0 || schemasById.has(schemaId));
    if (!isWhole) return false;
    for (const record of [...schemasById.values(), ...channelsById.values()]) this.#note(record);
    for (const [id, count] of counts) this.#counts.set(id, Number(count));
    this.compressions = chunkIndexes.map(({ compression }) => compression);
    this.#blocks = chunkIndexes.map((chunk) => ({
      offset: Number(chunk.chunkStartOffset),
      length: Number(chunk.chunkLength),
      start: chunk.messageStartTime,
      end: chunk.messageEndTime,
      channels: [...chunk.messageIndexOffsets.keys()],
    }));
    for (const name of [VERSION_RECORD, MISSED_RECORD]) {
      const index = metadataIndexes.findLast((one) => one.name === name);
      for (const record of index ? this.#parse({ offset: Number(index.offset), length: Number(index.length) }) : [])
        this.#note(record);
    }
    return true;
  }

  async #scan(signal: AbortSignal): Promise<void> {
    const spans = spansOf(this.#file);
    let step = spans.next();
    for (; !step.done; step = spans.next()) {
      await heed(signal);
      this.#survey(step.value);
    }
    this.isFinished = step.value;
  }

  #survey(span: Span): void {
    const channels = new Set<number>();
    let [start, end] = [2n ** 64n, 0n];
    for (const record of this.#parse(span)) {
      this.#note(record);
      if (record.type === "Chunk") this.compressions.push(record.compression);
      if (record.type !== "Message") continue;
      channels.add(record.channelId);
      this.#counts.set(record.channelId, (this.#counts.get(record.channelId) ?? 0) + 1);
      if (record.logTime < start) start = record.logTime;
      if (record.logTime > end) end = record.logTime;
    }
    if (channels.size > 0) this.#blocks.push({ ...span, start, end, channels: [...channels] });
  }

  #note(record: TypedMcapRecord): void {
    if (record.type === "Schema") this.#schemas.set(record.id, record);
    if (record.type === "Channel") this.#channels.set(record.id, record);
    if (record.type !== "Metadata") return;
    if (record.name === MISSED_RECORD)
      this.missed = new Map(Array.from(record.metadata, ([topic, count]) => [topic, Number(count) || 0]));
    const version = record.name === VERSION_RECORD ? Number(record.metadata.get("version")) : 0;
    if (version > FORMAT_VERSION)
      throw unreadable(
        this.#path,
        `its version is ${version}, and this release reads up to ${FORMAT_VERSION}; upgrade Polytopic`,
      );
  }

  #finish(): void {
    // A chunk that holds only schemas and channels has zero for both times.
    const blocks = this.#blocks.sort((one, other) => compareTimes(one.start, other.start) || one.offset - other.offset);
    this.start = blocks.find(({ end, channels }) => end > 0n || channels.length > 0)?.start ?? 0n;
    this.end = lastEnd(blocks);
    this.compressions = [...new Set(this.compressions)].filter(Boolean);
    for (const { id, topic, schemaId, messageEncoding, metadata } of this.#channels.values()) {
      const schema = this.#schemas.get(schemaId);
      this.#byChannel.set(id, {
        topic,
        metadata,
        encoding: metadata.get(CHANNEL_KEYS.encoding) || ownEncoding(messageEncoding),
        type: schema?.name || undefined,
        definition: schema?.encoding ? schema : undefined,
        count: this.#counts.get(id) ?? 0,
      });
    }
    this.tracks = [...this.#byChannel.values()];
  }
}
