import { type ArrayLoan, PolytopicError, type Publisher } from "@polytopic/core";
import { describe } from "@polytopic/core/loading";
import { alternatives, refuse } from "../refusal.js";

type AnyLoan = ArrayLoan<Record<string, unknown>>;

/** Where one output goes. */
export interface Outlet {
  /** At least one. Loans are the first one's. */
  readonly publishers: readonly Publisher<unknown, unknown>[];
  /** Gives a promise while sending has to wait for consumers. */
  gate?(): Promise<void> | undefined;
}

/** Publishes what a node's runs give. */
export class Outputs {
  readonly #outlets: ReadonlyMap<string, Outlet>;
  readonly #loans = new WeakMap<object, { readonly output: string; readonly value: object }>();
  /** The loans of the run under way. */
  #ofRun: AnyLoan[] | undefined;

  constructor(outlets: ReadonlyMap<string, Outlet>) {
    this.#outlets = outlets;
  }

  beginRun(): void {
    this.#ofRun = [];
  }

  /** A loan that the run did not send, perhaps because it threw, would otherwise stay open for good. */
  endRun(): void {
    for (const loan of this.#ofRun ?? []) loan.discard();
    this.#ofRun = undefined;
  }

  loan(output: string, value: object, lengths: Readonly<Record<string, number>>): AnyLoan {
    const [publisher] = this.#outlet(output).publishers;
    const loan = publisher?.loanArrays(value, lengths as never) as AnyLoan;
    this.#loans.set(loan, { output, value });
    this.#ofRun?.push(loan);
    return loan;
  }

  async send(output: string, value: unknown): Promise<void> {
    const outlet = this.#outlet(output);
    const waiting = outlet.gate?.();
    if (waiting) await waiting;
    const loaned = this.#loans.get(value as object);
    if (loaned && loaned.output !== output)
      refuse(`a loan of ${describe(loaned.output)} cannot go to ${describe(output)}`);
    const { publishers } = outlet;
    if (!loaned && publishers.length === 1) return publishers[0]?.send(value);
    const loan = value as AnyLoan;
    const copied = loaned ? { ...loaned.value, ...loan.arrays } : value;
    // Sending a loan empties it, so the other publishers copy it first.
    const copies = publishers.slice(loaned ? 1 : 0).map((publisher) => publisher.send(copied));
    await Promise.all([...copies, loaned && loan.send()]);
  }

  /** All of a run's outputs are published before any is waited for, so that consumers see them together. */
  async sendAll(result: unknown): Promise<void> {
    if (result === undefined || result === null || this.#outlets.size === 0) return;
    if (typeof result !== "object" || Array.isArray(result) || this.#loans.has(result)) {
      const example = `{ ${[...this.#outlets.keys()][0]}: value }`;
      throw new PolytopicError("INVALID_VALUE", `run returns its outputs as ${example}, got ${describe(result)}`);
    }
    const entries = Object.entries(result).filter(([name, value]) => this.#outlet(name) && value !== undefined);
    const sends = entries.map(([name, value]) => this.send(name, value));
    if (sends.length === 1) return sends[0];
    for (const outcome of await Promise.allSettled(sends)) if (outcome.status === "rejected") throw outcome.reason;
  }

  async close(timeoutMs: number): Promise<void> {
    const publishers = [...this.#outlets.values()].flatMap((outlet) => outlet.publishers);
    await Promise.all(publishers.map((publisher) => publisher.close({ timeoutMs })));
  }

  #outlet(name: string): Outlet {
    const outlet = this.#outlets.get(name);
    if (outlet) return outlet;
    return refuse(
      `there is no output ${describe(name)}${alternatives(String(name), [...this.#outlets.keys()], "there are")}`,
    );
  }
}
