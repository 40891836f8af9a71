import { fieldAt, type MessageSchema, PolytopicError, type Type } from "@polytopic/core";
import { describe, isScalar, quote, traitsOf, typeText } from "@polytopic/core/loading";

/** The fields of ROS's, protobuf's and Foxglove's times. */
const SECONDS_AND_NANOSECONDS = [
  ["sec", "nanosec"],
  ["seconds", "nanos"],
  ["sec", "nsec"],
] as const;

function noTime(field: string, got: string): PolytopicError {
  const forms = "a number of milliseconds, a 64-bit integer of nanoseconds, or { sec, nanosec }";
  return new PolytopicError("INVALID_VALUE", `the stamp ${quote(field)} must be ${forms}, got ${got}`);
}

/** Gives the function that reads a value's stamp, in milliseconds. */
export function stampReader(field: string): (value: unknown) => number {
  const steps = field.split(".");
  return (value) => {
    const stamp = steps.reduce((holder, step) => Object(holder)[step], value);
    if (typeof stamp === "bigint") return Number(stamp) / 1e6;
    if (typeof stamp === "number" && Number.isFinite(stamp)) return stamp;
    const parts = Object(stamp);
    for (const [seconds, nanoseconds] of SECONDS_AND_NANOSECONDS)
      if (seconds in parts && nanoseconds in parts) return Number(parts[seconds]) * 1e3 + parts[nanoseconds] / 1e6;
    throw noTime(field, describe(stamp));
  };
}

export function checkStampField(schema: MessageSchema, field: string): void {
  const found = fieldAt(schema, field);
  const type: Type = found.kind === "optional" ? found.inner : found;
  const has = (wanted: string) => type.kind === "message" && type.fields.some(({ name }) => name === wanted);
  if (isScalar(type) ? traitsOf(type).family !== "bool" : SECONDS_AND_NANOSECONDS.some((pair) => pair.every(has)))
    return;
  throw noTime(field, typeText(type));
}
