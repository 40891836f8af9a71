import { sha256 } from "@noble/hashes/sha2.js";
import {
  type ActionSchema,
  type MessageSchema,
  type NamedSchema,
  PolytopicError,
  type ServiceSchema,
  type Type,
  t,
} from "@polytopic/core";
import { actionLayout, describe, hexOf, quote } from "@polytopic/core/transport";
import { ServiceEventInfo } from "../interfaces/service_msgs.js";
import type {
  Field,
  FieldType,
  IndividualTypeDescription,
  TypeDescription,
} from "../interfaces/type_description_interfaces.js";

export type Interface = MessageSchema | ServiceSchema | ActionSchema;

/** By the number of each kind of element. */
const ELEMENTS =
  ",message,int8,uint8,int16,uint16,int32,uint32,int64,uint64,float32,float64,,,,bool,byte,string,wstring".split(",");
const [FIXED, BOUNDED, UNBOUNDED] = [48, 96, 144];
/** From the number of a string to that of a bounded one. */
const WITH_BOUND = 4;
const PLACEHOLDER = "structure_needs_at_least_one_member";

function unsupported(owner: string, reason: string, path?: string): PolytopicError {
  return new PolytopicError("UNSUPPORTED_SCHEMA", `ROS cannot know ${quote(owner)}: ${reason}`, { path });
}

/** A service or an action as ROS hashes it: a message of its parts, its events and the other types made for it. */
export function asMessage(schema: Interface): MessageSchema {
  if (schema?.kind === "message") return schema;
  if (schema?.kind === "service") {
    const { name, request, response } = schema;
    const event = t.message(`${name}_Event`, {
      info: ServiceEventInfo,
      request: t.array(request, { maxLength: 1 }),
      response: t.array(response, { maxLength: 1 }),
    });
    return t.message(name, { request_message: request, response_message: response, event_message: event });
  }
  if (schema?.kind !== "action")
    throw new PolytopicError("INVALID_ARGUMENT", `expected a message, a service or an action, got ${describe(schema)}`);
  const { sendGoal, getResult, feedback: feedback_message } = actionLayout(schema);
  const { name, goal, result, feedback } = schema;
  return t.message(name, {
    goal,
    result,
    feedback,
    send_goal_service: asMessage(sendGoal),
    get_result_service: asMessage(getResult),
    feedback_message,
  });
}

/** An enum is its integer and an optional a sequence of at most one, as their CDR is. */
function describeField(owner: string, name: string, type: Type, nested: Set<MessageSchema>): Field {
  const list =
    type.kind === "optional"
      ? { element: type.inner, length: undefined, maxLength: 1 }
      : type.kind === "array"
        ? type
        : undefined;
  const element = list?.element ?? type;
  const kind = element.kind === "enum" ? element.base : element.kind;
  const base = ELEMENTS.indexOf(kind === "char" ? "uint8" : kind);
  if (base < 0) throw unsupported(owner, "it has no maps, unions, or arrays directly within arrays", name);
  if (element.kind === "message") nested.add(element);
  const bound = element.kind === "string" || element.kind === "wstring" ? element.maxLength : undefined;
  const shape = !list ? 0 : list.length ? FIXED : list.maxLength ? BOUNDED : UNBOUNDED;
  const fieldType = {
    type_id: base + (bound ? WITH_BOUND : 0) + shape,
    capacity: BigInt(list?.length ?? list?.maxLength ?? 0),
    string_capacity: BigInt(bound ?? 0),
    nested_type_name: element.kind === "message" ? element.name : "",
  };
  return { name, type: fieldType, default_value: "" };
}

