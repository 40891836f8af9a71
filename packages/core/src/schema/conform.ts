import { utf8Encoder, utf8Length } from "../bytes/utf8.js";
import { describe, formatPath, type PathStep, PolytopicError, quote } from "../errors.js";
import { defaultOf, fieldOf, zeroOf } from "./defaults.js";
import { ALLOWANCE_BASE, ALLOWANCE_PER_BYTE, MAX_NESTING, OVER_ALLOWANCE } from "./limits.js";
import type {
  ArrayType,
  EnumType,
  Field,
  Infer,
  MapType,
  MessageSchema,
  StringType,
  Type,
  UnionType,
} from "./model.js";
import { isDetached, isList, isRecord, SCALARS, type ScalarTraits, typedArrayOf } from "./scalars.js";
import { typeText } from "./shape.js";
import { footprintOf } from "./survey.js";

/** A value in the form that subscribers get, with defaults filled in. Throws `INVALID_VALUE` at its first fault. */
export function conform<Of extends Type>(type: Of, value: unknown): Infer<Of> {
  return conformAt([], type, value) as Infer<Of>;
}

/** Like `conform`, for a value that lies at `path` of something larger. */
export function conformAt(path: PathStep[], type: Type, value: unknown): unknown {
  return new Conformer(path, false).value(type, value);
}

/** Like `conform`, for a value that was read from `size` bytes, which limit what its omitted fields may come to. */
export function conformPayload(schema: MessageSchema, value: unknown, size: number): unknown {
  return new Conformer([], false, ALLOWANCE_BASE + footprintOf(schema) + size * ALLOWANCE_PER_BYTE).value(
    schema,
    value,
  );
}

/** Like `conform`, but bends what does not fit: numbers wrap, text and arrays are cut, unknown fields go. */
export function coerce(type: Type, value: unknown): unknown {
  return new Conformer([], true).value(type, value);
}

const MAX_LISTED_CHOICES = 50;
const enumNumbers = new WeakMap<EnumType, ReadonlySet<unknown>>();

function numbersOf(type: EnumType): ReadonlySet<unknown> {
  const numbers = enumNumbers.get(type) ?? new Set(Object.values(type.values));
  enumNumbers.set(type, numbers);
  return numbers;
}

class Conformer {
  readonly #path: PathStep[];
  readonly #lenient: boolean;
  #nesting = 0;
  #allowance: number | undefined;

  constructor(path: PathStep[], lenient: boolean, allowance?: number) {
    this.#allowance = allowance;
    this.#path = path;
    this.#lenient = lenient;
  }

  value(type: Type, value: unknown): unknown {
    switch (type.kind) {
      case "string":
      case "wstring":
        return this.#string(type, value);
      case "optional":
        return value === undefined || value === null ? undefined : this.value(type.inner, value);
      case "array":
        return this.#array(type, value);
      case "map":
        return this.#map(type, value);
      case "enum":
        return this.#enum(type, value);
      case "union":
        return this.#union(type, value);
      case "message":
        return this.#message(type, value);
      default:
        return this.#scalar(type.kind, SCALARS[type.kind], value);
    }
  }

