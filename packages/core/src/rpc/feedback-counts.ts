import { MAX_ATTACHMENT_BYTES } from "../pubsub/publisher.js";

// The goals of an action share one topic for feedback, so its own numbering cannot say whose was lost. Feedback and
// statuses therefore carry how much each goal has sent, as docs/wire-formats.md specifies.

const VERSION = 1;

export function countsAttachment(counts: readonly number[]): Uint8Array {
  const words = [VERSION, ...counts].slice(0, MAX_ATTACHMENT_BYTES / 4);
  const view = new DataView(new ArrayBuffer(4 * words.length));
  for (const [index, word] of words.entries()) view.setUint32(4 * index, word, true);
  return new Uint8Array(view.buffer);
}

/** Zero if the attachment does not say. */
export function countAt(attachment: Uint8Array | undefined, index: number): number {
  if (!attachment || attachment.length < 4 * index + 8) return 0;
  const view = new DataView(attachment.buffer, attachment.byteOffset);
  return view.getUint32(0, true) === VERSION ? view.getUint32(4 * index + 4, true) : 0;
}
