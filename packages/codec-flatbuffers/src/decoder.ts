import type { ArrayType, MapType, MessageSchema, StringType, Type, UnionType } from "@polytopic/core";
import {
  absentDefault,
  checkCount,
  ENTER_MESSAGE,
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
  readElements,
  readScalars,
} from "@polytopic/core/emitter";
import {
  entryOf,
  extentOf,
  hasHint,
  identifierOf,
  isElement,
  isInline,
  isStruct,
  isTable,
  parallelUnion,
  presentType,
  type Slot,
  structOf,
  type Table,
  tableOf,
  tagsOf,
} from "./layout.js";

/**
 * One walk serves three ends, with the same checks in each: `"read"` builds plain values, `"verify"` builds nothing,
 * and `"view"` builds objects that read each field when it is asked for.
 */
export type Mode = "read" | "verify" | "view";

// Each function is given `p`, the place of the offset that points to its value, already known to be in bounds.
const PARAMETERS = "r, s, e, p, d";
const BUFFERS = "const b = r.bytes, v = r.view;";
const FOLLOW =
  "{ const jump = v.getUint32(p, true); if (jump < 4 || jump > e - p - 4) badOffset(jump, e - p); p += jump; }";
const READ_LENGTH = `${FOLLOW} const n = v.getUint32(p, true); p += 4;`;
const FIND_VTABLE = lines(
  "const vtable = p - v.getInt32(p, true);",
  "if (vtable < s || vtable > e - 4) badVtable();",
  "const vtableSize = v.getUint16(vtable, true);",
  "if (vtableSize < 4 || (vtableSize & 1) !== 0 || vtableSize > e - vtable) badVtable();",
);

function findField(entry: number, size: number): string {
  const at = 4 + 2 * entry;
  return `o = vtableSize > ${at} ? v.getUint16(vtable + ${at}, true) : 0; if (o !== 0 && o > e - p - ${size}) truncated(o + ${size}, e - p);`;
}

