// A lossless publisher that may be `depth` messages ahead sends that many for each round trip of the network, and no
// more. So a subscriber that is seen to be waiting on the network gives it leeway beyond that.

/** Only messages up to this size, with their attachments, may use leeway. That bounds the memory that it takes. */
const SMALL_MESSAGE_BYTES = 1024;

/** Both ends go by this, or a publisher could wait for an acknowledgement that its subscriber holds back. */
export function isSmall(payloadBytes: number, attachment: Uint8Array | undefined): boolean {
  return payloadBytes + (attachment?.length ?? 0) <= SMALL_MESSAGE_BYTES;
}

/** In a welcome's time field: the publisher reads the leeway in acknowledgements. */
export const TAKES_LEEWAY = 1n;

/** Messages that must come in bursts before there is any leeway, so that only a stream gets it. */
const PROBATION = 1024;
/** A subscriber that has had messages waiting for this long is itself what holds the stream up. */
const BEHIND_MS = 100;

/** How far past its `depth` one subscriber lets one publisher run. */
export class Leeway {
  /** The last sequence number that the subscriber has taken, if the two are lossless. */
  taken = 0;
  readonly #most: number;
  readonly #leastBurst: number;
  #earned = 0;
  #caughtUpAt: number;
  #busySinceMs: number | undefined;
  /** What the last acknowledgement said. */
  #told = { sequence: 0, leeway: 0 };

  constructor(depth: number, most: number, since: number) {
    this.#most = most;
    this.#leastBurst = depth / 4;
    this.#caughtUpAt = since;
  }

  /** Notes that a message was taken. Returns whether the publisher needs to hear of that, or has room enough. */
  take(sequence: number): boolean {
    this.taken = sequence;
    this.#busySinceMs ??= performance.now();
    return sequence - this.#told.sequence >= this.#told.leeway / 4;
  }

  /** The subscriber has asked for a message, and none of this publisher's was there. */
  caughtUp(): void {
    const burst = this.taken - this.#caughtUpAt;
    if (burst <= 0) return;
    if (burst >= this.#leastBurst && !this.#isBehind()) this.#earned += burst;
    this.#caughtUpAt = this.taken;
    this.#busySinceMs = undefined;
  }

  /** The leeway to go with an acknowledgement of `sequence`. */
  grant(sequence: number): number {
    if (this.#isBehind()) this.#earned = 0;
    const leeway = Math.min(this.#most, Math.max(0, this.#earned - PROBATION));
    this.#told = { sequence, leeway };
    return leeway;
  }

  /** For when the publisher cannot use what it was given, and so needs every acknowledgement again. */
  withdraw(): void {
    this.#earned = 0;
    this.#told.leeway = 0;
  }

  #isBehind(): boolean {
    return this.#busySinceMs !== undefined && performance.now() - this.#busySinceMs > BEHIND_MS;
  }
}

/** The publisher's part. Leeway cannot be taken back, so from an untaken large message on, it keeps to `depth` itself. */
export class LargeMessages {
  readonly #depth: number;
  /** No untaken one has this sequence number or a lower. */
  #after = 0;
  #last = 0;
  #hasLeeway = false;

  constructor(depth: number) {
    this.#depth = depth;
  }

  /** The last sequence number that they leave room for. */
  get limit(): number {
    return this.#hasLeeway && this.#last > this.#after ? this.#after + this.#depth : Number.POSITIVE_INFINITY;
  }

  add(sequence: number): void {
    if (this.#last <= this.#after) this.#after = sequence - 1;
    this.#last = sequence;
  }

  acknowledge(sequence: number, withLeeway: boolean): void {
    this.#hasLeeway ||= withLeeway;
    this.#after = Math.max(this.#after, sequence);
  }
}
