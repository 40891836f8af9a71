import type { Message } from "@polytopic/core";
import { attachmentOf, isSound, type Sample } from "./samples.js";

export type Entry = Pick<Message<Sample>, "value" | "publisher" | "sequence" | "missed" | "attachment">;

/** What one subscriber has had from one publisher. */
export interface Account {
  last: number;
  received: number;
  missed: number;
}

export interface LedgerRules {
  /** Whether any loss is a fault, reported or not. */
  readonly lossless: boolean;
  /** Whether publishers may have started first, so that their earlier messages are not owed. */
  readonly joinsLate?: boolean | undefined;
}

/** Checks each message that a subscriber gets, and throws at the first that breaks a promise. */
export class Ledger {
  /** By publisher. */
  readonly accounts: Record<string, Account> = {};
  readonly #rules: LedgerRules;

  constructor(rules: LedgerRules) {
    this.#rules = rules;
  }

  enter(entry: Entry): void {
    const { value, publisher, missed } = entry;
    this.accounts[publisher] ??= { last: this.#rules.joinsLate ? value.n - missed - 1 : 0, received: 0, missed: 0 };
    const account = this.accounts[publisher];
    const fault = this.#faultOf(entry, account.last);
    if (fault) {
      const facts = `number ${value.n}, sequence ${entry.sequence}, missed ${missed}, ${value.data.length} bytes`;
      throw new Error(`${fault}: ${facts}, after number ${account.last} of publisher ${publisher}`);
    }
    account.last = value.n;
    account.received++;
    account.missed += missed;
  }

  #faultOf({ value, sequence, missed, attachment }: Entry, last: number): string | undefined {
    const { n } = value;
    if (!isSound(value) || sequence !== n) return "a message is corrupt";
    const attached = attachmentOf(n);
    if (attached && attachment ? Buffer.compare(attached, attachment) !== 0 : attached !== attachment)
      return "an attachment is corrupt";
    if (n === last) return "a message is repeated";
    if (n < last) return "a message is out of order";
    if (n > last + missed + 1) return "messages are missing, and not reported";
    if (n < last + missed + 1) return "more messages are reported lost than were";
    return missed > 0 && this.#rules.lossless ? "a lossless topic lost messages" : undefined;
  }
}

/** Why the books of a subscriber that was there throughout do not balance, if they do not. */
export function imbalanceOf(
  { accounts, drops }: { readonly accounts: Readonly<Record<string, Account>>; readonly drops: number },
  sent: number,
  { lossless }: LedgerRules,
): string | undefined {
  const total = (name: keyof Account) => Object.values(accounts).reduce((sum, account) => sum + account[name], 0);
  const books = `${total("received")} received and ${drops} reported lost, of ${sent} sent`;
  if (total("received") + drops !== sent) return `the books do not balance: ${books}`;
  if (total("missed") > drops) return `the gaps come to ${total("missed")}, more than stats.drops: ${books}`;
  return lossless && drops > 0 ? `a lossless topic lost messages: ${books}` : undefined;
}
