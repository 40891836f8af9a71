import { PolytopicError, quote } from "../errors.js";
import type { MessageSchema, Schema } from "../schema/model.js";
import { findConflict, sameShape } from "../schema/shape.js";
import { RAW_ENCODING } from "../serdes/raw.js";
import type { Serdes } from "../serdes/serdes.js";
import type { AnnouncedFormat, Announcement } from "../transport/announcement.js";

type AnySerdes = Serdes<never, unknown>;

/** Which of our Serdes goes with a peer, or why none does. */
export type Verdict =
  | { readonly serdes: AnySerdes; readonly mismatch?: undefined }
  | { readonly serdes?: undefined; readonly mismatch: PolytopicError };

export function formatOf(serdes: AnySerdes): AnnouncedFormat {
  return { encoding: serdes.encoding, schema: serdes.schema, evolves: serdes.conflict !== undefined };
}

export function typeNameOf(schema: Schema): string | undefined {
  return schema.kind === "opaque" ? undefined : schema.name;
}

function nameConflict(one: Schema, other: Schema): boolean {
  return one.kind !== "opaque" && other.kind !== "opaque" && one.name !== other.name;
}

/** Why a format cannot read with one schema what it wrote with another, or `undefined` if it can. */
export function shapeConflict(
  format: Pick<AnySerdes, "conflict">,
  writer: MessageSchema,
  reader: MessageSchema,
): string | undefined {
  return format.conflict ? format.conflict(writer, reader) : findConflict(writer, reader, sameShape);
}

function formatConflict(ours: AnySerdes, theirs: AnnouncedFormat, publishing: boolean): string | undefined {
  const [writer, reader] = publishing ? [ours, theirs] : [theirs, ours];
  if (nameConflict(writer.schema, reader.schema)) {
    const [sent, expected] = [writer, reader].map(({ schema }) => quote(typeNameOf(schema) ?? ""));
    return `the publisher's type is ${sent} and the subscriber's ${expected}`;
  }
  if (reader.encoding === RAW_ENCODING) return undefined;
  if (writer.encoding !== reader.encoding) {
    return `the publisher's encoding is ${quote(writer.encoding)} and the subscriber's ${quote(reader.encoding)}`;
  }
  if (writer.schema.kind !== "message" || reader.schema.kind !== "message") return undefined;
  // If only the other side knows the format's rules, the judgement is its to make.
  return theirs.evolves && !ours.conflict ? undefined : shapeConflict(ours, writer.schema, reader.schema);
}

/** Judges an endpoint of the other role. One that gives no sign of its format is taken to speak our first. */
export function judge(own: readonly AnySerdes[], peer: Announcement | undefined, encoding?: string): Verdict {
  if (!peer) {
    const wanted = encoding === undefined ? [own[0]?.encoding] : [encoding, RAW_ENCODING];
    const [serdes] = wanted.flatMap((name) => own.filter((one) => one.encoding === name));
    if (serdes) return { serdes };
    const reason = `does not match an unannounced publisher, whose encoding is ${quote(encoding ?? "")}`;
    return { mismatch: new PolytopicError("MISMATCH", reason) };
  }
  const pairs = own.flatMap((serdes) => peer.formats.map((format) => ({ serdes, format })));
  // The same encoding first: it is the better match, and the more telling conflict.
  const rank = ({ serdes, format }: (typeof pairs)[number]) => (serdes.encoding === format.encoding ? 0 : 1);
  let firstConflict: string | undefined;
  for (const { serdes, format } of pairs.sort((one, other) => rank(one) - rank(other))) {
    const conflict = formatConflict(serdes, format, peer.role === "subscriber");
    if (conflict === undefined) return { serdes };
    firstConflict ??= conflict;
  }
  return { mismatch: mismatchWith(peer, firstConflict as string) };
}

function mismatchWith(peer: Announcement, conflict: string): PolytopicError {
  return new PolytopicError("MISMATCH", `does not match a ${peer.role} of node ${quote(peer.node)}: ${conflict}`, {
    topic: peer.topic,
  });
}

/**
 * Refuses a new endpoint that gives a topic a second type, or that matches none of the endpoints it could talk to.
 * Matching only some is allowed, and reported as events: that is a topic on its way from one format to another.
 */
export function refuseKnownMismatch(
  role: Announcement["role"],
  own: readonly AnySerdes[],
  present: readonly Announcement[],
): void {
  const verdicts = present.filter((peer) => peer.role !== role).map((peer) => judge(own, peer));
  if (verdicts.length > 0 && verdicts.every(({ mismatch }) => mismatch)) throw verdicts[0]?.mismatch;
  for (const peer of present) {
    if (!own.every((serdes) => peer.formats.every((format) => nameConflict(serdes.schema, format.schema)))) continue;
    const [ours, theirs] = [own[0], peer.formats[0]].map((format) =>
      quote((format && typeNameOf(format.schema)) ?? ""),
    );
    throw mismatchWith(peer, `a topic has one type, and this one is ${theirs}, not ${ours}`);
  }
}
