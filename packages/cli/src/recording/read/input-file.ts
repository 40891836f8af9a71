import { closeSync, fstatSync, openSync, readSync } from "node:fs";

const WINDOW_BYTES = 2 ** 16;

/** Reads any part of a file. Small reads that follow one another share a call to the system. */
export class InputFile {
  readonly size: number;
  readonly #descriptor: number;
  #window: Buffer = Buffer.alloc(0);
  #windowAt = 0;

  constructor(path: string) {
    this.#descriptor = openSync(path, "r");
    this.size = fstatSync(this.#descriptor).size;
  }

  /** Fewer than `length` bytes where the file ends first. */
  read(offset: number, length: number): Buffer {
    if (offset < this.#windowAt || offset + length > this.#windowAt + this.#window.length) {
      const window = Buffer.allocUnsafe(Math.max(0, Math.min(Math.max(length, WINDOW_BYTES), this.size - offset)));
      let filled = 0;
      for (let got = 1; got > 0 && filled < window.length; filled += got)
        got = readSync(this.#descriptor, window, filled, window.length - filled, offset + filled);
      [this.#window, this.#windowAt] = [window.subarray(0, filled), offset];
    }
    return this.#window.subarray(offset - this.#windowAt, offset - this.#windowAt + length);
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}
