/** A copy with every array plain, every object ordinary, and `change` applied to all else. */
export function mapLeaves(value, change) {
  const inner = (item) => mapLeaves(item, change);
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, inner);
  if (typeof value !== "object" || value === null) return change(value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, inner(item)]));
}

/** For comparing across libraries that differ only in their classes. */
export const plain = (value) => mapLeaves(value, (leaf) => leaf);

export const hex = (text) => Uint8Array.from(Buffer.from(text.replace(/\s/g, ""), "hex"));
export const hexOf = (bytes) => Buffer.from(bytes).toString("hex");
