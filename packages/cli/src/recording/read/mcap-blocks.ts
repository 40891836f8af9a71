import {
  type Channel,
  type DecompressHandlers,
  McapRecordBuilder,
  McapStreamReader,
  Opcode,
  type TypedMcapRecord,
} from "@mcap/core";
import { MAX_CHUNK_BYTES } from "../compression.js";
import { ATTACHMENT_OPCODE, RECORD_HEAD_BYTES } from "../format.js";
import type { InputFile } from "./input-file.js";

const MAGIC_BYTES = 8;
/** Records outside chunks are read in runs of about this size. */
const RUN_BYTES = 2 ** 20;
const LOOSE_OPCODES: readonly number[] = [
  Opcode.SCHEMA,
  Opcode.CHANNEL,
  Opcode.MESSAGE,
  Opcode.METADATA,
  ATTACHMENT_OPCODE,
];

/** A chunk, or a run of whole records: what is read at once, and lost at once if it is damaged. */
export interface Span {
  readonly offset: number;
  readonly length: number;
}

/** Walks a file from its start, for one that has no index. Returns whether it came to a proper end. */
export function* spansOf(file: InputFile): Generator<Span, boolean> {
  let run: Span | undefined;
  for (let offset = MAGIC_BYTES; ; ) {
    const head = file.read(offset, RECORD_HEAD_BYTES);
    const opcode = head.length === RECORD_HEAD_BYTES ? head.readUInt8(0) : 0;
    const length = opcode === 0 ? Number.POSITIVE_INFINITY : RECORD_HEAD_BYTES + Number(head.readBigUInt64LE(1));
    const isWhole = offset + length <= file.size;
    const isLoose = isWhole && LOOSE_OPCODES.includes(opcode);
    if (run && (!isLoose || run.length >= RUN_BYTES)) {
      yield run;
      run = undefined;
    }
    if (!isWhole || opcode === Opcode.DATA_END || opcode === Opcode.FOOTER) return isWhole;
    if (opcode === Opcode.CHUNK) yield { offset, length };
    if (isLoose) run = { offset: run?.offset ?? offset, length: (run?.length ?? 0) + length };
    offset += length;
  }
}

/** Parses spans in any order, and goes on after one that is damaged. */
export class SpanParser {
  readonly #file: InputFile;
  readonly #expanders: DecompressHandlers;
  readonly #channels: ReadonlyMap<number, Channel>;
  #reader: McapStreamReader | undefined;

  /** @param channels Those that are known so far, since messages are refused without theirs. */
  constructor(file: InputFile, expanders: DecompressHandlers, channels: ReadonlyMap<number, Channel>) {
    this.#file = file;
    this.#expanders = expanders;
    this.#channels = channels;
  }

  parse({ offset, length }: Span): TypedMcapRecord[] {
    if (length > MAX_CHUNK_BYTES) throw new Error(`it is over the limit of ${MAX_CHUNK_BYTES} bytes`);
    const reader = this.#reader ?? this.#newReader();
    // One that throws cannot be used again.
    this.#reader = undefined;
    reader.append(this.#file.read(offset, length));
    const records: TypedMcapRecord[] = [];
    for (let record = reader.nextRecord(); record; record = reader.nextRecord())
      records.push(record.type === "Unknown" ? { ...record, data: record.data.slice() } : record);
    if (reader.bytesRemaining() > 0 || records.length === 0) throw new Error("a record is cut short");
    this.#reader = reader;
    return records;
  }

  #newReader(): McapStreamReader {
    const reader = new McapStreamReader({
      noMagicPrefix: true,
      includeChunks: true,
      decompressHandlers: this.#expanders,
    });
    const builder = new McapRecordBuilder();
    for (const channel of this.#channels.values()) builder.writeChannel(channel);
    reader.append(builder.buffer);
    while (reader.nextRecord());
    return reader;
  }
}
