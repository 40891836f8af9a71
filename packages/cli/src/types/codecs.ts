import { type Codec, json, raw, type Schema, type Serdes } from "@polytopic/core";

/** CDR's arrays are aligned when its payloads lie this far past a multiple of 8. */
const CDR_SKEW = 4;

/** For a tool that passes payloads on, and so takes any that a transport can carry. */
export const MAX_MESSAGE_BYTES = 2 ** 30;

export const CODEC_LOADERS: ReadonlyMap<string, () => Promise<Codec>> = new Map<string, () => Promise<Codec>>([
  ["cdr", async () => (await import("@polytopic/codec-cdr")).cdr],
  ["protobuf", async () => (await import("@polytopic/codec-protobuf")).protobuf],
  ["flatbuffers", async () => (await import("@polytopic/codec-flatbuffers")).flatbuffers as Codec],
  ["zenoh", async () => (await import("@polytopic/codec-zenoh")).zenohSerdes],
  ["json", async () => json],
]);

/** `undefined` for an encoding that is somebody's own. */
export async function codecFor(encoding: string): Promise<Codec | undefined> {
  return CODEC_LOADERS.get(encoding)?.();
}

/** For publishing bytes that are already in a format. */
export function passThrough(encoding: string, schema: Schema): Serdes<Uint8Array> {
  return { ...raw({ encoding, schema }), skew: encoding === "cdr" ? CDR_SKEW : 0 };
}
