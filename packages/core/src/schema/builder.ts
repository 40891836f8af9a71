import { checkOptionNames, describe } from "../errors.js";
import * as construct from "./construct.js";
import type * as inferred from "./infer.js";
import type {
  ActionSchema,
  ArrayType,
  Constant,
  Constants,
  EnumType,
  Hinted,
  Hints,
  Infer,
  InferInput,
  MapKeyType,
  MapType,
  MessageSchema,
  NamedSchema,
  OpaqueSchema,
  OptionalType,
  ScalarKind,
  ScalarType,
  ServiceSchema,
  SmallIntegerKind,
  StringType,
  Type,
  Typed,
  UnionType,
} from "./model.js";
import { isRecord } from "./scalars.js";
import { surveySchema } from "./survey.js";

export interface FieldOptions<In> extends Hinted {
  /** What the field holds when left out. For numbers, bools, enums, strings and arrays of those. */
  readonly default?: In;
  /** The field's number, from 1, in formats that number fields. Default: one more than the field before. */
  readonly id?: number;
  readonly description?: string;
}

/** A type with the options that it has as a field or variant. */
export interface FieldSpec<Out = unknown, In = Out> extends Typed<Out, In>, FieldOptions<unknown> {
  readonly kind: "field";
  readonly type: Type;
}

export type Members = Readonly<Record<string, Type | FieldSpec>>;

export interface EnumOptions extends Hinted {
  /** Default: `"int32"`. */
  readonly base?: SmallIntegerKind;
  /** Lets publishers send numbers that have no name. Default: false. */
  readonly open?: boolean;
  readonly description?: string;
}

function scalar<Kind extends ScalarKind, Out = number, In = Out>(kind: Kind): ScalarType<Kind, Out, In> {
  return Object.freeze({ kind });
}

function draftsOf(members: Members): construct.FieldDraft[] {
  if (!isRecord(members)) throw construct.invalidSchema(`expected an object of fields, got ${describe(members)}`);
  return Object.entries(members).map(([name, member]) =>
    member?.kind === "field" ? { ...member, name } : { name, type: member },
  );
}

/** A message. One that contains itself gives its fields as a function, and its TypeScript type by hand. */
function message<const Fields extends Members, const Declared extends Constants = Record<never, never>>(
  name: string,
  fields: Fields | (() => Fields),
  options: { readonly constants?: Declared; readonly description?: string } & Hinted = {},
): MessageSchema<inferred.MessageValue<Fields>, inferred.MessageInput<Fields>, Declared> {
  checkOptionNames("t.message", options, ["constants", "description", "hints"]);
  const drafts = () => draftsOf(typeof fields === "function" ? fields() : fields);
  const schema = construct.messageType(name, drafts, Object.entries(options.constants ?? {}), options);
  // Reading the fields checks them, so that a mistake is reported on the line that made it.
  if (typeof fields !== "function") void schema.fields;
  return schema as never;
}

/** Part of a service or an action: its fields, or a whole message if it has constants. */
export type Part = Members | MessageSchema;

export type PartSchema<Given extends Part> = Given extends MessageSchema
  ? Given
  : Given extends Members
    ? MessageSchema<inferred.MessageValue<Given>, inferred.MessageInput<Given>, Record<never, never>>
    : never;

function composite(kind: string, name: string, parts: Readonly<Record<string, Part>>, names: readonly string[]): never {
  construct.checkName(`a ${kind}`, name);
  checkOptionNames(`t.${kind}`, parts, names);
  const schemas = names.map((part) => {
    const given = parts[part] as Part;
    return [
      part,
      given?.kind === "message"
        ? given
        : message(`${name}_${part[0]?.toUpperCase()}${part.slice(1)}`, given as Members),
    ];
  });
  return Object.freeze({ kind, name, ...Object.fromEntries(schemas) }) as never;
}

function service<const Request extends Part, const Response extends Part>(
  name: string,
  parts: { readonly request: Request; readonly response: Response },
): ServiceSchema<PartSchema<Request>, PartSchema<Response>> {
  return composite("service", name, parts, ["request", "response"]);
}

function action<const Goal extends Part, const Result extends Part, const Feedback extends Part>(
  name: string,
  parts: { readonly goal: Goal; readonly result: Result; readonly feedback: Feedback },
): ActionSchema<PartSchema<Goal>, PartSchema<Result>, PartSchema<Feedback>> {
  return composite("action", name, parts, ["goal", "result", "feedback"]);
}

