/** Carries a type's values for the compiler. The property never exists at run time. */
export interface Typed<Out = unknown, In = Out> {
  readonly "~values"?: { readonly out: Out; readonly in: In };
}

/** The value that a subscriber gets for a schema or type. */
export type Infer<T extends Typed> = NonNullable<T["~values"]>["out"];
/** The value that a publisher may give: any field can be left out, and arrays may be plain. */
export type InferInput<T extends Typed> = NonNullable<T["~values"]>["in"];

/** `byte` and `char` hold what `uint8` holds; ROS 2 tells them apart in its type hashes. */
export type ByteKind = "uint8" | "byte" | "char";
export type SmallIntegerKind = ByteKind | "int8" | "int16" | "uint16" | "int32" | "uint32";
export type IntegerKind = SmallIntegerKind | "int64" | "uint64";
export type NumberKind = IntegerKind | "float32" | "float64";
export type ScalarKind = NumberKind | "bool";

/** How one format lays something out, such as `{ "protobuf.integer": "zigzag" }`. They never change a value. */
export type Hints = Readonly<Record<string, string | number | boolean>>;

export interface Hinted {
  readonly hints?: Hints | undefined;
}

export interface ScalarType<Kind extends ScalarKind = ScalarKind, Out = unknown, In = Out>
  extends Typed<Out, In>,
    Hinted {
  readonly kind: Kind;
}

export interface StringType extends Typed<string> {
  readonly kind: "string" | "wstring";
  /** In UTF-8 bytes for `string`, in UTF-16 code units for `wstring`. */
  readonly maxLength?: number | undefined;
}

export interface ArrayType<Out = unknown, In = Out> extends Typed<Out, In>, Hinted {
  readonly kind: "array";
  readonly element: Type;
  readonly length?: number | undefined;
  readonly maxLength?: number | undefined;
}

export type MapKeyType = ScalarType<IntegerKind | "bool"> | StringType;

export interface MapType<Out = unknown, In = Out> extends Typed<Out, In> {
  readonly kind: "map";
  readonly key: MapKeyType;
  readonly value: Type;
}

export interface OptionalType<Out = unknown, In = Out> extends Typed<Out, In> {
  readonly kind: "optional";
  readonly inner: Type;
}

export interface EnumType<Values extends Record<string, number> = Record<string, number>, Out = unknown>
  extends Typed<Out>,
    Hinted {
  readonly kind: "enum";
  readonly name: string;
  readonly base: SmallIntegerKind;
  readonly values: Readonly<Values>;
  /** Whether numbers without a name may be published, as bit flags need. */
  readonly open: boolean;
  readonly description?: string | undefined;
}

/** At most one of several variants. Its value is `{ case, value }`, or `undefined` for none. */
export interface UnionType<Out = unknown, In = Out> extends Typed<Out, In> {
  readonly kind: "union";
  readonly variants: readonly Field[];
}

export interface Field extends Hinted {
  readonly name: string;
  readonly type: Type;
  /** What the field holds when left out, if that is not its type's zero. */
  readonly default?: unknown;
  /** Its number, from 1, in formats that number fields. Without one it follows the field before. */
  readonly id?: number | undefined;
  readonly description?: string | undefined;
}

export interface Constant<Value = unknown> {
  readonly type: ScalarType | StringType;
  readonly value: Value;
  readonly description?: string | undefined;
}

export type Constants = Readonly<Record<string, Constant>>;

/** A structured schema, and the type of a nested message. */
export interface MessageSchema<Out = unknown, In = Out, Declared extends Constants = Constants>
  extends Typed<Out, In>,
    Hinted {
  readonly kind: "message";
  readonly name: string;
  readonly fields: readonly Field[];
  readonly constants: Declared;
  readonly description?: string | undefined;
}

export type Type = ScalarType | StringType | ArrayType | MapType | OptionalType | EnumType | UnionType | MessageSchema;

/** A type known only by its name: endpoints match when the names are equal. */
export interface NamedSchema {
  readonly kind: "named";
  readonly name: string;
}

/** No type at all: it matches any. */
export interface OpaqueSchema {
  readonly kind: "opaque";
}

export type Schema = MessageSchema | NamedSchema | OpaqueSchema;

export interface ServiceSchema<
  Request extends MessageSchema = MessageSchema,
  Response extends MessageSchema = MessageSchema,
> {
  readonly kind: "service";
  readonly name: string;
  readonly request: Request;
  readonly response: Response;
}

export interface ActionSchema<
  Goal extends MessageSchema = MessageSchema,
  Result extends MessageSchema = MessageSchema,
  Feedback extends MessageSchema = MessageSchema,
> {
  readonly kind: "action";
  readonly name: string;
  readonly goal: Goal;
  readonly result: Result;
  readonly feedback: Feedback;
}
