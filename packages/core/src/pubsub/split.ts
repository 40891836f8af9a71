import type { Message, Subscriber } from "./api.js";
import { Queue } from "./queue.js";

/** The messages of one name. Iterating ends when the subscriber closes; stopping early discards the rest. */
export interface TopicStream<Value> extends AsyncIterable<Message<Value>> {
  readonly topic: string;
  /** Messages that this stream had no room for. The next message's `missed` counts them too. */
  readonly drops: number;
}

class Branch<Value> implements TopicStream<Value> {
  readonly topic: string;
  drops = 0;
  readonly #queue = new Queue<Message<Value>>();
  readonly #subscriber: Subscriber<Value>;
  #missed = 0;
  #ended = false;
  #abandoned = false;
  readonly #waiting = new Set<() => void>();

  constructor(topic: string, subscriber: Subscriber<Value>) {
    this.topic = topic;
    this.#subscriber = subscriber;
  }

  async put(message: Message<Value>): Promise<void> {
    const { depth, overflow } = this.#subscriber.topic;
    const isFull = () => this.#queue.size >= depth && !this.#abandoned;
    // Timed, since closing the subscriber does not come by here.
    while (overflow === "wait" && isFull() && !this.#subscriber.closed) await this.#change(100);
    if (this.#abandoned) return;
    if (isFull() && overflow !== "wait") {
      const dropped = overflow === "drop-newest" ? message : (this.#queue.shift() as Message<Value>);
      this.drops++;
      this.#missed += dropped.missed + 1;
      if (dropped === message) return;
    }
    this.#queue.push(overflow === "drop-newest" ? this.#withMissed(message) : message);
    this.#changed();
  }

  end(): void {
    this.#ended = true;
    this.#changed();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Message<Value>> {
    const keepsOldest = this.#subscriber.topic.overflow === "drop-newest";
    try {
      while (this.#queue.size > 0 || !this.#ended) {
        const message = this.#queue.shift();
        this.#changed();
        if (message) yield keepsOldest ? message : this.#withMissed(message);
        else await this.#change();
      }
    } finally {
      this.#abandoned = true;
      this.#changed();
    }
  }

  #withMissed(message: Message<Value>): Message<Value> {
    const missed = message.missed + this.#missed;
    this.#missed = 0;
    return missed === message.missed ? message : { ...message, missed };
  }

  #change(timeoutMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        this.#waiting.delete(wake);
        resolve();
      };
      const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
      this.#waiting.add(wake);
    });
  }

  #changed(): void {
    for (const wake of this.#waiting) wake();
  }
}

/**
 * Gives a stream for each name that a wildcard subscriber hears, when its first message comes. Each keeps `depth`
 * messages by the subscriber's `overflow`. Messages flow only while this is iterated, so start each stream's reader
 * without awaiting it.
 */
export async function* splitByTopic<Value>(subscriber: Subscriber<Value>): AsyncGenerator<TopicStream<Value>> {
  const branches = new Map<string, Branch<Value>>();
  try {
    for await (const message of subscriber) {
      const known = branches.get(message.topic);
      const branch = known ?? new Branch(message.topic, subscriber);
      branches.set(message.topic, branch);
      await branch.put(message);
      if (!known) yield branch;
    }
  } finally {
    for (const branch of branches.values()) branch.end();
  }
}
