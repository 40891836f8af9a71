import type { ArrayType, EnumType, Field, MapType, MessageSchema, ScalarType, Type } from "@polytopic/core";
import {
  absentDefault,
  checkCount,
  ENTER_MESSAGE,
  isByteArray,
  isScalar,
  lines,
  loadScalar,
  loadUtf8,
  locate,
  locateFields,
  messageLiteral,
  need,
  type Program,
  quote,
  readScalars,
  traitsOf,
  typedArrayOf,
} from "@polytopic/core/emitter";
import {
  DELIMITED,
  entryOf,
  hasHint,
  integerCoding,
  isFixedWidth,
  isSingle,
  recordOf,
  type Slot,
  START_GROUP,
  tagOf,
  type WireRecord,
  wireTypeOf,
} from "./layout.js";

const PARAMETERS = "r, p, e, d";
const MISSING = "missingField()";
const BUFFERS = "const b = r.bytes, v = r.view;";

// One byte past the end may be read here; the check that follows every read refuses it.
function readUnsigned(target: string, slowPath: string): string {
  return `${target} = b[p++]; if (!(${target} < 128)) { ${target} = ${slowPath}(b, p - 1, e); p = cursor.at; }`;
}

/** Leaves the length of a delimited value in `n`, with `p` at its start. */
const READ_LENGTH = `${readUnsigned("n", "getLength")} ${need("n")}`;

/** The same for a group, after which `cursor.at` is past its end tag. */
const MEASURE_GROUP = "n = groupSize(b, p, e, tag);";

/** Sets the field that has just been passed aside, to be written again with the message. */
const KEEP_UNKNOWN = "(unknown ??= []).push(mark, p);";

function readBare(type: ScalarType | EnumType, target: string): string {
  const { family, size, signed, min, max } = traitsOf(type);
  if (isFixedWidth(type)) return `${need(size)} ${target} = ${loadScalar(type, "p")}; p += ${size};`;
  const isZigzag = integerCoding(type) === "zigzag";
  if (family === "bigint" && isZigzag) return `${target} = unzigzag(getBigVarint(b, p, e, false)); p = cursor.at;`;
  if (family === "bigint") return `${target} = getBigVarint(b, p, e, ${signed}); p = cursor.at;`;
  const read = `${readUnsigned("n", family === "bool" ? "getFlag" : "getVarint")} ${need(0)}`;
  if (family === "bool") return `${read} ${target} = n !== 0;`;
  if (isZigzag) return `${read} ${target} = (n >>> 1) ^ -(n & 1);`;
  const range = size < 4 ? `if (n < ${min} || n > ${max}) outOfRange(n, ${min}, ${max});` : "";
  return `${read} ${range} ${target} = ${signed ? "n" : "n >>> 0"};`;
}

/** How one field is decoded: locals, what to do for each of its tags, and how to finish once all have been seen. */
interface FieldReader {
  readonly locals: string;
  readonly cases: readonly (readonly [tag: number, code: string])[];
  readonly finish: string;
}