/** An array of exactly `length` elements, of at most `maxLength`, or of any number. */
function array<Element extends Type>(
  element: Element,
  options: { readonly length: number },
): ArrayType<inferred.FixedArrayValue<Element>, inferred.ArrayInput<Element>>;
function array<Element extends Type>(
  element: Element,
  options?: { readonly maxLength?: number },
): ArrayType<inferred.SequenceValue<Element>, inferred.ArrayInput<Element>>;
function array(element: Type, options: { readonly length?: number; readonly maxLength?: number } = {}): ArrayType {
  checkOptionNames("t.array", options, ["length", "maxLength"]);
  return construct.arrayType(element, options.length, options.maxLength);
}

function map<Key extends MapKeyType, Value extends Type>(
  key: Key,
  value: Value,
): MapType<Map<Infer<Key>, Infer<Value>>, inferred.MapInput<Key, Value>> {
  return construct.mapType(key, value) as never;
}

/** A value that may be absent. Subscribers get `undefined` for it. */
function optional<Inner extends Type>(
  inner: Inner,
): OptionalType<Infer<Inner> | undefined, InferInput<Inner> | null | undefined> {
  return construct.optionalType(inner) as never;
}

/** Named numbers. A field's value is the number: `Mode.values.idle`. */
function enumeration<const Values extends Record<string, number>, const Options extends EnumOptions = EnumOptions>(
  name: string,
  values: Values,
  options?: Options,
): EnumType<Values, Options extends { open: true } ? number : Values[keyof Values]> {
  checkOptionNames("t.enum", options ?? {}, ["base", "open", "description", "hints"]);
  return construct.enumType(name, values, options ?? {}) as never;
}

/** At most one of several variants: `{ case, value }`, or `undefined` for none. */
function union<const Variants extends Members>(
  variants: Variants,
): UnionType<inferred.UnionValue<Variants>, inferred.UnionInput<Variants>> {
  return construct.unionType(draftsOf(variants)) as never;
}

/** Gives a field a default, an id or a description. */
function field<Of extends Type>(type: Of, options: FieldOptions<InferInput<Of>>): FieldSpec<Infer<Of>, InferInput<Of>> {
  checkOptionNames("t.field", options, ["default", "id", "description", "hints"]);
  return Object.freeze({ ...options, kind: "field", type });
}

/** For a message's `constants`. Constants never travel with a message. */
function constant<Of extends ScalarType | StringType>(
  type: Of,
  value: InferInput<Of>,
  options: { readonly description?: string } = {},
): Constant<Infer<Of>> {
  checkOptionNames("t.constant", options, ["description"]);
  return construct.constant(type, value, options.description);
}

/** Builds schemas. */
export const t = Object.freeze({
  bool: scalar<"bool", boolean>("bool"),
  byte: scalar("byte"),
  char: scalar("char"),
  int8: scalar("int8"),
  uint8: scalar("uint8"),
  int16: scalar("int16"),
  uint16: scalar("uint16"),
  int32: scalar("int32"),
  uint32: scalar("uint32"),
  int64: scalar<"int64", bigint, bigint | number>("int64"),
  uint64: scalar<"uint64", bigint, bigint | number>("uint64"),
  float32: scalar("float32"),
  float64: scalar("float64"),
  string: construct.stringType("string"),
  wstring: construct.stringType("wstring"),
  /** The same as `t.array(t.uint8)`. */
  bytes: array(scalar("uint8")),
  /** A string of at most `maxLength` UTF-8 bytes. */
  boundedString: (maxLength: number): StringType => construct.stringType("string", maxLength ?? null),
  /** A wide string of at most `maxLength` UTF-16 code units. */
  boundedWstring: (maxLength: number): StringType => construct.stringType("wstring", maxLength ?? null),
  array,
  map,
  optional,
  enum: enumeration,
  union,
  field,
  constant,
  message,
  service,
  action,
  /** A number or an array with hints for a format. Messages, enums and fields take theirs as an option. */
  hinted: <Of extends ScalarType | ArrayType>(type: Of, hints: Hints): Of => construct.hinted(type, hints),
  /** The schema of a custom codec whose type has a name but no described fields. */
  named: (name: string): NamedSchema => Object.freeze({ kind: "named", name: construct.checkName("a type", name) }),
  /** The schema of a codec that says nothing of its type. */
  opaque: Object.freeze<OpaqueSchema>({ kind: "opaque" }),
});

/** Checks that what a codec was given is a complete, finite message schema, and lists the types in it. */
export function checkMessageSchema(codec: string, schema: MessageSchema): readonly Type[] {
  if (schema?.kind === "message") return surveySchema(schema);
  throw construct.invalidSchema(`${codec}() takes a schema made by t.message, got ${describe(schema)}`);
}
