import { blankArray } from "../bytes/blank.js";
import { detach } from "../bytes/region.js";
import { checkInteger, describe, formatPath, PolytopicError } from "../errors.js";
import { MAX_PAYLOAD_BYTES } from "../schema/limits.js";
import { isRecord, type TypedArray, typedArrayOf } from "../schema/scalars.js";
import type { LinkLoan, Stamp } from "../transport/contract.js";
import type { ArrayLoan, Loan } from "./api.js";
import type { Topic } from "./topic.js";
import type { WaitOptions } from "./waiters.js";

/** A payload that is ready to go as soon as it has its number. `send` returns its size. */
export interface Outgoing {
  send(stamp: Stamp): number;
  discard(): void;
}

/** What a loan needs of its publisher. */
export interface Lender {
  readonly topic: string;
  readonly openLoans: Set<{ discard(): void }>;
  publish(outgoing: Outgoing): void;
  send(outgoing: Outgoing, options: WaitOptions | undefined): Promise<void>;
}

/** The life of a loan: it is open until it has been sent or discarded, and can be sent once. */
class OpenLoan {
  readonly #lender: Lender;
  readonly #outgoing: Outgoing;
  #state: "open" | "queued" | "ended" = "open";

  constructor(lender: Lender, payload: Outgoing) {
    this.#lender = lender;
    lender.openLoans.add(this);
    const end = (): boolean => {
      this.#state = "ended";
      return lender.openLoans.delete(this);
    };
    this.#outgoing = {
      send: (stamp) => (end() ? payload.send(stamp) : this.#refuse()),
      discard: () => void (end() && payload.discard()),
    };
  }

  publish(): void {
    this.assertOpen();
    this.#lender.publish(this.#outgoing);
  }

  async send(options?: WaitOptions): Promise<void> {
    this.assertOpen();
    this.#state = "queued";
    try {
      await this.#lender.send(this.#outgoing, options);
    } finally {
      if (this.#state === "queued") this.#state = "open";
    }
  }

  discard(): void {
    this.#outgoing.discard();
  }

  [Symbol.dispose](): void {
    this.discard();
  }

  protected assertOpen(): void {
    if (this.#state !== "open") this.#refuse();
  }

  #refuse(): never {
    throw new PolytopicError("RELEASED", "this loan has already been sent or discarded", { topic: this.#lender.topic });
  }
}

/** Sends the memory of a loan, up to wherever `end` then says. */
export function inPlace(room: LinkLoan, end: () => number): Outgoing {
  return {
    send(stamp) {
      if (room.region.bytes.length < room.end) {
        room.discard();
        throw new PolytopicError(
          "RELEASED",
          "the loan's buffer was transferred or taken over by a stream, so it cannot be sent",
        );
      }
      room.send(end(), stamp);
      return end() - room.start;
    },
    discard: () => room.discard(),
  };
}

export class BytesLoan extends OpenLoan implements Loan {
  readonly bytes: Uint8Array;
  readonly #extent: { size: number };

  constructor(lender: Lender, room: LinkLoan) {
    const extent = { size: room.end - room.start };
    super(
      lender,
      inPlace(room, () => room.start + extent.size),
    );
    this.#extent = extent;
    this.bytes = room.region.subarray(room.start, room.end);
  }

  truncate(size: number): void {
    this.assertOpen();
    this.#extent.size = checkInteger("the size", size, 0, this.bytes.length);
  }
}

export class ArraysLoan<Arrays> extends OpenLoan implements ArrayLoan<Arrays> {
  readonly arrays: Arrays;

  constructor(lender: Lender, payload: Outgoing, arrays: Arrays) {
    super(lender, payload);
    this.arrays = arrays;
  }
}

export type Arrays = Record<string, TypedArray>;

/** Blank arrays of the given lengths, for fields of the topic's schema. */
export function blankArrays(
  { serdes: { schema } }: Topic<never, unknown>,
  value: unknown,
  lengths: Readonly<Record<string, number>>,
): Arrays {
  if (!isRecord(value)) throw new PolytopicError("INVALID_VALUE", `expected an object, got ${describe(value)}`);
  const requests = Object.entries(lengths).map(([name, length]) => {
    const type = schema.kind === "message" ? schema.fields.find((field) => field.name === name)?.type : undefined;
    const traits = type?.kind === "array" ? typedArrayOf(type) : undefined;
    if (!traits) {
      throw new PolytopicError("INVALID_ARGUMENT", "only a field whose value is a typed array can be loaned", {
        path: formatPath([name]),
      });
    }
    return { name, traits, length: checkInteger("the length", length, 0, Math.floor(MAX_PAYLOAD_BYTES / traits.size)) };
  });
  // Largest first, so that all are cut from one buffer.
  requests.sort((one, other) => other.length * other.traits.size - one.length * one.traits.size);
  return Object.fromEntries(
    requests.map(({ name, traits, length }) => [name, blankArray(traits.Array, length, traits.size)]),
  );
}

export function mapArrays(arrays: Arrays, change: (array: TypedArray, name: string) => TypedArray): Arrays {
  return Object.fromEntries(Object.entries(arrays).map(([name, array]) => [name, change(array, name)]));
}

/** For formats that do not hold arrays as they lie in memory: the user fills ordinary ones, which are encoded last. */
export function encodedLast(
  blanks: Arrays,
  encode: (arrays: Arrays) => Outgoing,
): { arrays: Arrays; payload: Outgoing } {
  const arrays = mapArrays(blanks, (blank) => new (blank.constructor as Uint8ArrayConstructor)(blank.length));
  const discard = () => {
    for (const array of Object.values(arrays)) if (array.length > 0) detach(array.buffer);
  };
  const send = (stamp: Stamp): number => {
    try {
      return encode(arrays).send(stamp);
    } finally {
      discard();
    }
  };
  return { arrays, payload: { send, discard } };
}