export function describeType(schema: Interface): TypeDescription {
  const messages = new Set([asMessage(schema)]);
  const described = new Map<string, IndividualTypeDescription>();
  for (const { name, fields } of messages) {
    if (!/^[a-z]\w*\/(msg|srv|action)\/[A-Za-z]\w*$/.test(name))
      throw unsupported(name, 'its types have names such as "my_package/msg/Name"');
    const own = fields.length > 0 ? fields : [{ name: PLACEHOLDER, type: t.uint8 }];
    if (!described.has(name))
      described.set(name, {
        type_name: name,
        fields: own.map((field) => describeField(name, field.name, field.type, messages)),
      });
  }
  const [type_description, ...others] = [...described.values()] as [
    IndividualTypeDescription,
    ...IndividualTypeDescription[],
  ];
  return { type_description, referenced_type_descriptions: others };
}

export function hashOf({ type_description, referenced_type_descriptions: referenced }: TypeDescription): string {
  const text = JSON.stringify;
  const field = ({ name, type }: Field) =>
    `{"name": ${text(name)}, "type": {"type_id": ${type.type_id}, "capacity": ${type.capacity}, "string_capacity": ${type.string_capacity}, "nested_type_name": ${text(type.nested_type_name)}}}`;
  const one = ({ type_name, fields }: IndividualTypeDescription) =>
    `{"type_name": ${text(type_name)}, "fields": [${fields.map(field).join(", ")}]}`;
  const sorted = referenced.toSorted((first, second) => (first.type_name < second.type_name ? -1 : 1));
  const line = `{"type_description": ${one(type_description)}, "referenced_type_descriptions": [${sorted.map(one).join(", ")}]}`;
  return `RIHS01_${hexOf(sha256(new TextEncoder().encode(line)))}`;
}

const hashes = /* @__PURE__ */ new WeakMap<Interface | NamedSchema, string>();

/** ROS 2's hash of a message, a service or an action: `"RIHS01_…"`. */
export function typeHash(schema: Interface): string {
  const hash = hashes.get(schema) ?? hashOf(describeType(schema));
  hashes.set(schema, hash);
  return hash;
}

/** A type of which only the name and hash are known, which is enough to publish bytes that are already encoded. */
export function hashedType(name: string, hash: string): NamedSchema {
  if (!/^RIHS01_[0-9a-f]{64}$/.test(hash))
    throw new PolytopicError("INVALID_ARGUMENT", `expected a hash such as "RIHS01_…", got ${describe(hash)}`);
  const schema = t.named(name);
  hashes.set(schema, hash);
  return schema;
}

/** `undefined` unless `hashedType` made it. */
export function givenHash(schema: NamedSchema): string | undefined {
  return hashes.get(schema);
}

/** Rebuilds a schema from a description, which need not be trusted. Defaults and constants are not in one. */
export function schemaFrom({
  type_description,
  referenced_type_descriptions: referenced,
}: TypeDescription): MessageSchema {
  const messages = new Map<string, MessageSchema>();
  const typeOf = ({ type_id, capacity, string_capacity, nested_type_name }: FieldType): Type => {
    const [base, shape] = [type_id % FIXED, type_id - (type_id % FIXED)];
    const bounded = { string: t.boundedString, wstring: t.boundedWstring }[ELEMENTS[base - WITH_BOUND] as string];
    const kind = base === 13 ? "char" : ELEMENTS[base];
    const element =
      bounded?.(Number(string_capacity)) ??
      (kind === "message" ? messages.get(nested_type_name) : kind && t[kind as "bool"]);
    if (!element || shape > UNBOUNDED)
      throw new PolytopicError("INVALID_SCHEMA", `it has the unknown type ${type_id} ${quote(nested_type_name)}`);
    if (shape === FIXED) return t.array(element, { length: Number(capacity) });
    return shape === 0 ? element : t.array(element, shape === BOUNDED ? { maxLength: Number(capacity) } : {});
  };
  for (const { type_name, fields } of [...referenced, type_description]) {
    const members = () =>
      Object.fromEntries(
        fields.filter(({ name }) => name !== PLACEHOLDER).map(({ name, type }) => [name, typeOf(type)]),
      );
    messages.set(type_name, t.message(type_name, members));
  }
  return messages.get(type_description.type_name) as MessageSchema;
}
