import type { ArrayType, EnumType, Field, MessageSchema, ScalarType, Type } from "@polytopic/core";
import {
  checkScalar,
  forEachElement,
  isByteArray,
  isPresent,
  isScalar,
  lines,
  openArray,
  openMap,
  openMessage,
  type Program,
  quote,
  storeScalar,
  switchVariant,
  traitsOf,
  writeScalars,
  writeUtf8,
} from "@polytopic/core/emitter";
import {
  DELIMITED,
  END_GROUP,
  hasHint,
  integerCoding,
  isAlwaysWritten,
  isFixedWidth,
  isPacked,
  isSingle,
  recordOf,
  START_GROUP,
  tagOf,
  type WireRecord,
  wireTypeOf,
} from "./layout.js";

const BUFFERS = "const b = r.bytes, v = r.view;";

function writeTag(number: number, wireType: number): string {
  let code = "";
  let tag = tagOf(number, wireType);
  for (; tag > 127; tag = Math.floor(tag / 128)) code += `b[p++] = ${(tag % 128) + 128}; `;
  return `${code}b[p++] = ${tag};`;
}

function writeUnsigned(value: string): string {
  return `if (${value} < 128) b[p++] = ${value}; else p = putVarint(b, p, ${value});`;
}

/** Writes a checked scalar with no tag. */
function writeBare(type: ScalarType | EnumType, local: string): string {
  const { family, size, signed } = traitsOf(type);
  if (isFixedWidth(type) || family === "bool") return `${storeScalar(type, "p", local)} p += ${size};`;
  if (integerCoding(type) === "zigzag") {
    if (family === "bigint") return `p = putBigVarint(b, p, (${local} << 1n) ^ (${local} >> 63n));`;
    return `p = putVarint(b, p, ((${local} << 1) ^ (${local} >> 31)) >>> 0);`;
  }
  if (family === "bigint") return `p = putBigVarint(b, p, ${local});`;
  return signed
    ? `if (${local} < 0) p = putVarint64(b, p, ${local}, -1); else ${writeUnsigned(local)}`
    : writeUnsigned(local);
}

/** Whether a scalar is other than its all-zero bits, which protobuf leaves out. Negative zero is written. */
function isNonZero(type: ScalarType | EnumType, local: string): string {
  const { family } = traitsOf(type);
  if (family === "float") return `${local} !== 0 || 1 / ${local} < 0`;
  return family === "bool" ? local : `${local} !== ${family === "bigint" ? "0n" : "0"}`;
}

export function emitEncoder(program: Program, root: MessageSchema): string {
  /**
   * Writes `body` behind its length in one pass. Room is left for a length as wide as the last one at this place, so
   * the body moves only when its size crosses a power of 128.
   */
  const delimited = (number: number, body: string): string => {
    const width = program.variable("1");
    return lines(
      `{ ${writeTag(number, DELIMITED)} const at = p, room = ${width}; p += room;`,
      body,
      "const size = p - at - room;",
      `if (room === 1 && size < 128) b[at] = size; else { p = putLength(b, at, room, size); ${width} = p - at - size; } }`,
    );
  };

  /** Writes one value with its tag, whatever it holds. */
  const single = (number: number, type: Type, local: string, isGroup = false): string => {
    if (isScalar(type))
      return `${checkScalar(program, type, local)} ${writeTag(number, wireTypeOf(type))} ${writeBare(type, local)}`;
    if (type.kind === "string" || type.kind === "wstring") return delimited(number, writeUtf8(type, local));
    if (type.kind === "array" && isSingle(type)) return repeated(number, type, local, true);
    const body = `p = ${recordWriter(type)}(r, p, ${local}, d);`;
    return isGroup
      ? `${writeTag(number, START_GROUP)} ${body} ${writeTag(number, END_GROUP)}`
      : delimited(number, body);
  };

  const packed = (number: number, type: ArrayType, element: ScalarType | EnumType): string => {
    const { family, size } = traitsOf(element);
    if (isFixedWidth(element) || family === "bool" || isByteArray(type)) {
      return `${writeTag(number, DELIMITED)} const size = n * ${size}; ${writeUnsigned("size")} ${writeScalars(program, type)}`;
    }
    return delimited(number, forEachElement(checkScalar(program, element, "item") + writeBare(element, "item")));
  };

  const repeated = (number: number, type: ArrayType, local: string, evenIfEmpty: boolean, isGroup = false): string => {
    const { element } = type;
    const body = () => {
      const elements =
        isScalar(element) && isPacked(type)
          ? packed(number, type, element)
          : forEachElement(single(number, element, "item", isGroup));
      return lines(BUFFERS, openArray(type), `if (${evenIfEmpty || "n > 0"}) { ${elements} }`, "return p;");
    };
    const role = `${isGroup ? "groups" : "array"}${number}${evenIfEmpty ? "always" : "unlessEmpty"}`;
    return `p = ${program.function(role, type, "r, p, x, d", body)}(r, p, ${local}, d);`;
  };

  const field = (numbers: readonly number[], member: Field, local: string): string => {
    const { type } = member;
    const [isGroup, always] = [hasHint(member, "group"), isAlwaysWritten(member)];
    const number = numbers[0] as number;
    switch (type.kind) {
      case "union":
        return `if (${isPresent(local)}) ${switchVariant(type, local, (variant, index) => single(numbers[index] as number, variant.type, "chosen", hasHint(variant, "group")))}`;
      case "optional":
        return `if (${isPresent(local)}) { ${single(number, type.inner, local, isGroup)} }`;
      case "array":
        return repeated(number, type, local, always, isGroup);
      case "map": {
        const entry = () => delimited(number, single(1, type.key, "key") + single(2, type.value, "item"));
        const body = () => lines(BUFFERS, openMap(type), `for (let [key, item] of x) ${entry()}`, "return p;");
        return `p = ${program.function(`map${number}of`, type, "r, p, x, d", body)}(r, p, ${local}, d);`;
      }
      case "message":
        return single(number, type, local, isGroup);
      case "string":
      case "wstring":
        return `if (${always || `${local} !== ""`}) ${single(number, type, local)}`;
      default: {
        // A reader takes an absent field for its default, so zero can be left out only where that is zero.
        const write = `${writeTag(number, wireTypeOf(type))} ${writeBare(type, local)}`;
        return `${checkScalar(program, type, local)} if (${always || isNonZero(type, local)}) { ${write} }`;
      }
    }
  };

  const fields = (record: WireRecord, locals: readonly string[]): string[] => {
    const numbers = record.fields.map((): number[] => []);
    for (const slot of record.slots) numbers[slot.index]?.push(slot.number);
    return record.fields.map((member, index) => field(numbers[index] as number[], member, locals[index] as string));
  };

  const recordWriter = (type: Type): string =>
    program.function("write", type, "r, p, x, d", () => {
      const { code, locals } = type.kind === "message" ? openMessage(program, type) : { code: "", locals: ["x"] };
      const unknown = type.kind === "message" && `if (unknownFields.any) p = putUnknown(b, p, x, ${quote(type.name)});`;
      return lines(BUFFERS, code, fields(recordOf(type), locals), unknown, "return p;");
    });

  return `return ${recordWriter(root)}(r, s, x, 0);`;
}