  #child(step: PathStep, type: Type, value: unknown): unknown {
    this.#path.push(step);
    const result = this.value(type, value);
    this.#path.pop();
    return result;
  }

  #error(reason: string, ...steps: PathStep[]): PolytopicError {
    return new PolytopicError("INVALID_VALUE", reason, { path: formatPath([...this.#path, ...steps]) });
  }

  /** Returns only when lenient. */
  #expected(what: string, got: string): void {
    if (!this.#lenient) throw this.#error(`expected ${what}, got ${got}`);
  }

  #scalar(kind: string, traits: ScalarTraits, value: unknown): unknown {
    if (traits.family === "bool") {
      if (typeof value !== "boolean") this.#expected("bool (true or false)", describe(value));
      return Boolean(value);
    }
    if (traits.family === "float") {
      if (typeof value !== "number") this.#expected(`${kind} (a number)`, describe(value));
      const number = toNumber(value);
      if (traits.size === 8) return number;
      const rounded = Math.fround(number);
      if (Number.isFinite(number) && !Number.isFinite(rounded)) {
        this.#expected("float32 (at most 3.4e38 in size)", describe(value));
      }
      return rounded;
    }
    const wide = traits.family === "bigint";
    const { min, max } = traits;
    const whole = Number.isSafeInteger(value) || (wide && typeof value === "bigint");
    const number = value as number;
    // Adding zero turns -0 into 0, as every wire format does.
    if (whole && number >= min && number <= max) return wide ? BigInt(number) : number + 0;
    const form = wide ? "a bigint or safe integer" : "a whole number";
    this.#expected(`${kind} (${form} from ${min} to ${max})`, describe(value));
    const wrapped = (traits.signed ? BigInt.asIntN : BigInt.asUintN)(traits.size * 8, toBigInt(value));
    return wide ? wrapped : Number(wrapped);
  }

  #enum(type: EnumType, value: unknown): unknown {
    if (type.open || numbersOf(type).has(value)) {
      return this.#scalar(type.base, SCALARS[type.base], value);
    }
    const choices = Object.entries(type.values).map(([name, number]) => `${number} for ${quote(name)}`);
    if (choices.length > MAX_LISTED_CHOICES) choices.splice(MAX_LISTED_CHOICES, choices.length, "…");
    this.#expected(`${typeText(type)} (${choices.join(", ")})`, describe(value));
    return zeroOf(type);
  }

  #string(type: StringType, value: unknown): string {
    if (typeof value !== "string") this.#expected("a string", describe(value));
    let text = typeof value === "object" ? "" : String(value ?? "");
    if (!text.isWellFormed()) this.#expected("well-formed text", "a string with half of a surrogate pair");
    const wide = type.kind === "wstring";
    const size = type.maxLength === undefined ? 0 : wide ? text.length : utf8Length(text);
    if (type.maxLength !== undefined && size > type.maxLength) {
      this.#expected(`at most ${type.maxLength} ${wide ? "UTF-16 units" : "bytes"} of text`, String(size));
      text = text.slice(0, wide ? type.maxLength : utf8Encoder.encodeInto(text, new Uint8Array(type.maxLength)).read);
    }
    return text.toWellFormed();
  }

  #array(type: ArrayType, value: unknown): unknown {
    if (!isList(value)) {
      this.#expected(`an array (${typeText(type)})`, describe(value));
      return zeroOf(type);
    }
    if (isDetached(value)) {
      this.#expected("an array", "one that was released or transferred");
      return zeroOf(type);
    }
    const length = type.length ?? Math.min(value.length, type.maxLength ?? value.length);
    if (length !== value.length) {
      this.#expected(`${type.length === undefined ? "at most " : ""}${length} elements`, String(value.length));
    }
    const typed = typedArrayOf(type);
    if (typed && value instanceof typed.Array && length === value.length) return value;
    const result = (typed ? new typed.Array(length) : []) as unknown[];
    for (let index = 0; index < length; index++) {
      result[index] = index < value.length ? this.#child(index, type.element, value[index]) : zeroOf(type.element);
    }
    return result;
  }

  #map(type: MapType, value: unknown): unknown {
    const textKeys = type.key.kind === "string" || type.key.kind === "wstring";
    const result = new Map<unknown, unknown>();
    if (!(value instanceof Map) && !(textKeys && isRecord(value))) {
      this.#expected(textKeys ? "a Map or an object" : "a Map", describe(value));
      return result;
    }
    for (const [givenKey, item] of value instanceof Map ? value : Object.entries(value)) {
      this.#path.push(typeof givenKey === "string" ? givenKey : describe(givenKey));
      const key = this.value(type.key, givenKey);
      if (result.has(key)) this.#expected("each key once", `${describe(key)} twice`);
      result.set(key, this.value(type.value, item));
      this.#path.pop();
    }
    return result;
  }

  #union(type: UnionType, value: unknown): unknown {
    if (value === undefined || value === null) return undefined;
    const record = isRecord(value) ? value : undefined;
    const variant = type.variants.find(({ name }) => name === record?.case);
    if (!record || !variant) {
      const cases = type.variants.map(({ name }) => quote(name)).join(", ");
      this.#expected(`{ case, value } with a case of ${cases}`, describe(record ? record.case : value));
      return undefined;
    }
    this.#refuseStrangers(record, ["case", "value"], "a union");
    return { case: variant.name, value: this.#child(variant.name, variant.type, record.value) };
  }

  #message(type: MessageSchema, value: unknown): unknown {
    if (!isRecord(value)) {
      this.#expected(`an object (${typeText(type)})`, describe(value));
      return zeroOf(type);
    }
    if (++this.#nesting > MAX_NESTING) {
      throw this.#error(`messages nest more than ${MAX_NESTING} deep; does the value contain itself?`);
    }
    const names = type.fields.map(({ name }) => name);
    this.#refuseStrangers(value, names, typeText(type));
    const entries = type.fields.map((field) => {
      const given = fieldOf(value, field.name);
      return [field.name, given === undefined ? this.#default(field) : this.#child(field.name, field.type, given)];
    });
    this.#nesting--;
    return Object.fromEntries(entries);
  }

  #default(field: Field): unknown {
    if (this.#allowance !== undefined) {
      this.#allowance -= footprintOf(field.type) + ((field.default as ArrayLike<unknown> | undefined)?.length ?? 0);
      if (this.#allowance < 0) throw this.#error(OVER_ALLOWANCE, field.name);
    }
    return defaultOf(field);
  }

  #refuseStrangers(record: object, names: readonly string[], owner: string): void {
    if (this.#lenient) return;
    for (const key in record) {
      if (names.includes(key)) continue;
      const known = names.length > 0 ? `it has ${names.map(quote).join(", ")}` : "it has none";
      throw this.#error(`${owner} has no such field; ${known}`, key);
    }
  }
}

function toNumber(value: unknown): number {
  return typeof value === "symbol" || typeof value === "object" ? Number.NaN : Number(value);
}

function toBigInt(value: unknown): bigint {
  if (typeof value === "bigint") return value;
  const number = toNumber(value);
  return Number.isFinite(number) ? BigInt(Math.trunc(number)) : 0n;
}
