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
  traitsOf,
  variantTags,
} from "@polytopic/core/emitter";
import { entryOf, isElement, presentType, type Slot, type Table, tableOf } from "./layout.js";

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

  const call = (role: string, type: Type, position: string, body: () => string): string =>
    `${program.function(mode + role, type, PARAMETERS, () => lines(BUFFERS, body()))}(r, s, e, ${position}, d)`;

  const readAsTable = (type: Type, position: string): string =>
    call("Table", type, position, () => {
      if (type.kind !== "message") return table(tableOf(type), false, ([value]) => `return ${value};`);
      if (mode === "view") return `${FOLLOW} return new ${viewClass(type)}(r, s, e, p);`;
      const result = (locals: string[]) => `return ${messageLiteral(type, (_, index) => locals[index] as string)};`;
      return ENTER_MESSAGE + table(tableOf(type), true, result);
    });

  const readChild = (type: Type, position: string): string => {
    if (type.kind === "string" || type.kind === "wstring") return call("Text", type, position, () => text(type));
    if (type.kind === "array") return call("Vector", type, position, () => vector(type));
    return type.kind === "map" ? call("Map", type, position, () => map(type)) : readAsTable(type, position);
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
    const size = isScalar(element) ? traitsOf(element).size : 4;
    const open = lines(READ_LENGTH, need(`n * ${size}`), checkCount(type, "n"), spend("n"));
    if (isScalar(element)) return lines(open, (builds || element.kind === "bool") && `${readScalars(type)} return a;`);
    const read = (isElement(element) ? readChild : readAsTable)(element, "p + i * 4");
    if (mode === "view") return lines(open, `return new ListView(n, (i) => { ${guarded(`return ${read};`)} });`);
    return lines(
      open,
      readElements(builds ? `a.push(${read});` : `${read};`, builds ? "[]" : "undefined"),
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
    return lines(READ_LENGTH, need("n * 4"), readElements(read, builds ? "new Map()" : "undefined"), "return a;");
  };

  /** A variant that this schema does not know reads as none, as FlatBuffers' evolution rules have it. */
  const union = (type: UnionType, entry: number, local: string): string => {
    const tags = variantTags(type.variants);
    const cases = type.variants.map(({ name, type }, index) => {
      const value = readAsTable(type, "p + o");
      const read = builds ? `${local} = { case: ${quote(name)}, value: ${value} };` : `${value};`;
      return `case ${tags[index]}: ${locate(quote(name), `if (o === 0) missingVariant(); ${read}`)} break;`;
    });
    return lines(
      findField(entry, 1),
      "{ const tag = o === 0 ? 0 : b[p + o];",
      findField(entry + 1, 4),
      "switch (tag) {",
      cases,
      "} }",
    );
  };

  const field = (slot: Slot, local: string): string => {
    const type = presentType(slot.field);
    if (type.kind === "union") return union(type, slot.entry, local);
    const find = findField(slot.entry, isScalar(type) ? traitsOf(type).size : 4);
    const value = isScalar(type) ? loadScalar(type, "p + o") : readChild(type, "p + o");
    if (builds) return `${find} ${local} = o === 0 ? ${absentDefault(program, slot.field)} : ${value};`;
    return isScalar(type) && type.kind !== "bool" ? find : `${find} if (o !== 0) ${value};`;
  };

  const table = (layout: Table, named: boolean, result: (locals: string[]) => string): string => {
    const locals = layout.slots.map(() => program.name());
    const reads = layout.slots.map((slot, index) => `f = ${index}; ${field(slot, locals[index] as string)}`);
    return lines(
      FOLLOW,
      FIND_VTABLE,
      spend(4 + layout.slots.length),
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

  return `{ if (e - s < 8) truncated(8, e - s); const d = 0; a = ${readAsTable(root, "s")}; }`;
}
