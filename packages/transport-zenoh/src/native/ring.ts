// Writes the records that native/src/ring.rs reads.

const [HEAD, TAIL, ASLEEP, DATA] = [0, 16, 32, 48];
const WRAP = 0;
const RECORD_HEAD_BYTES = 12;
/** Beside a larger put, a call costs little. */
const MAX_RECORD_BYTES = 4096;

/** The way of small puts to one of the addon's threads. */
export class Ring {
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;
  readonly #size: number;
  readonly #wake: () => void;
  #head = 0;
  /** As last seen. Looking costs a miss of the cache. */
  #tail = 0;

  constructor(memory: ArrayBuffer, wake: () => void) {
    this.#words = new Int32Array(memory);
    this.#bytes = new Uint8Array(memory, 4 * DATA);
    this.#size = this.#bytes.length;
    this.#wake = wake;
  }

  /** Returns false if the put is too large, or there is no room. */
  write(publisher: number, payload: Uint8Array, attachment: Uint8Array): boolean {
    const words = this.#words;
    const size = (RECORD_HEAD_BYTES + attachment.length + payload.length + 3) & ~3;
    let at = this.#head & (this.#size - 1);
    const skipped = at + size > this.#size ? this.#size - at : 0;
    const head = (this.#head + skipped + size) | 0;
    if (payload.length + attachment.length > MAX_RECORD_BYTES || !this.#hasRoomUpTo(head)) return false;
    if (skipped > 0) {
      words[DATA + (at >> 2)] = WRAP;
      at = 0;
    }
    words[DATA + (at >> 2)] = publisher;
    words[DATA + (at >> 2) + 1] = attachment.length;
    words[DATA + (at >> 2) + 2] = payload.length;
    this.#bytes.set(attachment, at + RECORD_HEAD_BYTES);
    this.#bytes.set(payload, at + RECORD_HEAD_BYTES + attachment.length);
    this.#head = head;
    Atomics.store(words, HEAD, head);
    if (Atomics.load(words, ASLEEP) === 1 && Atomics.exchange(words, ASLEEP, 0) === 1) this.#wake();
    return true;
  }

  #hasRoomUpTo(head: number): boolean {
    if (((head - this.#tail) | 0) > this.#size) this.#tail = Atomics.load(this.#words, TAIL);
    return ((head - this.#tail) | 0) <= this.#size;
  }
}