/** Code that walks the payload and leaves the result in `a`. */
export function emitReader(program: Program, root: MessageSchema, mode: Mode): string {
  const builds = mode !== "verify";
  /** A view has been verified as a whole, and its fields may be read any number of times. */
  const spend = (amount: number | string) => (mode === "view" ? "" : `spend(${amount});`);
  const visit = (bytes: number | string) => (mode === "view" ? "" : `visit(${bytes});`);

  const call = (role: string, type: Type, position: string, body: () => string): string =>
    `${program.function(mode + role, type, PARAMETERS, () => lines(BUFFERS, body()))}(r, s, e, ${position}, d)`;

  const readAsTable = (type: Type, position: string): string =>
    call("Table", type, position, () => {
      if (!isTable(type)) return table(tableOf(type), false, ([value]) => `return ${value};`);
      if (mode === "view") return `${FOLLOW} return new ${viewClass(type)}(r, s, e, p);`;
      const result = (locals: string[]) => `return ${messageLiteral(type, (_, index) => locals[index] as string)};`;
      return ENTER_MESSAGE + table(tableOf(type), true, result);
    });

  const readChild = (type: Type, position: string): string => {
    if (type.kind === "string" || type.kind === "wstring") return call("Text", type, position, () => text(type));
    if (type.kind === "array") return call("Vector", type, position, () => vector(type));
    return type.kind === "map" ? call("Map", type, position, () => map(type)) : readAsTable(type, position);
  };

  /** Source for a number, a struct or a struct's array, whose bounds have been checked. Views copy structs too. */
  const load = (type: Type, position: string): string => {
    if (isScalar(type)) return loadScalar(type, position);
    const body = () => {
      if (type.kind === "array") {
        const { element } = type;
        const each = () => readElements(`a.push(${load(element, `p + i * ${extentOf(element).size}`)});`);
        return lines(BUFFERS, `const n = ${type.length};`, isScalar(element) ? readScalars(type) : each(), "return a;");
      }
      const struct = type as MessageSchema;
      const { offsets } = structOf(struct);
      const value = messageLiteral(
        struct,
        (field, index) => `(f = ${index}, ${load(field.type, `p + ${offsets[index]}`)})`,
      );
      return lines(BUFFERS, locateFields(program, struct.fields, `return ${value};`));
    };
    return `${program.function("load", type, "r, p", body)}(r, ${position})`;
  };

  const text = (type: StringType): string => {
    const verify = `if (${type.maxLength !== undefined} || !isAscii(b, p, n)) ${loadUtf8(type, "p", "n")};`;
    return lines(
      READ_LENGTH,
      need("n + 1"),
      "if (b[p + n] !== 0) unterminated();",
      spend("n"),
      builds ? `return ${loadUtf8(type, "p", "n")};` : verify,
    );
  };

  const vector = (type: ArrayType): string => {
    const { element } = type;
    const { size } = extentOf(element);
    const open = lines(
      READ_LENGTH,
      need(`n * ${size}`),
      checkCount(type, "n"),
      spend(isInline(element) ? `n * ${size}` : "n"),
      (!isScalar(element) || element.kind === "bool") && visit(`n * ${size}`),
    );
    if (isScalar(element)) return lines(open, (builds || element.kind === "bool") && `${readScalars(type)} return a;`);
    const read = isStruct(element) ? load : isElement(element) ? readChild : readAsTable;
    return lines(open, list(`item = ${read(element, `p + i * ${size}`)};`));
  };

  /** Returns the `n` elements that `read` puts in `item`. */
  const list = (read: string): string => {
    if (mode === "view") return `return new ListView(n, (i) => { ${guarded(`let item; ${read} return item;`)} });`;
    return lines(
      readElements(`let item; ${read} ${builds ? "a.push(item);" : ""}`, builds ? "[]" : "undefined"),
      "return a;",
    );
  };

  const map = (type: MapType): string => {
    const body = () =>
      lines(
        BUFFERS,
        table(entryOf(type), true, (locals) => `map.set(${locals});`),
      );
    const read = `${program.function(`${mode}Entry`, type, `${PARAMETERS}, map`, body)}(r, s, e, p + i * 4, d, a);`;
    return lines(
      READ_LENGTH,
      need("n * 4"),
      visit("n * 4"),
      readElements(read, builds ? "new Map()" : "undefined"),
      "return a;",
    );
  };

  /** A variant that this schema does not know reads as none, as FlatBuffers' evolution rules have it. */
  const variant = (type: UnionType, tag: string, at: string, local: string, check = ""): string => {
    const tags = tagsOf(type);
    const cases = type.variants.map((member, index) => {
      const { name, type } = member;
      const struct = () =>
        lines(
          "const jump = v.getUint32(p, true); if (jump < 4 || jump > e - p) badOffset(jump, e - p); p += jump;",
          need(extentOf(type).size),
          spend(extentOf(type).size),
          `return ${load(type, "p")};`,
        );
      const value = isStruct(type)
        ? call("Struct", type, at, struct)
        : (hasHint(member, "bare") ? readChild : readAsTable)(type, at);
      const read = builds ? `${local} = { case: ${quote(name)}, value: ${value} };` : `${value};`;
      return `case ${tags[index]}: ${locate(quote(name), check + read)} break;`;
    });
    return lines(`switch (${tag}) {`, cases, "}");
  };

  const parallelVectors = (type: ArrayType, union: UnionType): string => {
    const body = () =>
      lines(
        BUFFERS,
        `${READ_LENGTH} ${need("n")} const tags = p; p = valuesAt; ${FOLLOW}`,
        "if (v.getUint32(p, true) !== n) unevenUnions(); p += 4;",
        need("n * 4"),
        checkCount(type, "n"),
        spend("n"),
        visit("n * 4"),
        list(variant(union, "b[tags + i]", "p + i * 4", "item")),
      );
    return program.function(`${mode}Parallel`, type, `${PARAMETERS}, valuesAt`, body);
  };

  const field = (slot: Slot, local: string): string => {
    const type = presentType(slot.field);
    const required = hasHint(slot.field, "required") && "if (o === 0) missingField();";
    const union = slot.tagOffset && parallelUnion(type);
    if (type.kind === "union") {
      const read = variant(type, "tag", "p + o", local, "if (o === 0) missingVariant();");
      return lines(
        findField(slot.entry, 1),
        "{ const tag = o === 0 ? 0 : b[p + o];",
        findField(slot.entry + 1, 4),
        required,
        read,
        "}",
      );
    }
    const absent = builds ? absentDefault(program, slot.field) : "undefined";
    if (union) {
      return lines(
        findField(slot.entry, 4),
        "{ const tagsAt = o;",
        findField(slot.entry + 1, 4),
        required,
        "if ((o === 0) !== (tagsAt === 0)) unevenUnions();",
        `${local} = o === 0 ? ${absent} : ${parallelVectors(type as ArrayType, union)}(r, s, e, p + tagsAt, d, p + o); }`,
      );
    }
    const find = lines(
      findField(slot.entry, extentOf(type).size),
      required,
      isStruct(type) && `if (o !== 0) { ${spend(extentOf(type).size)} }`,
    );
    const value = (isInline(type) ? load : readChild)(type, "p + o");
    if (builds) return `${find} ${local} = o === 0 ? ${absent} : ${value};`;
    return isScalar(type) && type.kind !== "bool" ? find : `${find} if (o !== 0) ${value};`;
  };

  const table = (layout: Table, named: boolean, result: (locals: string[]) => string): string => {
    const locals = layout.slots.map(() => program.name());
    const reads = layout.slots.map((slot, index) => `f = ${index}; ${field(slot, locals[index] as string)}`);
    return lines(
      FOLLOW,
      FIND_VTABLE,
      spend(4 + layout.slots.length),
      visit(8),
      `let ${["o = 0", ...locals]};`,
      locateFields(program, named ? layout.slots.map((slot) => slot.field) : [], lines(reads)),
      builds && result(locals),
    );
  };

  /** A view outlives the call that made it, so each read makes its own errors and notices a released borrow. */
  const guarded = (body: string): string =>
    `if (r.bytes.length === 0) released(); allow(e - s, 2 ** 26); try { ${body} } catch (error) { throw decodeError(error); }`;

  const viewClass = (type: MessageSchema): string => {
    const getter = (slot: Slot) => {
      const read = lines(
        BUFFERS,
        FIND_VTABLE,
        "let o = 0, value;",
        locate(quote(slot.field.name), field(slot, "value")),
        "return value;",
      );
      return `get [${quote(slot.field.name)}]() { const r = this.#r, s = this.#s, e = this.#e, p = this.#p, d = 0; ${guarded(read)} }`;
    };
    return program.define("View", type, (name) =>
      lines(
        `class ${name} { #r; #s; #e; #p;`,
        "constructor(r, s, e, p) { this.#r = r; this.#s = s; this.#e = e; this.#p = p; }",
        tableOf(type).slots.map(getter),
        !type.fields.some(({ name }) => name === "toJSON") && "toJSON() { return this[INSPECT](); }",
        `[INSPECT]() { return ${messageLiteral(type, ({ name }) => `this[${quote(name)}]`)}; } }`,
      ),
    );
  };

  const identifier = identifierOf(root);
  const identify = identifier === undefined ? "" : `checkIdentifier(r, s, ${quote(identifier)});`;
  return `{ if (e - s < 8) truncated(8, e - s); ${identify} ${mode === "view" ? "" : "beginWalk(e - s);"} const d = 0; a = ${readAsTable(root, "s")}; }`;
}
