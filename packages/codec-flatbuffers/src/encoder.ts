import type { ArrayType, MapType, MessageSchema, Type } from "@polytopic/core";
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
  storeScalar,
  switchVariant,
  traitsOf,
  variantTags,
  writeScalars,
  writeUtf8,
} from "@polytopic/core/emitter";
import { entryOf, isElement, presentType, type Slot, type Table, tableOf, vtableSize } from "./layout.js";

// The buffer is written front to back, parents before children, which the format allows as well as the usual reverse.
// Each function is told `at`, the place of the offset that must point to what it writes.

const PARAMETERS = "r, s, p, at, x, d";
const BUFFERS = "const b = r.bytes, v = r.view;";

/** Pads to a multiple of 4, or to 4 past a multiple of 8, and points the parent's offset there. */
function begin(wide: boolean, at = "at"): string {
  const pad = `v.setUint32(p, 0); p += (s - p) & 3;${wide ? " v.setUint32(p, 0); p += (s + 4 - p) & 4;" : ""}`;
  return `${pad} v.setUint32(${at}, p - (${at}), true);`;
}

export function emitEncoder(program: Program, root: MessageSchema): string {
  // Numbers each encoding, so that a remembered vtable is never taken from another buffer.
  const encoding = program.variable("0");

  const call = (role: string, type: Type, at: string, local: string, body: () => string): string =>
    `p = ${program.function(role, type, PARAMETERS, () => lines(BUFFERS, body(), "return p;"))}(r, s, p, ${at}, ${local}, d);`;

  const writeAsTable = (type: Type, at: string, local: string): string =>
    call("table", type, at, local, () => {
      const { code, locals } = type.kind === "message" ? openMessage(program, type) : { code: "", locals: ["x"] };
      return lines(code, table(tableOf(type), locals));
    });

  const writeChild = (type: Type, at: string, local: string): string => {
    switch (type.kind) {
      case "string":
      case "wstring":
        return `{ ${begin(false, at)} const head = p; p += 4; ${writeUtf8(type, local)} v.setUint32(head, p - head - 4, true); b[p++] = 0; }`;
      case "array":
        return call("vector", type, at, local, () => vector(type));
      case "map":
        return call("map", type, at, local, () => map(type));
      default:
        return writeAsTable(type, at, local);
    }
  };

  const OFFSETS = "v.setUint32(p, n, true); let slot = p + 4; p = slot + n * 4;";

  const vector = (type: ArrayType): string => {
    const { element } = type;
    if (isScalar(element)) {
      return lines(
        openArray(type),
        begin(traitsOf(element).size === 8),
        "v.setUint32(p, n, true); p += 4;",
        writeScalars(program, type),
      );
    }
    const write = isElement(element) ? writeChild : writeAsTable;
    return lines(
      openArray(type),
      begin(false),
      OFFSETS,
      forEachElement(`${write(element, "slot", "item")} slot += 4;`),
    );
  };

  const map = (type: MapType): string =>
    lines(
      openMap(type),
      begin(false),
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
    const stores = words.map(
      (word, index) => !(hasGaps && word === 0) && `v.setUint16(p + ${index * 2}, ${word}, true);`,
    );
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
    let write: string;
    if (type.kind === "union") {
      const tags = variantTags(type.variants);
      write = switchVariant(
        type,
        local,
        (variant, index) =>
          `b[table + ${slot.tagOffset}] = ${tags[index]}; ${writeAsTable(variant.type, at, "chosen")}`,
      );
    } else {
      write = isScalar(type)
        ? checkScalar(program, type, local) + storeScalar(type, at, local)
        : writeChild(type, at, local);
    }
    if (!mayBeAbsent(slot)) return write;
    const size = isScalar(type) ? traitsOf(type).size : 4;
    const clear = size === 1 ? `b[${at}] = 0;` : `v.set${size === 8 ? "Float64" : `Uint${size * 8}`}(${at}, 0);`;
    return `if (${isPresent(local)}) { ${write} } else { ${clear} ${slot.tagOffset ? `b[table + ${slot.tagOffset}] = 0;` : ""} }`;
  };

  const table = (layout: Table, locals: readonly string[]): string =>
    lines(
      begin(layout.wide),
      `const table = p; p += ${layout.size};`,
      vtable(layout, locals),
      layout.slots.map((slot, index) => field(slot, locals[index] as string)),
    );

  // A getter in the value may encode with this same codec, so the number changes on the way out as well.
  const next = `${encoding} = (${encoding} + 1) % 0x3fffffff;`;
  return `let p = s + 4; const d = 0; ${next} try { ${writeAsTable(root, "s", "x")} } finally { ${next} } return p;`;
}
