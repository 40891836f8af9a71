import type { TypedArray, TypedArrayClass } from "../schema/scalars.js";

// A blank array has a length and no content: compiled codecs leave room for it and copy nothing. That is how a loan
// lays out a message around an array that the user has yet to fill.

let untouched = new ArrayBuffer(0);

export function blankArray(Class: TypedArrayClass, length: number, elementSize: number): TypedArray {
  // Its pages are never written, so the operating system gives it addresses and no memory.
  if (untouched.byteLength < length * elementSize) untouched = new ArrayBuffer(length * elementSize);
  return new Class(untouched, 0, length);
}

export function isBlank(buffer: ArrayBufferLike): boolean {
  return buffer === untouched;
}
