import type { Stamp } from "@polytopic/core/transport";

const VERSION = 1;
const HEADER_BYTES = 32;
const PORT_ID_BYTES = 16;

/** The bytes through which the addon and we pass each sample's header, as docs/wire-formats.md lays it out. */
export class Header {
  readonly bytes = new Uint8Array(new ArrayBuffer(HEADER_BYTES + PORT_ID_BYTES));
  readonly #view = new DataView(this.bytes.buffer);
  readonly #port = new Int32Array(this.bytes.buffer, HEADER_BYTES, 4);
  readonly #knownPort = new Int32Array(4);
  #origin = "0".repeat(2 * PORT_ID_BYTES);

  write(attachmentSize: number, payloadOffset: number, payloadSize: number, { sequence, timestamp }: Stamp): void {
    const view = this.#view;
    view.setUint32(0, VERSION, true);
    view.setUint32(4, attachmentSize, true);
    view.setUint32(8, payloadOffset, true);
    view.setUint32(12, payloadSize, true);
    view.setUint32(16, sequence, true);
    view.setUint32(20, sequence / 2 ** 32, true);
    view.setBigInt64(24, timestamp, true);
  }

  get attachmentSize(): number {
    return this.#view.getUint32(4, true);
  }

  get payloadOffset(): number {
    return this.#view.getUint32(8, true);
  }

  get payloadSize(): number {
    return this.#view.getUint32(12, true);
  }

  get sequence(): number {
    return this.#view.getUint32(16, true) + this.#view.getUint32(20, true) * 2 ** 32;
  }

  get timestamp(): bigint {
    return this.#view.getBigInt64(24, true);
  }

  /** The id of the port that a received sample came from. It is spelt out only when it changes. */
  get origin(): string {
    const port = this.#port;
    const known = this.#knownPort;
    if (port[0] !== known[0] || port[1] !== known[1] || port[2] !== known[2] || port[3] !== known[3]) {
      known.set(port);
      this.#origin = Buffer.from(this.bytes.buffer, HEADER_BYTES).toString("hex");
    }
    return this.#origin;
  }

  /** What is wrong with a received header, given the length of its sample's slice. */
  fault(sliceLength: number): string | undefined {
    const version = this.#view.getUint16(0, true);
    if (version !== VERSION) return `its header has version ${version}, and this release reads ${VERSION}`;
    const { attachmentSize, payloadOffset, payloadSize } = this;
    if (attachmentSize <= payloadOffset && payloadOffset + payloadSize <= sliceLength) return undefined;
    return `its header places ${payloadSize} bytes at ${payloadOffset}, after an attachment of ${attachmentSize}, in a slice of ${sliceLength}`;
  }
}

/** The attachment comes first in a slice, and the payload `skew` bytes past the next multiple of 8. */
export function payloadOffsetFor(attachment: Uint8Array | undefined, skew: number): number {
  return attachment ? ((attachment.length + 7) & ~7) + skew : skew;
}
