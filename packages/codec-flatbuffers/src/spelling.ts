/** A vtable's entries, as numbers or expressions. */
export type Words = readonly (number | string)[];

/** The encoder's most frequent statements. Every spelling gives the same bytes. */
export interface Spelling {
  /** Pads until what comes after `head` bytes is aligned to 8, or to 4 if `align` is less. */
  pad(align: number, head: number): string;
  /** The method that stores an offset. */
  readonly setOffset: string;
  /** Stores the entries at `p`. It may leave out zeros if `isCleared`. */
  storeWords(words: Words, isCleared: boolean): (string | false)[];
  /** Keeps a counter a small integer. */
  readonly wrap: string;
}

const storeWord = (word: number | string, index: number): string => `v.setUint16(p + ${index * 2}, ${word}, true);`;

export const WIDE: Spelling = {
  pad: (align, head) =>
    align === 8 ? `v.setFloat64(p, 0, true); p += (s + ${head} - p) & 7;` : "v.setInt32(p, 0, true); p += (s - p) & 3;",
  setOffset: "setInt32",
  storeWords: (words, isCleared) =>
    words.map((word, index) => {
      const next = words[index + 1];
      if (index % 2 === 1 || (isCleared && word === 0 && !next)) return false;
      if (next === undefined) return storeWord(word, index);
      return `v.setInt32(p + ${index * 2}, (${word}) | (${next}) << 16, true);`;
    }),
  wrap: "& 0x3fffffff",
};

/** A little slower. Users have precompiled code that is spelled this way, and it is known by its exact text. */
export const NARROW: Spelling = {
  pad: (align, head) =>
    `v.setUint32(p, 0); p += (s - p) & 3;${align === 8 ? ` v.setUint32(p, 0); p += (s + ${head} - p) & 4;` : ""}`,
  setOffset: "setUint32",
  storeWords: (words, isCleared) => words.map((word, index) => !(isCleared && word === 0) && storeWord(word, index)),
  wrap: "% 0x3fffffff",
};
