import { conform, type EnumType, type Hints, type MessageSchema, type ScalarType, type Type, t } from "@polytopic/core";
import { isScalar, type Members } from "@polytopic/core/loading";
import type * as pb from "protobufjs";

/** What a field's syntax or edition makes of it. */
export interface FieldFeatures {
  readonly presence: "implicit" | "explicit" | "required";
  readonly packed: boolean;
  readonly group: boolean;
}

/** Answers what protobufjs's objects do not say by themselves. */
export interface Interpreter {
  /** `undefined` if there is none, which has been reported. */
  targetOf(field: pb.Field): pb.Type | pb.Enum | undefined;
  featuresOf(field: pb.Field): FieldFeatures;
  isClosed(type: pb.Enum): boolean;
  /** Runs `build`, and gives `undefined` if it has reported a refusal. */
  attempt<Result>(subject: pb.ReflectionObject, build: () => Result): Result | undefined;
}

const coded = (type: ScalarType, integer: string) => t.hinted(type, { "protobuf.integer": integer });

/** By their names in a .proto file. */
export function scalarTypes(): ReadonlyMap<string, Type> {
  return new Map<string, Type>([
    ...(["bool", "string", "bytes", "int32", "int64", "uint32", "uint64"] as const).map(
      (name) => [name, t[name]] as const,
    ),
    ["float", t.float32],
    ["double", t.float64],
    ["sint32", coded(t.int32, "zigzag")],
    ["sint64", coded(t.int64, "zigzag")],
    ["fixed32", coded(t.uint32, "fixed")],
    ["fixed64", coded(t.uint64, "fixed")],
    ["sfixed32", coded(t.int32, "fixed")],
    ["sfixed64", coded(t.int64, "fixed")],
  ]);
}

export function fullName(subject: pb.ReflectionObject): string {
  return subject.fullName.replace(/^\./, "");
}

/** Turns protobufjs's reflection into schemas. Extensions are left to travel as unknown fields. */
export class Converter {
  readonly #interpreter: Interpreter;
  readonly #scalars = scalarTypes();
  readonly #converted = new Map<pb.Type | pb.Enum, MessageSchema | EnumType | undefined>();

  constructor(interpreter: Interpreter) {
    this.#interpreter = interpreter;
  }

  definition(type: pb.Type | pb.Enum): MessageSchema | EnumType | undefined {
    if (!this.#converted.has(type)) {
      const description = type.comment ?? undefined;
      const build = () => {
        if (!("values" in type)) return t.message(fullName(type), () => this.#members(type), { description });
        const closed = this.#interpreter.isClosed(type);
        const hints: Hints = closed ? { "protobuf.closed": true } : {};
        return t.enum(fullName(type), { ...type.values }, { open: !closed, description, hints });
      };
      this.#converted.set(type, this.#interpreter.attempt(type, build));
    }
    return this.#converted.get(type);
  }

  #members(type: pb.Type): Members {
    const members = new Map<string, Members[string]>();
    const membersOf = (fields: readonly pb.Field[], isVariant: boolean) =>
      fields.flatMap((field) => {
        const member = this.#interpreter.attempt(field, () => this.#member(field, isVariant));
        return member ? [[field.name, member] as const] : [];
      });
    for (const field of type.fieldsArray) {
      const oneof = field.options?.proto3_optional ? null : field.partOf;
      if (field.declaringField || (oneof && members.has(oneof.name))) continue;
      const own = membersOf(oneof ? oneof.fieldsArray : [field], Boolean(oneof));
      if (own[0] && !oneof) members.set(...own[0]);
      if (own[0] && oneof)
        members.set(oneof.name, t.field(t.union(Object.fromEntries(own)), { description: oneof.comment ?? undefined }));
    }
    return Object.fromEntries(members);
  }

  #member(field: pb.Field, isVariant: boolean): Members[string] | undefined {
    const target = this.#scalars.has(field.type) ? undefined : this.#interpreter.targetOf(field);
    const held = target ? this.definition(target) : this.#scalars.get(field.type);
    if (!held) return undefined;
    const { presence, packed, group } = this.#interpreter.featuresOf(field);
    // A hint rather than an id, which would bind the other formats too: they cannot follow a oneof's numbers.
    const hints: Record<string, Hints[string]> = { "protobuf.number": field.id };
    if (group && held.kind === "message" && !field.map) hints["protobuf.group"] = true;
    const declared = declaredDefault(field, held);
    let type = held;
    if (field.map) {
      type = t.map(this.#scalars.get((field as unknown as pb.MapField).keyType) as never, held);
    } else if (field.repeated) {
      type = packed || !isScalar(held) ? t.array(held) : t.hinted(t.array(held), { "protobuf.packed": false });
    } else if (presence === "required") {
      hints["protobuf.required"] = true;
    } else if (!isVariant && (presence === "explicit" || held.kind === "message")) {
      type = t.optional(held);
    }
    const description = field.comment ?? undefined;
    if (presence === "required") return t.field(type, { description, hints, default: declared });
    if (declared !== undefined)
      hints["protobuf.default"] = declared instanceof Uint8Array ? String(field.options?.default) : String(declared);
    return t.field(type, { description, hints });
  }
}

function declaredDefault(field: pb.Field, held: Type): unknown {
  const given: unknown = field.options?.["(exact_default)"] ?? field.options?.default;
  if (given === undefined) return undefined;
  // protobufjs gives one character for each escaped byte.
  const bytes = () => Uint8Array.from(String(given), (unit) => unit.charCodeAt(0));
  let value: unknown = given;
  const label = String(field.options?.["(default_label)"] ?? given);
  if (held.kind === "enum" && Object.hasOwn(held.values, label)) value = held.values[label];
  if (held.kind === "array") value = bytes();
  if (held.kind.startsWith("float") && typeof given === "string" && /^-?\d+$/.test(given)) value = Number(given);
  if (held.kind.endsWith("int64") && /^-?\d+$/.test(String(given))) value = BigInt(given as string);
  if (held.kind === "string" && typeof given === "string" && !/[^\0-\xff]/.test(given)) {
    const asUtf8 = new TextDecoder().decode(bytes());
    value = asUtf8.includes("\uFFFD") ? given : asUtf8;
  }
  return conform(held, value);
}
