import { type Message, PolytopicError, type Publisher, type Serdes, type TopicOptions, topic } from "@polytopic/core";
import { describeSchema, typeNameOf } from "@polytopic/core/loading";
import { byName } from "../network/names.js";
import type { Session } from "../network/session.js";
import { asWarning, type Source } from "../network/tap.js";
import { codecFor, MAX_MESSAGE_BYTES, passThrough } from "../types/codecs.js";
import type { TypeFinder } from "../types/finder.js";

export interface Destination {
  readonly session: Session;
  readonly options: TopicOptions;
  /** Absent to keep each topic's own. */
  readonly encoding: string | undefined;
  nameFor(topic: string): string;
}

export interface Route {
  readonly publisher: Publisher<unknown, unknown>;
  /** Gives what the publisher takes: the payload itself, unless the format changes. */
  convert(payload: Uint8Array): unknown;
}

/** Publishes what a tap hears somewhere else. */
export class Forwarder {
  readonly #finder: TypeFinder;
  readonly #to: Destination;
  readonly #publishers = new Map<
    string,
    { name: string; type?: string; opening: Promise<Publisher<unknown, unknown>> }
  >();
  readonly #counts = new Map<string, { name: string; messages: number; lost: number }>();

  constructor(finder: TypeFinder, to: Destination) {
    this.#finder = finder;
    this.#to = to;
  }

  /** By the name that they were taken from. */
  get topics(): { name: string; messages: number; lost: number }[] {
    return [...this.#counts.values()].sort(byName);
  }

  async routeFor({ topic: name, encoding, announcement }: Source): Promise<Route> {
    const { encoding: wanted = encoding, nameFor } = this.#to;
    const schema = await this.#finder.schemaOf(announcement);
    const options: TopicOptions = {
      overflow: announcement?.overflow === "wait" ? "wait" : "drop-oldest",
      history: announcement?.history ?? 0,
      maxMessageBytes: MAX_MESSAGE_BYTES,
      ...this.#to.options,
    };
    if (wanted === encoding) {
      const publisher = await this.#publisherFor(nameFor(name), passThrough(encoding, schema), options);
      return { publisher, convert: (payload) => payload };
    }
    const [from, to] = [await codecFor(encoding), await codecFor(wanted)];
    if (!from || !to || schema.kind !== "message") {
      const reason = from
        ? "its fields are not known; give them with --schemas"
        : `${encoding} is not a format that we decode`;
      throw new PolytopicError("UNSUPPORTED_SCHEMA", `it cannot be changed to ${wanted}: ${reason}`, { topic: name });
    }
    const reader = from(schema);
    const publisher = await this.#publisherFor(nameFor(name), to(schema), options);
    return { publisher, convert: (payload) => reader.decode(payload) };
  }

  /** A message that cannot be forwarded is counted and told of, and the rest go on. */
  async forward(
    { topic: name, value, attachment }: Message<Uint8Array>,
    route: Route | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    if (!route) return this.lose(name, 1);
    try {
      const { publisher, convert } = route;
      // After the signal, what has arrived is still sent where there is room.
      if (publisher.hasRoom) publisher.publish(convert(value), { attachment });
      else await publisher.send(convert(value), { attachment, signal });
      this.#countsOf(name).messages++;
    } catch (error) {
      this.lose(name, 1);
      if (!signal.aborted) this.#to.session.warn(asWarning(error, name));
    }
  }

  lose(name: string, count: number): void {
    this.#countsOf(name).lost += count;
  }

  #countsOf(name: string) {
    const counts = this.#counts.get(name) ?? { name, messages: 0, lost: 0 };
    this.#counts.set(name, counts);
    return counts;
  }

  /** Sources that are alike share a publisher. A topic has one type, so one that comes back with another replaces it. */
  #publisherFor(name: string, serdes: Serdes<never, unknown>, options: TopicOptions) {
    const { schema } = serdes;
    const [key, type] = [JSON.stringify([name, serdes.encoding, describeSchema(schema), options]), typeNameOf(schema)];
    const open = async () => {
      for (const [otherKey, other] of [...this.#publishers]) {
        if (other.name !== name || other.type === undefined || type === undefined || other.type === type) continue;
        this.#publishers.delete(otherKey);
        await (await other.opening.catch(() => undefined))?.close();
      }
      return this.#to.session.node.publisher(topic(`/${name}`, serdes as Serdes<unknown>, options));
    };
    const opening = this.#publishers.get(key)?.opening.catch(open) ?? open();
    this.#publishers.set(key, { name, type, opening });
    return opening;
  }
}
