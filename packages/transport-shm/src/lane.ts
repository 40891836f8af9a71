import { MAX_POOLED_BYTES, ownRegion, Pool, type ReceivedFrame, Region } from "@polytopic/core/transport";
import { addon, type DataSettings, type Domain, type Reader, type Take } from "./addon.js";
import { Header } from "./header.js";
import { Leases } from "./leases.js";

/** The addon copies small samples straight into these slabs, where they stay for as long as the user wants them. */
const inbound = new Pool();

/** A subscriber's port on one of its topic's services. It turns samples into frames. */
export class Lane {
  readonly reader: Reader;
  readonly bufferSize: number;
  /** Describes the sample that `next` found. */
  readonly header = new Header();
  /** The length of that sample's slice. */
  length = -1;
  /** Where in the current slab the slice was copied to, or -1 if the addon still holds it. */
  #copiedTo = -1;
  readonly #take: Take;
  readonly #borrows = new Leases((token, buffer) => this.reader.release(token, buffer));

  constructor(domain: Domain, service: DataSettings, subscriber: string, depth: number) {
    this.reader = new (addon().Reader)(domain, service, subscriber, depth, this.header.bytes);
    this.bufferSize = this.reader.bufferSize();
    this.#take = this.reader.taker();
  }

  /** Moves to the next sample, if there is one. Call `frame` before any lane moves again. */
  next(borrow: boolean): boolean {
    const start = inbound.claim(MAX_POOLED_BYTES, 0);
    const slab = inbound.region;
    const room = borrow ? 0 : MAX_POOLED_BYTES;
    const length = this.#take(slab.bytes, start, room);
    const copied = length >= 0 && length <= room;
    inbound.trim(slab, start + MAX_POOLED_BYTES, copied ? start + length : start);
    if (length < 0) return false;
    this.length = length;
    this.#copiedTo = copied ? start : -1;
    return true;
  }

  /** The sample, whose header has been checked. It is lent if that was asked for and the borrows are not used up. */
  frame(publisher: string, borrow: boolean): ReceivedFrame {
    const { header } = this;
    const { payloadOffset, payloadSize, attachmentSize } = header;
    const attachment = attachmentSize === 0 ? undefined : this.#attachment(attachmentSize);
    let region = inbound.region;
    let start = this.#copiedTo + payloadOffset;
    let release: (() => void) | undefined;
    if (this.#copiedTo < 0) {
      const token = this.#borrows.nextToken();
      const buffer = borrow ? this.reader.lendHeld(token) : null;
      start = buffer ? payloadOffset : payloadOffset % 8;
      region = buffer ? new Region(new Uint8Array(buffer)) : this.#copyHeld(payloadOffset, payloadSize, start);
      if (buffer) {
        this.#borrows.add(token, buffer);
        release = () => this.#borrows.end(token);
      }
    }
    const { sequence, timestamp } = header;
    return { region, start, end: start + payloadSize, sequence, timestamp, attachment, publisher, release };
  }

  close(): void {
    this.#borrows.endAll();
    this.reader.close();
  }

  #attachment(size: number): Uint8Array {
    if (this.#copiedTo >= 0) return inbound.region.subarray(this.#copiedTo, this.#copiedTo + size);
    const attachment = new Uint8Array(size);
    this.reader.copyHeld(0, size, attachment, 0);
    return attachment;
  }

  #copyHeld(from: number, size: number, skew: number): Region {
    const region = ownRegion(size, skew);
    this.reader.copyHeld(from, size, region.bytes, skew);
    this.reader.dropHeld();
    return region;
  }
}
