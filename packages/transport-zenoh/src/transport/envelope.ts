import { hexOf } from "@polytopic/core/transport";

// Our attachment, as docs/wire-formats.md specifies it.

const TAG = 0x50_54_7a_01;
const ENVELOPE_BYTES = 40;
const SENDER_AT = 24;

const KINDS = ["data", "hello", "welcome", "heartbeat", "goodbye", "acknowledgement", "invitation", "tally"] as const;
export type Kind = (typeof KINDS)[number];

export interface Envelope {
  readonly kind: Kind | undefined;
  /** Whether the sender has a token, and so will welcome us. */
  readonly announced: boolean;
  readonly sender: string;
  readonly sequence: number;
  readonly timestamp: bigint;
  /** The user's own. */
  readonly attachment: Uint8Array | undefined;
}

/** Writes one endpoint's envelopes. */
export class Sealer {
  readonly #envelope = new Uint8Array(new ArrayBuffer(ENVELOPE_BYTES));
  readonly #view = new DataView(this.#envelope.buffer);

  constructor(id: string) {
    this.#view.setUint32(0, TAG);
    this.#envelope.set(
      Uint8Array.from(id.match(/../g) ?? [], (digits) => Number.parseInt(digits, 16)),
      SENDER_AT,
    );
  }

  /** The result is valid until the next call. */
  seal(kind: Kind, sequence: number, timestamp = 0n, attachment?: Uint8Array): Uint8Array {
    const envelope = this.#envelope;
    const view = this.#view;
    view.setUint32(4, (kind === "data" ? 0 : KINDS.indexOf(kind)) | 0x100, true);
    view.setUint32(8, sequence, true);
    view.setUint32(12, sequence / 2 ** 32, true);
    view.setBigInt64(16, timestamp, true);
    if (!attachment) return envelope;
    const whole = new Uint8Array(ENVELOPE_BYTES + attachment.length);
    whole.set(envelope);
    whole.set(attachment, ENVELOPE_BYTES);
    return whole;
  }
}

const head = new Uint8Array(new ArrayBuffer(ENVELOPE_BYTES));
const headView = new DataView(head.buffer);
const sender = new Int32Array(head.buffer, SENDER_AT);
const lastSender = { words: new Int32Array(4), id: "0".repeat(32) };

/** `undefined` if the attachment is not ours. */
export function openEnvelope(attachment: Uint8Array | undefined): Envelope | undefined {
  if (!attachment || attachment.length < ENVELOPE_BYTES) return undefined;
  head.set(attachment.length === ENVELOPE_BYTES ? attachment : attachment.subarray(0, ENVELOPE_BYTES));
  if (headView.getUint32(0) !== TAG) return undefined;
  const { words } = lastSender;
  if (sender[0] !== words[0] || sender[1] !== words[1] || sender[2] !== words[2] || sender[3] !== words[3]) {
    words.set(sender);
    lastSender.id = hexOf(head.subarray(SENDER_AT));
  }
  return {
    kind: KINDS[headView.getUint8(4)],
    announced: (headView.getUint8(5) & 1) === 1,
    sender: lastSender.id,
    sequence: headView.getUint32(8, true) + headView.getUint32(12, true) * 2 ** 32,
    timestamp: headView.getBigInt64(16, true),
    attachment: attachment.length > ENVELOPE_BYTES ? attachment.slice(ENVELOPE_BYTES) : undefined,
  };
}
