import type { ArrayType, MapType, MessageSchema, Type, UnionType } from "@polytopic/core";
import {
  checkScalar,
  forEachElement,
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
  writeScalars,
  writeUtf8,
} from "@polytopic/core/emitter";
import {
  entryOf,
  extentOf,
  forcedAlign,
  hasHint,
  identifierOf,
  isElement,
  isInline,
  isStruct,
  isTable,
  memberExtent,
  parallelUnion,
  presentType,
  type Slot,
  structOf,
  type Table,
  tableOf,
  tagsOf,
  vtableSize,
} from "./layout.js";
import { type Spelling, WIDE } from "./spelling.js";

// The buffer is written front to back, parents before children, which the format allows as well as the usual reverse.
// Each function is told `at`, the place of the offset that must point to what it writes.

const PARAMETERS = "r, s, p, at, x, d";
const BUFFERS = "const b = r.bytes, v = r.view;";

export function emitEncoder(program: Program, root: MessageSchema, spelling: Spelling = WIDE): string {
  // Numbers each encoding, so that a remembered vtable is never taken from another buffer.
  const encoding = program.variable("0");

  /** Pads until what comes after `head` bytes is aligned, and points the parent's offset there. */
  const begin = (align: number, at = "at", head = 4): string => {
    const pad = align > 8 ? `while (((p + ${head} - s) & ${align - 1}) !== 0) b[p++] = 0;` : spelling.pad(align, head);
    return `${pad} v.${spelling.setOffset}(${at}, p - (${at}), true);`;
  };

  const call = (role: string, type: Type, at: string, local: string, body: () => string): string =>
    `p = ${program.function(role, type, PARAMETERS, () => lines(BUFFERS, body(), "return p;"))}(r, s, p, ${at}, ${local}, d);`;

  const writeAsTable = (type: Type, at: string, local: string): string =>
    call("table", type, at, local, () => {
      const { code, locals } = isTable(type) ? openMessage(program, type) : { code: "", locals: ["x"] };
      return lines(code, table(tableOf(type), locals));
    });

  const writeChild = (type: Type, at: string, local: string): string => {
    switch (type.kind) {
      case "string":
      case "wstring":
        return `{ ${begin(4, at)} const head = p; p += 4; ${writeUtf8(type, local)} v.setUint32(head, p - head - 4, true); b[p++] = 0; }`;
      case "array":
        return call("vector", type, at, local, () => vector(type));
      case "map":
        return call("map", type, at, local, () => map(type));
      default:
        return writeAsTable(type, at, local);
    }
  };

  /** Stores a number, a struct, or a struct's array, in room that has been set aside. */
  const store = (type: Type, at: string, local: string): string => {
    if (isScalar(type)) return checkScalar(program, type, local) + storeScalar(type, at, local);
    const body = () => {
      if (type.kind === "array") return lines(BUFFERS, openArray(type), storeElements(type));
      const struct = type as MessageSchema;
      const { code, locals } = openMessage(program, struct);
      const { offsets, size } = structOf(struct);
      const isPadded = size > struct.fields.reduce((sum, field) => sum + memberExtent(field.type).size, 0);
      const stores = struct.fields.map((field, index) =>
        store(field.type, `p + ${offsets[index]}`, locals[index] as string),
      );
      return lines(BUFFERS, code, isPadded && `b.fill(0, p, p + ${size});`, stores);
    };
    return `${program.function("store", type, "r, p, x, d", body)}(r, ${at}, ${local}, d);`;
  };

  const storeElements = (type: ArrayType): string =>
    isScalar(type.element)
      ? writeScalars(program, type)
      : forEachElement(`${store(type.element, "p", "item")} p += ${extentOf(type.element).size};`);

  const writeVariant = (type: UnionType, tagAt: string, at: string, local: string): string => {
    const tags = tagsOf(type);
    return switchVariant(type, local, (variant, index) => {
      const { size, align } = extentOf(variant.type);
      const write = isStruct(variant.type)
        ? `${begin(align, at, 0)} ${store(variant.type, "p", "chosen")} p += ${size};`
        : (hasHint(variant, "bare") ? writeChild : writeAsTable)(variant.type, at, "chosen");
      return `b[${tagAt}] = ${tags[index]}; ${write}`;
    });
  };

  const parallelVectors = (type: ArrayType, union: UnionType, slot: Slot, local: string): string => {
    const none = "b[tags + i] = 0; v.setUint32(slot, 0);";
    const body = () =>
      lines(
        BUFFERS,
        openArray(type),
        `${begin(4, "tagsAt")} v.setUint32(p, n, true); const tags = p + 4; p = tags + n;`,
        begin(4),
        OFFSETS,
        forEachElement(
          `if (${isPresent("item")}) ${writeVariant(union, "tags + i", "slot", "item")} else { ${none} } slot += 4;`,
        ),
        "return p;",
      );
    const write = program.function("parallel", type, `${PARAMETERS}, tagsAt`, body);
    return `p = ${write}(r, s, p, table + ${slot.offset}, ${local}, d, table + ${slot.tagOffset});`;
  };

  const OFFSETS = "v.setUint32(p, n, true); let slot = p + 4; p = slot + n * 4;";

  const vector = (type: ArrayType): string => {
    const { element } = type;
    if (isInline(element)) {
      const align = Math.max(extentOf(element).align, forcedAlign(type));
      return lines(openArray(type), begin(align), "v.setUint32(p, n, true); p += 4;", storeElements(type));
    }
    const write = isElement(element) ? writeChild : writeAsTable;
    return lines(openArray(type), begin(4), OFFSETS, forEachElement(`${write(element, "slot", "item")} slot += 4;`));
  };

  const map = (type: MapType): string =>
    lines(
      openMap(type),
      begin(4),
      OFFSETS,
      "for (let [key, item] of x) { at = slot; slot += 4;",
      table(entryOf(type), ["key", "item"]),
      "}",
    );

  const mayBeAbsent = ({ field }: Slot): boolean => field.type.kind === "optional" || field.type.kind === "union";

  /** Tables of one type share a vtable, unless fields can be absent. Scalars are written even when they are default. */
  const vtable = (layout: Table, locals: readonly string[]): string => {
    const words: (number | string)[] = [vtableSize(layout), layout.size, ...Array<number>(layout.entries).fill(0)];
    for (const [index, slot] of layout.slots.entries()) {
      const offsets = slot.tagOffset ? [slot.tagOffset, slot.offset] : [slot.offset];
      for (const [half, offset] of offsets.entries()) {
        words[2 + slot.entry + half] = mayBeAbsent(slot)
          ? `${isPresent(locals[index] as string)} ? ${offset} : 0`
          : offset;
      }
    }
    const hasGaps = words.filter((word) => word === 0).length > 8;
    const stores = spelling.storeWords(words, hasGaps);
    const write = lines(hasGaps && `b.fill(0, p, p + ${words.length * 2});`, stores, `p += ${words.length * 2};`);
    const pad = layout.size % 2 === 1 ? "b[p++] = 0;" : "";
    if (layout.slots.some(mayBeAbsent)) return `${pad} v.setInt32(table, table - p, true); ${write}`;
    const [place, writtenIn] = [program.variable("0"), program.variable("-1")];
    const once = `if (${writtenIn} !== ${encoding}) { ${writtenIn} = ${encoding}; ${pad} ${place} = p; ${write} }`;
    return `${once} v.setInt32(table, table - ${place}, true);`;
  };

  const field = (slot: Slot, local: string): string => {
    const type = presentType(slot.field);
    const at = `table + ${slot.offset}`;
    const union = parallelUnion(type);
    if (union && slot.tagOffset) return parallelVectors(type as ArrayType, union, slot, local);
    const write =
      type.kind === "union"
        ? writeVariant(type, `table + ${slot.tagOffset}`, at, local)
        : (isInline(type) ? store : writeChild)(type, at, local);
    if (!mayBeAbsent(slot)) return write;
    const { size } = extentOf(type);
    const setters = { 1: "Uint8", 2: "Uint16", 4: "Uint32", 8: "Float64" };
    const setter = setters[size as keyof typeof setters];
    let clear = setter ? `v.set${setter}(${at}, 0);` : `b.fill(0, ${at}, ${at} + ${size});`;
    if (hasHint(slot.field, "required")) clear = `missingUnion(${quote(slot.field.name)});`;
    return `if (${isPresent(local)}) { ${write} } else { ${clear} ${slot.tagOffset ? `b[table + ${slot.tagOffset}] = 0;` : ""} }`;
  };

  const table = (layout: Table, locals: readonly string[]): string =>
    lines(
      begin(layout.align),
      `const table = p; p += ${layout.size};`,
      vtable(layout, locals),
      layout.slots.map((slot, index) => field(slot, locals[index] as string)),
    );

  // A getter in the value may encode with this same codec, so the number changes on the way out as well.
  const next = `${encoding} = (${encoding} + 1) ${spelling.wrap};`;
  const identifier = Array.from(identifierOf(root) ?? "", (letter) => `b[p++] = ${letter.charCodeAt(0)};`).join(" ");
  return `let p = s + 4; const d = 0, b = r.bytes; ${identifier} ${next} try { ${writeAsTable(root, "s", "x")} } finally { ${next} } return p;`;
}
