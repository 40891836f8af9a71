import { closeSync, fdatasync, fstatSync, ftruncateSync, openSync, writeSync } from "node:fs";
import { promisify } from "node:util";
import { PolytopicError } from "@polytopic/core";
import { messageOf, quote } from "@polytopic/core/loading";
import { misuse } from "../../failure.js";

export function alreadyThere(path: string): PolytopicError {
  return misuse(`${quote(path)} exists already; give another --output, or --force to overwrite it`);
}

/** A file that only ever holds whole writes. They are synchronous, so a slow disk cannot fill the memory. */
export class OutputFile {
  readonly path: string;
  size = 0;
  readonly #descriptor: number;
  #syncing: Promise<void> | undefined;

  constructor(path: string, overwrite: boolean) {
    this.path = path;
    try {
      this.#descriptor = openSync(path, overwrite ? "w" : "wx");
    } catch (cause) {
      throw (cause as NodeJS.ErrnoException).code === "EEXIST" ? alreadyThere(path) : this.#failure(cause);
    }
  }

  /** Writes all of it, or throws and leaves the file as it was. */
  append(bytes: Uint8Array): void {
    try {
      for (let done = 0; done < bytes.length; )
        done += writeSync(this.#descriptor, bytes, done, bytes.length - done, this.size + done);
      this.size += bytes.length;
    } catch (cause) {
      if (fstatSync(this.#descriptor).isFile()) ftruncateSync(this.#descriptor, this.size);
      throw this.#failure(cause);
    }
  }

  /** Starts to put what was written onto the disk itself, against a loss of power. */
  sync(): Promise<void> {
    this.#syncing ??= promisify(fdatasync)(this.#descriptor)
      .catch((cause) => (cause.code === "EINVAL" ? undefined : Promise.reject(this.#failure(cause))))
      .finally(() => {
        this.#syncing = undefined;
      });
    return this.#syncing;
  }

  async close(): Promise<void> {
    try {
      await this.#syncing;
      await this.sync();
    } finally {
      closeSync(this.#descriptor);
    }
  }

  #failure(cause: unknown): PolytopicError {
    const isFull = ["ENOSPC", "EDQUOT", "EFBIG"].includes((cause as NodeJS.ErrnoException).code ?? "");
    const reason = isFull ? "there is no room left for it" : messageOf(cause);
    return new PolytopicError(isFull ? "NO_SPACE" : "UNAVAILABLE", `cannot write ${quote(this.path)}: ${reason}`, {
      cause,
    });
  }
}
