import { conform, type MessageSchema, PolytopicError, type Schema, type Serdes, t } from "@polytopic/core";
import { codecFor, passThrough } from "../types/codecs.js";

// A payload whose fields are not known still has a value: its text if it is that, and else its bytes.

const AsText = t.message("raw", { text: t.string });
const AsBytes = t.message("raw", { bytes: t.bytes });

export interface Decoded {
  readonly schema: MessageSchema;
  readonly value: unknown;
}

export interface Reading {
  /** Absent if payloads are given as they are. */
  readonly schema: MessageSchema | undefined;
  read(payload: Uint8Array): Decoded;
}

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

function asItIs(bytes: Uint8Array): Decoded {
  try {
    if (!bytes.includes(0)) return { schema: AsText, value: { text: utf8.decode(bytes) } };
  } catch {
    // It is not text.
  }
  return { schema: AsBytes, value: { bytes } };
}

export async function readingFor(encoding: string, schema: Schema): Promise<Reading> {
  const codec = await codecFor(encoding);
  if (!codec || schema.kind !== "message") return { schema: undefined, read: asItIs };
  const serdes = codec(schema);
  return { schema, read: (payload) => ({ schema, value: serdes.decode(payload) }) };
}

export interface Writing {
  /** What values must fit. */
  readonly schema: MessageSchema;
  readonly serdes: Serdes<unknown, unknown>;
}

export async function writingFor(encoding: string, schema: Schema): Promise<Writing> {
  const codec = await codecFor(encoding);
  if (codec && schema.kind === "message") return { schema, serdes: codec(schema) };
  // Its name is what the user is told on giving it a field.
  const name =
    schema.kind === "opaque"
      ? "a topic with no type (name one after the topic)"
      : `${schema.name}, which is not known here (give --schemas),`;
  const AsEither = t.message(name.slice(-1024), { text: t.optional(t.string), bytes: t.optional(t.bytes) });
  const encode = (value: unknown) => {
    const { text, bytes } = conform(AsEither, value);
    if (text !== undefined && bytes) throw new PolytopicError("INVALID_VALUE", "give text or bytes, not both");
    return bytes ?? new TextEncoder().encode(text);
  };
  return { schema: AsEither, serdes: { ...passThrough(encoding, schema), encode } };
}
