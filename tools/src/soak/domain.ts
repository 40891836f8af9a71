import { createHash, randomUUID } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";

/** A shared-memory domain that is used once, found on disk by the rules of docs/wire-formats.md. */
export class Domain {
  readonly name = `soak-${randomUUID()}`;
  readonly home = `/tmp/polytopic-${process.getuid?.()}`;
  readonly #key = createHash("sha256").update(`${process.getuid?.()}:${this.name}`).digest("hex").slice(0, 12);

  segments(): string[] {
    return readdirSync("/dev/shm")
      .filter((name) => name.startsWith(`pt_${this.#key}_`))
      .map((name) => `/dev/shm/${name}`);
  }

  /** The living, and the dead that have yet to be cleared away. */
  countNodes(): number {
    return readdirSync(`${this.home}/${this.#key}/nodes`).filter((name) => /^\d+$/.test(name)).length;
  }

  /** Everything but the few folders and the one segment that an empty domain keeps. */
  leftovers(): string[] {
    const root = `${this.home}/${this.#key}`;
    const files = existsSync(root) ? readdirSync(root, { recursive: true, encoding: "utf8" }) : [];
    return [
      ...this.segments().filter((path) => !path.endsWith("global_mgmt")),
      ...files.filter((file) => !["nodes", "services", "topics"].includes(file)).map((file) => `${root}/${file}`),
    ];
  }
}
