/** First in, first out, in constant time at any length. */
export class Queue<Item> implements Iterable<Item> {
  #items: (Item | undefined)[] = [undefined, undefined, undefined, undefined];
  #head = 0;
  size = 0;

  push(item: Item): void {
    if (this.size === this.#items.length) {
      this.#items = [...this, ...Array<undefined>(this.size)];
      this.#head = 0;
    }
    this.#items[(this.#head + this.size++) & (this.#items.length - 1)] = item;
  }

  peek(): Item | undefined {
    return this.#items[this.#head];
  }

  shift(): Item | undefined {
    if (this.size === 0) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head] = undefined;
    this.#head = (this.#head + 1) & (this.#items.length - 1);
    this.size--;
    return item;
  }

  *[Symbol.iterator](): Iterator<Item> {
    for (let index = 0; index < this.size; index++)
      yield this.#items[(this.#head + index) & (this.#items.length - 1)] as Item;
  }
}
