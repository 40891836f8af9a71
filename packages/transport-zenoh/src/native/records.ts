import type { Region } from "@polytopic/core/transport";
import type { Incoming } from "../session/driver.js";

// Reads the records that native/src/event.rs writes.

const HEAD_BYTES = 40;
const NO_ATTACHMENT = 0xffff_ffff;
const KINDS = ["put", "delete", "error", "query", "done", "matching", "overflow", "link"] as const;

const utf8 = new TextDecoder();
const padded = (offset: number): number => (offset + 7) & ~7;

/** One field of text, which seldom changes from one record to the next and so is seldom decoded. */
class RepeatedText {
  #bytes = new Uint8Array();
  #text = "";

  read({ bytes }: Region, start: number, size: number): string {
    if (size === 0) return "";
    let same = size === this.#bytes.length;
    for (let index = 0; same && index < size; index++) same = bytes[start + index] === this.#bytes[index];
    if (!same) {
      this.#bytes = new Uint8Array(bytes.subarray(start, start + size));
      this.#text = utf8.decode(this.#bytes);
    }
    return this.#text;
  }
}

export interface EventRecord extends Omit<Incoming, "kind"> {
  readonly kind: (typeof KINDS)[number];
  readonly id: number;
  readonly number: number;
  readonly text: string;
  /** Where the record after it starts. */
  readonly next: number;
}

const [keys, encodings, texts] = [new RepeatedText(), new RepeatedText(), new RepeatedText()];

/** @param previous The record before it in the same batch, whose key and encoding it may share. */
export function readRecord(region: Region, at: number, previous: EventRecord | undefined): EventRecord {
  const { view } = region;
  const same = view.getUint8(at + 2) === 1 ? previous : undefined;
  const keySize = view.getUint32(at + 12, true);
  const encodingSize = view.getUint32(at + 16, true);
  const textSize = view.getUint32(at + 20, true);
  const attachmentSize = view.getUint32(at + 24, true);
  const encodingAt = at + HEAD_BYTES + keySize;
  const attachmentAt = padded(encodingAt + encodingSize + textSize);
  const attachmentEnd = attachmentSize === NO_ATTACHMENT ? attachmentAt : attachmentAt + attachmentSize;
  const start = padded(attachmentEnd) + view.getUint8(at + 1);
  const end = start + view.getUint32(at + 28, true);
  return {
    kind: KINDS[view.getUint8(at)] as EventRecord["kind"],
    id: view.getUint32(at + 4, true),
    number: view.getUint32(at + 8, true),
    key: same ? same.key : keys.read(region, at + HEAD_BYTES, keySize),
    encoding: same ? same.encoding : encodings.read(region, encodingAt, encodingSize),
    text: texts.read(region, encodingAt + encodingSize, textSize),
    attachment: attachmentSize === NO_ATTACHMENT ? undefined : region.subarray(attachmentAt, attachmentEnd),
    timestamp: view.getUint32(at + 36, true) === 0 ? undefined : view.getBigUint64(at + 32, true),
    region,
    start,
    end,
    next: padded(end),
  };
}
