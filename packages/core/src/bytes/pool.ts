import { Region, type Span } from "./region.js";

export const SLAB_BYTES = 128 * 1024;
/** Larger requests get a buffer of their own, which costs little beside filling it. */
export const MAX_POOLED_BYTES = 16 * 1024;

interface NodeGlobals {
  process?: { getBuiltinModule?(name: string): { markAsUntransferable?(buffer: ArrayBufferLike): void } | undefined };
  Buffer?: { allocUnsafeSlow(size: number): Uint8Array };
}

const host = globalThis as NodeGlobals;

/** Memory that the caller fills at once, so it need not be zeroed first. It starts on a multiple of 8. */
export function allocateRegion(size: number): Region {
  return new Region(host.Buffer ? host.Buffer.allocUnsafeSlow(size) : new Uint8Array(size));
}

/**
 * Cuts small buffers from shared slabs, which is several times faster than allocating each. Memory that was handed out
 * is never used again: a slab goes when the last view of it does.
 */
export class Pool {
  /** Holds the latest claim. */
  region: Region = new Region(new Uint8Array(0));
  #free = 0;

  /** Takes at most `MAX_POOLED_BYTES`, starting `skew` bytes past a multiple of 8, and returns that start. */
  claim(size: number, skew: number): number {
    let start = ((this.#free + 7) & ~7) + skew;
    // A slab that was transferred away has no length, and is replaced like a full one.
    if (start + size >= this.region.bytes.length) {
      this.region = new Region(new Uint8Array(SLAB_BYTES));
      // Transferring one message's array to a worker must not take its neighbours with it.
      host.process?.getBuiltinModule?.("worker_threads")?.markAsUntransferable?.(this.region.buffer);
      start = skew;
    }
    this.#free = start + size;
    return start;
  }

  /** As `claim`, for all that is left of a slab that has at least `size` bytes left. */
  claimRest(size: number, skew: number): number {
    const start = this.claim(size, skew);
    this.#free = SLAB_BYTES;
    return start;
  }

  /** Gives back the end of a claim that ran up to `claimedEnd`, unless another has been made since. */
  trim(region: Region, claimedEnd: number, end: number): void {
    if (region === this.region && claimedEnd === this.#free) this.#free = end;
  }

  /** A copy that nobody else refers to, of any size. */
  copy(bytes: Uint8Array, skew: number): Span {
    const pooled = bytes.length <= MAX_POOLED_BYTES;
    const start = pooled ? this.claim(bytes.length, skew) : skew;
    const region = pooled ? this.region : ownRegion(bytes.length, skew);
    region.bytes.set(bytes, start);
    return { region, start, end: start + bytes.length };
  }
}

/** A buffer for one payload alone, which starts at `skew` and which the caller fills. */
export function ownRegion(size: number, skew: number): Region {
  const region = allocateRegion(skew + size);
  region.bytes.fill(0, 0, skew);
  return region;
}

export const pool: Pool = new Pool();
