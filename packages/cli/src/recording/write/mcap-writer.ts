import { crc32 } from "node:zlib";
import { type Channel, McapRecordBuilder, type Message, Opcode, type Schema, type SummaryOffset } from "@mcap/core";
import { ATTACHMENT_OPCODE, ATTACHMENT_TAG, RECORD_HEAD_BYTES } from "../format.js";
import type { OutputFile } from "./file.js";

// @mcap/core's own writer ends a chunk only when it is full, and a recorder that may be killed must end one by the clock.

const CHUNK_BYTES = 2 ** 20;
/** The footer's checksum and the closing magic, which that checksum does not cover. */
const UNCHECKED_TAIL_BYTES = 12;
const MAX_IDS = 65_535;

export interface WriterOptions {
  readonly profile: string;
  readonly library: string;
  readonly compression?: { readonly name: string; compress(bytes: Uint8Array): Uint8Array } | undefined;
}

function records(write: (builder: McapRecordBuilder) => unknown): Uint8Array {
  const builder = new McapRecordBuilder();
  write(builder);
  return builder.buffer;
}

/** Gathers messages, and the attachments between them. */
class OpenChunk {
  readonly indexes = new Map<number, [logTime: bigint, offset: bigint][]>();
  start = 0n;
  end = 0n;
  readonly #builder: McapRecordBuilder;
  readonly #parts: Uint8Array[] = [];
  #partsBytes = 0;

  constructor(builder: McapRecordBuilder) {
    this.#builder = builder;
    builder.reset();
  }

  get size(): number {
    return this.#partsBytes + this.#builder.length;
  }

  add(message: Message, attachment: Uint8Array | undefined): void {
    if (attachment) {
      const head = Buffer.alloc(RECORD_HEAD_BYTES, ATTACHMENT_OPCODE);
      head.writeBigUInt64LE(BigInt(ATTACHMENT_TAG.length + attachment.length), 1);
      this.#partsBytes = this.size + head.length + ATTACHMENT_TAG.length + attachment.length;
      this.#parts.push(this.#builder.buffer, head, ATTACHMENT_TAG, attachment);
      this.#builder.reset();
    }
    if (this.indexes.size === 0) this.start = message.logTime;
    this.end = message.logTime;
    const index = this.indexes.get(message.channelId) ?? [];
    index.push([message.logTime, BigInt(this.size)]);
    this.indexes.set(message.channelId, index);
    this.#builder.writeMessage(message);
  }

  bytes(): Uint8Array {
    return this.#parts.length === 0 ? this.#builder.buffer : Buffer.concat([...this.#parts, this.#builder.buffer]);
  }
}

