import { hexOf } from "@polytopic/core/transport";

const ATTACHMENT_BYTES = 33;
const GID_BYTES = 16;

/** What travels beside every message, request and reply. */
export interface Stamp {
  readonly sequence: bigint;
  readonly time: bigint;
  /** In hexadecimal. */
  readonly gid: string;
}

export function attachmentOf({ sequence, time, gid }: Stamp): Uint8Array {
  const bytes = new Uint8Array(ATTACHMENT_BYTES);
  const view = new DataView(bytes.buffer);
  view.setBigInt64(0, sequence, true);
  view.setBigInt64(8, time, true);
  bytes[16] = GID_BYTES;
  for (let index = 0; index < GID_BYTES; index++)
    bytes[17 + index] = Number.parseInt(gid.slice(2 * index, 2 * index + 2), 16);
  return bytes;
}

/** Gives the reason if it is malformed. */
export function readAttachment(bytes: Uint8Array | undefined): Stamp | string {
  if (!bytes) return "it has no attachment";
  if (bytes.length === 77 && bytes[0] === 0x0f)
    return "its attachment is that of an rmw_zenoh from before April 2025, which needs updating";
  if (bytes.length < ATTACHMENT_BYTES || bytes[16] !== GID_BYTES) return "its attachment is malformed";
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const stamp = {
    sequence: view.getBigInt64(0, true),
    time: view.getBigInt64(8, true),
    gid: hexOf(bytes.subarray(17, ATTACHMENT_BYTES)),
  };
  return stamp.sequence < 0n || stamp.time < 0n ? "its attachment has a negative number or time" : stamp;
}
