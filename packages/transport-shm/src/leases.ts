let lastToken = 0;

/** The buffers that a port has lent out, by the tokens that name them to the addon. Each keeps a segment alive. */
export class Leases {
  readonly #open = new Map<number, ArrayBuffer>();
  readonly #giveBack: (token: number, buffer: ArrayBuffer) => void;

  constructor(giveBack: (token: number, buffer: ArrayBuffer) => void) {
    this.#giveBack = giveBack;
  }

  nextToken(): number {
    lastToken = (lastToken + 1) & 0x3fffffff;
    return lastToken;
  }

  add(token: number, buffer: ArrayBuffer): void {
    this.#open.set(token, buffer);
  }

  /** For one that has ended in another way. */
  forget(token: number): void {
    this.#open.delete(token);
  }

  end(token: number): void {
    const buffer = this.#open.get(token);
    this.#open.delete(token);
    if (buffer) this.#giveBack(token, buffer);
  }

  endAll(): void {
    for (const token of this.#open.keys()) this.end(token);
  }
}
