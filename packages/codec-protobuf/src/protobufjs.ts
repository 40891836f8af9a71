import { conform, type MessageSchema, PolytopicError, type Serdes, t } from "@polytopic/core";
import { evolvingConflict, formatPath, quote } from "@polytopic/core/emitter";
import { describe, messageOf } from "@polytopic/core/loading";
import type * as pb from "protobufjs";
import { evolution } from "./layout.js";
import { Converter, scalarTypes } from "./proto/convert.js";

/** A type from protobufjs's reflection, or a class from `pbjs --target static-module`. */
export interface ProtobufjsType<In, Out> {
  encode(message: In): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Out;
  verify?(message: Record<string, unknown>): string | null;
  getTypeUrl?(prefix?: string): string;
}

const MAX_NESTING = 100;

function schemaOf(type: pb.Type): MessageSchema {
  type.root.resolveAll();
  const converter = new Converter({
    targetOf: (field) => field.resolvedType ?? undefined,
    featuresOf: ({ required, hasPresence, packed, delimited }) => ({
      presence: required ? "required" : hasPresence ? "explicit" : "implicit",
      packed,
      group: delimited,
    }),
    isClosed: () => false,
    attempt: (_, build) => build(),
  });
  return converter.definition(type) as MessageSchema;
}

/** protobufjs's `verify` lets a misspelt field and a number that is out of range pass, and then sends another message. */
function strictCheck(): (type: pb.Type, message: object, path: (string | number)[]) => void {
  const scalars = scalarTypes();
  const check = (type: pb.Type, message: object, path: (string | number)[]): void => {
    if (path.length > 2 * MAX_NESTING) throw new Error("messages nest too deep");
    for (const [name, given] of Object.entries(message)) {
      const field = Object.hasOwn(type.fields, name) ? type.fields[name] : undefined;
      if (given === null || given === undefined || name.startsWith("$") || Object.hasOwn(type.oneofs ?? {}, name))
        continue;
      if (!field) throw new Error(`${type.name} has no field ${formatPath([...path, name])}`);
      const scalar = scalars.get(field.type);
      for (const [step, item] of field.repeated || field.map ? Object.entries(given) : [[undefined, given] as const]) {
        const at = step === undefined ? [...path, name] : [...path, name, field.map ? step : Number(step)];
        if (field.resolvedType && "fields" in field.resolvedType) check(field.resolvedType, item as object, at);
        try {
          if (scalar && typeof item === "number") conform(scalar, item);
        } catch (error) {
          throw new Error(`${formatPath(at)}: ${messageOf(error)}`);
        }
      }
    }
  };
  return check;
}

/**
 * A Serdes around a protobufjs type, whose values stay protobufjs's own. One from reflection announces its fields and
 * matches by protobuf's rules. A static class announces only its name.
 */
export function fromProtobufjs<In, Out>(type: ProtobufjsType<In, Out>, name?: string): Serdes<In, Out> {
  if (typeof type?.encode !== "function" || typeof type.decode !== "function")
    throw new PolytopicError("INVALID_ARGUMENT", `fromProtobufjs takes a message type, got ${describe(type)}`);
  const reflected = "fieldsArray" in type ? (type as unknown as pb.Type) : undefined;
  const typeName = name ?? type.getTypeUrl?.("").replace(/^.*\//, "");
  if (!reflected && !typeName)
    throw new PolytopicError(
      "INVALID_ARGUMENT",
      "this class does not know its name, so give it as the second argument",
    );
  const schema = reflected && name === undefined ? schemaOf(reflected) : t.named(typeName as string);
  const check = strictCheck();
  return {
    encoding: "protobuf",
    schema,
    validates: true,
    conflict: evolvingConflict(evolution),
    encode(value) {
      try {
        const fault = type.verify?.(value as Record<string, unknown>);
        if (fault) throw new Error(fault);
        if (reflected) check(reflected, value as object, []);
      } catch (cause) {
        // With no path, so that no validation level bends it into a value of our form.
        throw new PolytopicError("INVALID_VALUE", `not a ${quote(schema.name)}: ${messageOf(cause)}`, { cause });
      }
      return type.encode(value).finish();
    },
    decode(bytes) {
      try {
        return type.decode(bytes);
      } catch (cause) {
        throw new PolytopicError("DECODE_FAILED", `not a ${quote(schema.name)}: ${messageOf(cause)}`, { cause });
      }
    },
  };
}
