// The fields that a decoder's schema lacks are kept beside the message's object, so that the value stays plain.

const kept = new WeakMap<object, { readonly typeName: string; readonly bytes: Uint8Array }>();
/** Until a first one is met, encoders need not look. */
const unknownFields = { any: false };

/** The encoded fields of a decoded message that its schema does not have. Encoding that same object writes them again. */
export function unknownFieldsOf(message: object): Uint8Array | undefined {
  return kept.get(message)?.bytes;
}

/** Gives `copy` the unknown fields of `original`, which `{ ...original }` leaves behind. */
export function keepUnknownFields<Copy extends object>(original: object, copy: Copy): Copy {
  const fields = kept.get(original);
  if (fields) kept.set(copy, fields);
  return copy;
}

export const unknownRuntime = {
  unknownFields,

  keepUnknown(message: object, typeName: string, bytes: Uint8Array): void {
    unknownFields.any = true;
    kept.set(message, { typeName, bytes });
  },

  unknownSize: (message: object): number => kept.get(message)?.bytes.length ?? 0,

  /** In another type their numbers would mean something else. */
  putUnknown(bytes: Uint8Array, start: number, message: object, typeName: string): number {
    const fields = kept.get(message);
    if (fields?.typeName !== typeName) return start;
    bytes.set(fields.bytes, start);
    return start + fields.bytes.length;
  },
};
