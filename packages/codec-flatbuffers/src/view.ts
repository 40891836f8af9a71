import type { TypedArray } from "@polytopic/core";

/** An array of strings or messages that is read one element at a time. */
export interface List<Element> extends Iterable<Element> {
  readonly length: number;
  /** As `Array.prototype.at`. */
  at(index: number): Element | undefined;
}

/** A message that is read where it lies. Arrays of numbers and bools are as in a decoded value. */
export type View<Value> = Value extends TypedArray | number[] | bigint[] | boolean[]
  ? Value
  : Value extends (infer Element)[]
    ? List<View<Element>>
    : Value extends Map<infer Key, infer Element>
      ? ReadonlyMap<Key, View<Element>>
      : Value extends object
        ? { readonly [Name in keyof Value]: View<Value[Name]> }
        : Value;

export class ListView<Element> implements List<Element> {
  readonly length: number;
  readonly #read: (index: number) => Element;

  constructor(length: number, read: (index: number) => Element) {
    this.length = length;
    this.#read = read;
  }

  at(index: number): Element | undefined {
    const whole = Math.trunc(index) || 0;
    const position = whole < 0 ? whole + this.length : whole;
    return position >= 0 && position < this.length ? this.#read(position) : undefined;
  }

  toJSON(): Element[] {
    return [...this];
  }

  *[Symbol.iterator](): Iterator<Element> {
    for (let index = 0; index < this.length; index++) yield this.#read(index);
  }
}
