import { hexOf, Pool } from "@polytopic/core/transport";

// Our attachment, as docs/wire-formats.md specifies it.

const TAG = 0x50_54_7a_01;
const ENVELOPE_BYTES = 40;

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

const envelopes = new Pool();

/** Writes one endpoint's envelopes. */
export class Sealer {
  readonly #id: Uint8Array;

  constructor(id: string) {
    this.#id = Uint8Array.from(id.match(/../g) ?? [], (digits) => Number.parseInt(digits, 16));
  }

  seal(kind: Kind, sequence: number, timestamp = 0n, attachment?: Uint8Array): Uint8Array {
    const at = envelopes.claim(ENVELOPE_BYTES, 0);
    const { region } = envelopes;
    const { view, bytes } = region;
    view.setUint32(at, TAG);
    view.setUint32(at + 4, KINDS.indexOf(kind) | 0x100, true);
    view.setUint32(at + 8, sequence, true);
    view.setUint32(at + 12, sequence / 2 ** 32, true);
    view.setBigInt64(at + 16, timestamp, true);
    bytes.set(this.#id, at + 24);
    const envelope = region.subarray(at, at + ENVELOPE_BYTES);
    if (!attachment) return envelope;
    const whole = new Uint8Array(ENVELOPE_BYTES + attachment.length);
    whole.set(envelope);
    whole.set(attachment, ENVELOPE_BYTES);
    return whole;
  }
}

const head = new Uint8Array(new ArrayBuffer(ENVELOPE_BYTES));
const headView = new DataView(head.buffer);
const lastSender = { bytes: new Uint8Array(16), id: "0".repeat(32) };

/** `undefined` if the attachment is not ours. */
export function openEnvelope(attachment: Uint8Array | undefined): Envelope | undefined {
  if (!attachment || attachment.length < ENVELOPE_BYTES) return undefined;
  head.set(attachment.length === ENVELOPE_BYTES ? attachment : attachment.subarray(0, ENVELOPE_BYTES));
  if (headView.getUint32(0) !== TAG) return undefined;
  let same = true;
  for (let index = 0; same && index < 16; index++) same = head[24 + index] === lastSender.bytes[index];
  if (!same) {
    lastSender.bytes.set(head.subarray(24));
    lastSender.id = hexOf(lastSender.bytes);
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
