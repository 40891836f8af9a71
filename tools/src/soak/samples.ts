import { crc32 } from "node:zlib";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { type Infer, type TopicOptions, t, topic } from "@polytopic/core";
import { noise } from "./random.js";

export const SAMPLE_FIELDS = { n: t.uint32, checksum: t.uint32, data: t.bytes };
const SampleSchema = t.message("soak/Sample", SAMPLE_FIELDS);
export type Sample = Infer<typeof SampleSchema>;

export const IMAGE_BYTES = 640 * 480 * 3;
const OFFSETS = 4093;
const CODECS = { cdr, protobuf, flatbuffers };

/** A topic in a form that can be sent to another process. */
export interface Channel extends TopicOptions {
  readonly name: string;
  readonly codec?: keyof typeof CODECS;
}

export function topicOf({ name, codec = "cdr", ...options }: Channel) {
  return topic(name, CODECS[codec](SampleSchema), options);
}

let source: Uint8Array = new Uint8Array(0);

/** Neighbours differ all through, so that one torn between two messages shows. Its `data` is only for reading. */
export function sampleOf(n: number, size: number): Sample {
  if (source.length < size + OFFSETS) source = noise("samples", 2 * size + OFFSETS);
  const data = source.subarray(n % OFFSETS, (n % OFFSETS) + size);
  return { n, checksum: checksumOf(n, data), data };
}

export function isSound({ n, checksum, data }: Sample): boolean {
  return checksum === checksumOf(n, data);
}

function checksumOf(n: number, data: Uint8Array): number {
  // Given no bytes, zlib may ignore the starting value.
  return data.length === 0 ? n : crc32(data, n);
}

/** Some messages have one, of every length that shifts the payload differently. */
export function attachmentOf(n: number): Uint8Array | undefined {
  return n % 16 === 0 ? sampleOf(n, 1 + ((n / 16) % 9)).data : undefined;
}