export function emitDecoder(program: Program, root: MessageSchema): string {
  /**
   * A message or packed array may come in several pieces, which mean the same as their concatenation. The pieces are
   * noted as they pass and decoded once, so a value in one piece costs nothing extra.
   */
  const inPieces = () => {
    const [start, end, more] = [program.name(), program.name(), program.name()];
    const note = `if (${start} < 0) { ${start} = from; ${end} = p; } else (${more} ??= [${start}, ${end}]).push(from, p);`;
    return {
      locals: `${start} = -1, ${end} = 0, ${more}`,
      reset: `${start} = -1; ${more} = undefined;`,
      seen: `${start} >= 0`,
      note,
      noteNext: (isGroup = false) =>
        `${isGroup ? MEASURE_GROUP : READ_LENGTH} from = p; p += n; ${note} ${isGroup ? "p = cursor.at;" : ""}`,
      decode: (reader: string) =>
        `${more} === undefined ? ${reader}(r, ${start}, ${end}, d) : readJoined(${reader}, r, ${more}, d)`,
    };
  };

  /** Reads a value that is complete in one piece. */
  const readWhole = (type: Type, target: string): string => {
    if (isScalar(type)) return readBare(type, target);
    const delimited = (value: string) => `${READ_LENGTH} ${target} = ${value}; p += n;`;
    if (type.kind === "string" || type.kind === "wstring") return delimited(loadUtf8(type, "p", "n"));
    const reader = type.kind === "array" && isSingle(type) ? packedReader(type) : recordReader(type);
    return delimited(`${reader}(r, p, p + n, d)`);
  };

  /** Like `readWhole`, for a field. A number that a closed enum does not name counts as an unknown field. */
  const readKnown = (type: Type, target: string): string => {
    if (type.kind !== "enum" || !hasHint(type, "closed")) return readWhole(type, target);
    const named = program.constant(`new Set([${Object.values(type.values)}])`);
    return `${readBare(type, "n")} if (!${named}.has(n)) { ${KEEP_UNKNOWN} break; } ${target} = n;`;
  };

  const isMerged = (type: Type): boolean => type.kind === "message" || !isSingle(type);

  const singleField = (number: number, type: Type, local: string, fallback: string, field?: Field): FieldReader => {
    const isGroup = field !== undefined && hasHint(field, "group");
    const tag = tagOf(number, isGroup ? START_GROUP : wireTypeOf(type));
    if (isMerged(type)) {
      const pieces = inPieces();
      const finish = `${local} = ${pieces.seen} ? ${pieces.decode(recordReader(type))} : ${fallback};`;
      return { locals: `${local}, ${pieces.locals}`, cases: [[tag, pieces.noteNext(isGroup)]], finish };
    }
    const cases = [[tag, (field ? readKnown : readWhole)(type, local)]] as const;
    if (isScalar(type) && fallback !== MISSING) return { locals: `${local} = ${fallback}`, cases, finish: "" };
    return { locals: local, cases, finish: `if (${local} === undefined) ${local} = ${fallback};` };
  };

  const arrayField = (
    number: number,
    type: ArrayType,
    local: string,
    fallback: string,
    isGroup: boolean,
  ): FieldReader => {
    const { element } = type;
    const tag = tagOf(number, isGroup ? START_GROUP : DELIMITED);
    if (isScalar(element)) {
      const pieces = inPieces();
      // An element outside a packed run has the bytes that it would have within one.
      const unpacked = `from = p; p = skipValue(b, p, e, tag, 0); ${pieces.note}`;
      const finish = `${local} = ${pieces.seen} ? ${pieces.decode(packedReader(type))} : ${fallback};`;
      return {
        locals: `${local}, ${pieces.locals}`,
        cases: [
          [tag, pieces.noteNext()],
          [tagOf(number, wireTypeOf(element)), unpacked],
        ],
        finish,
      };
    }
    const read = isGroup
      ? `${MEASURE_GROUP} from = p; p = cursor.at; item = ${recordReader(element)}(r, from, from + n, d);`
      : readWhole(element, "item");
    const append = `{ let item; ${locate(`${local}.length`, read)} ${local}.push(item); }`;
    const count = checkCount(type, `${local}.length`);
    const finish = type.length ? `if (${local}.length === 0) ${local} = ${fallback}; else ${count}` : count;
    return { locals: `${local} = []`, cases: [[tag, append]], finish };
  };

  const unionField = (slots: readonly Slot[], local: string): FieldReader => {
    const pieces = inPieces();
    const chosen = program.name();
    const members = slots.flatMap(({ number, variant }) => (variant ? [{ number, ...variant }] : []));
    const cases = members.map((member) => {
      const { number, name, type } = member;
      const isGroup = hasHint(member, "group");
      const read = isMerged(type)
        ? `if (${chosen} !== ${number}) { ${pieces.reset} } ${pieces.noteNext(isGroup)}`
        : readKnown(type, local);
      return [
        tagOf(number, isGroup ? START_GROUP : wireTypeOf(type)),
        `${locate(quote(name), read)} ${chosen} = ${number};`,
      ] as const;
    });
    const finishes = members.map(({ number, name, type }) => {
      const value = isMerged(type) ? pieces.decode(recordReader(type)) : local;
      return `case ${number}: ${locate(quote(name), `${local} = { case: ${quote(name)}, value: ${value} };`)} break;`;
    });
    return {
      locals: `${local}, ${chosen} = 0, ${pieces.locals}`,
      cases,
      finish: lines(`switch (${chosen}) {`, finishes, "}"),
    };
  };

  const fieldReader = (slots: readonly Slot[], local: string, singleOnly: boolean): FieldReader => {
    const { number, field } = slots[0] as Slot;
    const { type } = field;
    // An empty array is not written, so an absent one is empty whatever its default.
    const fallback = absentDefault(program, type.kind === "array" && !type.length ? { type } : field);
    if (singleOnly) return singleField(number, type, local, fallback);
    if (isSingle(type)) return singleField(number, type, local, hasHint(field, "required") ? MISSING : fallback, field);
    if (type.kind === "union") return unionField(slots, local);
    if (type.kind === "optional") return singleField(number, type.inner, local, "undefined", field);
    if (type.kind === "array") return arrayField(number, type, local, fallback, hasHint(field, "group"));
    const entry = `${READ_LENGTH} ${locate(`${local}.size`, `${entryReader(type as MapType)}(r, p, p + n, d, ${local});`)} p += n;`;
    return { locals: `${local} = new Map()`, cases: [[tagOf(number, DELIMITED), entry]], finish: "" };
  };

  const readRecord = (
    record: WireRecord,
    owner: Type,
    result: (locals: string[]) => string,
    singleOnly = false,
  ): string => {
    const locals = record.fields.map(() => program.name());
    const slots = record.fields.map((): Slot[] => []);
    for (const slot of record.slots) slots[slot.index]?.push(slot);
    const readers = slots.map((own, index) => fieldReader(own, locals[index] as string, singleOnly));
    const indexByNumber = program.constant(
      `new Map([${record.slots.map(({ number, index }) => `[${number}, ${index}]`)}])`,
    );
    const body = lines(
      "while (p < e) {",
      `f = -1; mark = p; ${readUnsigned("tag", "getLength")}`,
      "switch (tag) {",
      readers.map(({ cases }, index) => cases.map(([tag, code]) => `case ${tag}: f = ${index}; ${code} break;`)),
      `default: f = ${indexByNumber}.get(tag >>> 3) ?? -1; if (f >= 0) wrongWireType(tag); p = skipValue(b, p, e, tag, 0); ${KEEP_UNKNOWN}`,
      "} }",
      readers.map(({ finish }, index) => finish && `f = ${index}; ${finish}`),
    );
    return lines(
      BUFFERS,
      // An empty message is two bytes on the wire, however many fields its object has.
      record.fields.length > 32 && `spend(${record.fields.length >> 3});`,
      "let tag = 0, n = 0, from = 0, mark = 0, unknown;",
      readers.map((reader) => `let ${reader.locals};`),
      locateFields(program, owner.kind === "message" || singleOnly ? record.fields : [], body),
      result(locals),
    );
  };

  const recordReader = (type: Type): string =>
    program.function("read", type, PARAMETERS, () => {
      if (type.kind !== "message") return readRecord(recordOf(type), type, ([value]) => `return ${value};`);
      const result = (locals: string[]) =>
        lines(
          `const x = ${messageLiteral(type, (_, index) => locals[index] as string)};`,
          `if (unknown !== undefined) keepUnknown(x, ${quote(type.name)}, join(r, unknown));`,
          "return x;",
        );
      return ENTER_MESSAGE + readRecord(recordOf(type), type, result);
    });

  const entryReader = (type: MapType): string =>
    program.function("entry", type, `${PARAMETERS}, map`, () =>
      readRecord(entryOf(type), type, (locals) => `map.set(${locals});`, true),
    );

  const packedReader = (type: ArrayType): string =>
    program.function("packed", type, PARAMETERS, () => {
      const element = type.element as ScalarType | EnumType;
      const { size } = traitsOf(element);
      if (isFixedWidth(element) || isByteArray(type)) {
        const whole = size > 1 && `if ((e - p) % ${size} !== 0) partialElement(e - p, ${size});`;
        return lines(
          BUFFERS,
          whole,
          `const n = (e - p) / ${size};`,
          checkCount(type, "n"),
          readScalars(type),
          "return a;",
        );
      }
      const typed = typedArrayOf(type);
      return lines(
        BUFFERS,
        "const count = countVarints(b, p, e);",
        checkCount(type, "count"),
        `const a = ${typed ? `new ${typed.accessor}Array(count)` : "[]"}; let i = 0, n = 0;`,
        locate("i", `for (; i < count; i++) { ${readBare(element, "a[i]")} }`),
        "return a;",
      );
    });

  return `return ${recordReader(root)}(r, s, e, 0);`;
}
