/** Endpoints by topic, so that the work for one does not grow with the number of topics. */
export class TopicIndex<Item> implements Iterable<Item> {
  /** All those with wildcards are under one key, which no topic has. */
  readonly #groups = new Map<string, Set<Item>>();

  add(topic: string, item: Item): void {
    const key = keyOf(topic);
    this.#groups.set(key, (this.#groups.get(key) ?? new Set<Item>()).add(item));
  }

  delete(topic: string, item: Item): void {
    const group = this.#groups.get(keyOf(topic));
    if (group?.delete(item) && group.size === 0) this.#groups.delete(keyOf(topic));
  }

  /** Those whose topic may cover this one or be covered by it. */
  around(topic: string): Item[] {
    if (keyOf(topic) === WILDCARDS) return [...this];
    return [...(this.#groups.get(topic) ?? []), ...(this.#groups.get(WILDCARDS) ?? [])];
  }

  *[Symbol.iterator](): Iterator<Item> {
    for (const group of this.#groups.values()) yield* group;
  }
}

const WILDCARDS = "*";

function keyOf(topic: string): string {
  return topic.includes("*") ? WILDCARDS : topic;
}
