import { formatPath, PolytopicError } from "../errors.js";
import { fieldOf } from "../schema/defaults.js";
import { MAX_NESTING } from "../schema/limits.js";
import type { Schema } from "../schema/model.js";
import { isRecord } from "../schema/scalars.js";

/** The error for a message over a size limit. It names the field that takes the most room. */
export function tooLarge(schema: Schema, value: unknown, size: number | string, limit: number): PolytopicError {
  const path: string[] = [];
  let [type, part]: [{ readonly kind: string }, unknown] = [schema, value];
  while (isMessage(type) && isRecord(part) && type.fields.length > 0 && path.length < MAX_NESTING) {
    const record = part;
    const weighed = type.fields.map((field) => ({ field, weight: weigh(fieldOf(record, field.name), 0) }));
    const { field } = weighed.reduce((heaviest, next) => (next.weight > heaviest.weight ? next : heaviest));
    path.push(field.name);
    [type, part] = [field.type, fieldOf(record, field.name)];
  }
  const reason = `the message takes ${size} bytes, over the limit of ${limit} (maxMessageBytes)`;
  return new PolytopicError("MESSAGE_TOO_LARGE", reason, { path: formatPath(path) });
}

function isMessage(type: { readonly kind: string }): type is Extract<Schema, { kind: "message" }> {
  return type.kind === "message";
}

/** A rough size in bytes. Lists are judged by their first element, so that refusing stays quick. */
function weigh(value: unknown, depth: number): number {
  if (typeof value === "string") return value.length;
  if (typeof value !== "object" || value === null || depth > 8) return 4;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (Array.isArray(value)) return value.length * weigh(value[0], depth + 1);
  if (value instanceof Map) return value.size * weigh(value.values().next().value, depth + 1);
  return Object.values(value).reduce((sum: number, part) => sum + weigh(part, depth + 1), 0);
}
