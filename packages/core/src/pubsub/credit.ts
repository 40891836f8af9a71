import type { Peer } from "../transport/contract.js";

interface Account {
  acknowledged: number;
  /** Whether `acknowledged` is the subscriber's own word rather than where it is thought to have joined. */
  confirmed: boolean;
  readonly window: number;
  readonly node: string;
}

/** How far a publisher may run ahead of the subscribers that must lose nothing. */
export class Credit {
  /** The last sequence number that every one of them has room for. */
  limit = Number.POSITIVE_INFINITY;
  readonly #accounts = new Map<string, Account>();

  open({ id, announcement, since, capacity }: Peer, sequence: number): void {
    if (announcement?.overflow !== "wait" || this.#accounts.has(id)) return;
    const window = Math.min(announcement.depth, capacity ?? announcement.depth);
    this.#accounts.set(id, { acknowledged: since ?? sequence, confirmed: false, window, node: announcement.node });
    this.#update();
  }

  acknowledge(id: string, sequence: number): void {
    const account = this.#accounts.get(id);
    if (!account || (account.confirmed && sequence <= account.acknowledged)) return;
    account.acknowledged = sequence;
    account.confirmed = true;
    this.#update();
  }

  /** The node of the subscriber that has least room. */
  get tightest(): string | undefined {
    return [...this.#accounts.values()].find(({ acknowledged, window }) => acknowledged + window === this.limit)?.node;
  }

  close(id: string): void {
    if (this.#accounts.delete(id)) this.#update();
  }

  #update(): void {
    let limit = Number.POSITIVE_INFINITY;
    for (const { acknowledged, window } of this.#accounts.values()) limit = Math.min(limit, acknowledged + window);
    this.limit = limit;
  }
}
