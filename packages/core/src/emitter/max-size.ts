import { quote } from "../errors.js";
import { MAX_NESTING } from "../schema/limits.js";
import type { EnumType, MessageSchema, ScalarType, Type } from "../schema/model.js";
import { isScalar } from "../schema/scalars.js";
import { lines, type Program } from "./program.js";
import { fieldAccess, literal } from "./values.js";

/** The most bytes that a format spends on each construct. Too many wastes a little room; too few is a bug. */
export interface SizeModel {
  /** Before the root message. */
  readonly preamble: number;
  /** One UTF-16 unit of a wide string, if that is not written as UTF-8. */
  readonly wideUnit?: number;
  scalar(type: ScalarType | EnumType): number;
  /** What a value that is not a scalar adds to its contents: lengths, tags, padding. */
  own(type: Type): number;
  /** What an array or a map adds to each of its elements. */
  item(type: Type): number;
  /** The whole size of a type, where the format fixes that. */
  exact?(type: Type): number | undefined;
  /** For bytes that travel with a message beside its fields: source for whether any can, and for how many `x` has. */
  readonly carried?: { readonly any: string; readonly size: string };
}

/**
 * Emits `maxSize(x)`, which lets encoders write without checking for room. It reads lengths only, and lets a wrong
 * value pass for the encoder to refuse.
 */
export function emitMaxSize(program: Program, root: MessageSchema, model: SizeModel): string {
  const { carried } = model;
  // Most programs never carry any, and keep the sizes that are known beforehand.
  const body = () =>
    lines(
      "const d = 0;",
      carried && `if (${carried.any}) return ${emitSize(program, root, model, carried.size)};`,
      `return ${emitSize(program, root, model)};`,
    );
  return program.function("maxSize", root, "x", body);
}

function emitSize(program: Program, root: MessageSchema, model: SizeModel, carried?: string): string {
  const role = carried ? "carriedSize" : "size";
  const fixedSizes = new Map<Type, number | undefined>();

  const fixedSize = (type: Type): number | undefined => {
    if (!fixedSizes.has(type)) fixedSizes.set(type, model.exact?.(type) ?? measureFixed(type));
    return fixedSizes.get(type);
  };
  const measureFixed = (type: Type): number | undefined => {
    if (isScalar(type)) return model.scalar(type);
    let size = Number.NaN;
    const part = (of: Type) => fixedSize(of) ?? Number.NaN;
    if (type.kind === "message" && !carried) size = type.fields.reduce((sum, field) => sum + part(field.type), 0);
    if (type.kind === "array" && type.length !== undefined)
      size = type.length * (model.item(type) + part(type.element));
    if (type.kind === "optional" && isScalar(type.inner)) size = part(type.inner);
    return Number.isNaN(size) ? undefined : model.own(type) + size;
  };

  const sizeOf = (type: Type, value: string): string => {
    const fixed = fixedSize(type);
    if (fixed !== undefined) return String(fixed);
    if (type.kind === "wstring" && model.wideUnit)
      return `${model.own(type)} + textLength(${value}) * ${model.wideUnit}`;
    if (type.kind === "string" || type.kind === "wstring") return `${model.own(type)} + maxUtf8Size(${value})`;
    return `${model.own(type)} + ${program.function(role, type, "x, d", () => contents(type))}(${value}, d)`;
  };

  const contents = (type: Type): string => {
    switch (type.kind) {
      case "message":
        return lines(
          `if (++d > ${MAX_NESTING}) refuse();`,
          "if (x === undefined || x === null) x = NOTHING;",
          `let size = ${carried ?? 0};`,
          type.fields.map((field) => {
            const fallback = field.default === undefined ? "" : ` ?? ${program.constant(literal(field.default))}`;
            return `size += ${sizeOf(field.type, fieldAccess("x", field.name) + fallback)};`;
          }),
          "return size;",
        );
      case "array": {
        const count = `const n = ${type.length ?? "Array.isArray(x) || isList(x) ? x.length : 0"};`;
        const each = fixedSize(type.element);
        if (each !== undefined) return `${count} return n * ${each + model.item(type)};`;
        return `${count} let size = n * ${model.item(type)}; for (let i = 0; i < n; i++) size += ${sizeOf(type.element, "x?.[i]")}; return size;`;
      }
      case "map":
        return lines(
          "let size = 0;",
          "for (const [key, item] of x instanceof Map ? x : Object.entries(isRecord(x) ? x : NOTHING))",
          `size += ${model.item(type)} + ${sizeOf(type.key, "key")} + ${sizeOf(type.value, "item")};`,
          "return size;",
        );
      case "optional":
        return `return x === undefined || x === null ? 0 : ${sizeOf(type.inner, "x")};`;
      case "union": {
        const cases = type.variants.map(({ name, type }) => `case ${quote(name)}: return ${sizeOf(type, "x.value")};`);
        return lines("switch (x?.case) {", cases, "default: return 0; }");
      }
      default:
        throw new TypeError(`${type.kind} has no contents`);
    }
  };

  return `${model.preamble} + ${sizeOf(root, "x")}`;
}