/** Writes an indexed MCAP file that is readable after each `flush`. Log times must not fall. */
export class McapFileWriter {
  /** Of the messages that have reached the file, by channel. */
  readonly counts = new Map<number, bigint>();
  readonly #file: OutputFile;
  readonly #compression: WriterOptions["compression"];
  readonly #summary = {
    [Opcode.SCHEMA]: new McapRecordBuilder(),
    [Opcode.CHANNEL]: new McapRecordBuilder(),
    [Opcode.CHUNK_INDEX]: new McapRecordBuilder(),
    [Opcode.METADATA_INDEX]: new McapRecordBuilder(),
  };
  readonly #totals = { schemaCount: 0, channelCount: 0, metadataCount: 0, chunkCount: 0, attachmentCount: 0 };
  readonly #times = { messageStartTime: 0n, messageEndTime: 0n };
  /** Both keep their memory from one chunk to the next. */
  readonly #content = new McapRecordBuilder();
  readonly #framing = new McapRecordBuilder();
  #chunk = new OpenChunk(this.#content);

  constructor(file: OutputFile, { profile, library, compression }: WriterOptions) {
    this.#file = file;
    this.#compression = compression;
    file.append(records((builder) => [builder.writeMagic(), builder.writeHeader({ profile, library })]));
  }

  /** Schemas and channels stand outside the chunks, so that a damaged chunk takes only its own messages with it. */
  addSchema(schema: Omit<Schema, "id">): number {
    const record = { ...schema, id: this.#totals.schemaCount + 1 };
    this.#file.append(records((builder) => builder.writeSchema(record)));
    this.#summary[Opcode.SCHEMA].writeSchema(record);
    return ++this.#totals.schemaCount;
  }

  /** `undefined` once the file has all the channels that it can. */
  addChannel(channel: Omit<Channel, "id">): number | undefined {
    if (this.#totals.channelCount >= MAX_IDS - 1) return undefined;
    const record = { ...channel, id: this.#totals.channelCount + 1 };
    this.#file.append(records((builder) => builder.writeChannel(record)));
    this.#summary[Opcode.CHANNEL].writeChannel(record);
    return ++this.#totals.channelCount;
  }

  addMetadata(name: string, metadata: Map<string, string>): void {
    const [offset, bytes] = [BigInt(this.#file.size), records((builder) => builder.writeMetadata({ name, metadata }))];
    this.#file.append(bytes);
    this.#summary[Opcode.METADATA_INDEX].writeMetadataIndex({ name, offset, length: BigInt(bytes.length) });
    this.#totals.metadataCount++;
  }

  addMessage(message: Message, attachment: Uint8Array | undefined): void {
    this.#chunk.add(message, attachment);
    if (this.#chunk.size >= CHUNK_BYTES) this.flush();
  }

  /** Ends the open chunk. If it cannot be written, its messages are gone and the file stays whole. */
  flush(): void {
    const chunk = this.#chunk;
    if (chunk.indexes.size === 0) return;
    const content = chunk.bytes();
    this.#chunk = new OpenChunk(this.#content);
    const stored = this.#compression?.compress(content) ?? content;
    const facts = {
      messageStartTime: chunk.start,
      messageEndTime: chunk.end,
      uncompressedSize: BigInt(content.length),
      compression: this.#compression?.name ?? "",
    };
    const [framing, chunkStartOffset] = [this.#framing, BigInt(this.#file.size)];
    framing.reset();
    const chunkLength = framing.writeChunk({ ...facts, uncompressedCrc: crc32(content), records: stored });
    const messageIndexOffsets = new Map<number, bigint>();
    for (const [channelId, entries] of chunk.indexes) {
      messageIndexOffsets.set(channelId, chunkStartOffset + BigInt(framing.length));
      framing.writeMessageIndex({ channelId, records: entries });
    }
    this.#file.append(framing.buffer);
    this.#summary[Opcode.CHUNK_INDEX].writeChunkIndex({
      ...facts,
      chunkStartOffset,
      chunkLength,
      messageIndexOffsets,
      messageIndexLength: BigInt(framing.length) - chunkLength,
      compressedSize: BigInt(stored.length),
    });
    if (this.#totals.chunkCount++ === 0) this.#times.messageStartTime = chunk.start;
    this.#times.messageEndTime = chunk.end;
    for (const [id, { length }] of chunk.indexes) this.counts.set(id, (this.counts.get(id) ?? 0n) + BigInt(length));
  }

  /** Writes the summary and the footer, all or nothing. */
  end(): void {
    this.flush();
    const messageCount = [...this.counts.values()].reduce((sum, count) => sum + count, 0n);
    const statistics = new McapRecordBuilder();
    statistics.writeStatistics({ ...this.#totals, ...this.#times, messageCount, channelMessageCounts: this.counts });
    const groups = Object.entries({ ...this.#summary, [Opcode.STATISTICS]: statistics }).filter(
      ([, { length }]) => length > 0,
    );
    const dataEnd = records((builder) => builder.writeDataEnd({ dataSectionCrc: 0 }));
    const summaryStart = BigInt(this.#file.size + dataEnd.length);
    let groupStart = summaryStart;
    const offsets = groups.map(([opcode, { length }]): SummaryOffset => {
      groupStart += BigInt(length);
      return { groupOpcode: Number(opcode), groupStart: groupStart - BigInt(length), groupLength: BigInt(length) };
    });
    const ending = records((builder) => {
      for (const offset of offsets) builder.writeSummaryOffset(offset);
      builder.writeFooter({ summaryStart, summaryOffsetStart: groupStart, summaryCrc: 0 });
      builder.writeMagic();
    });
    const tail = Buffer.concat([dataEnd, ...groups.map(([, group]) => group.buffer), ending]);
    tail.writeUInt32LE(crc32(tail.subarray(dataEnd.length, -UNCHECKED_TAIL_BYTES)), tail.length - UNCHECKED_TAIL_BYTES);
    this.#file.append(tail);
  }
}
