import type { MessageSchema, Type } from "@polytopic/core";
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

const WRITE_COUNT = "p = putLength(b, p, n);";

export function emitEncoder(program: Program, root: MessageSchema): string {
  const write = (type: Type, local: string): string => {
    if (isScalar(type))
      return `${checkScalar(program, type, local)} ${storeScalar(type, "p", local)} p += ${traitsOf(type).size};`;
    if (type.kind === "string" || type.kind === "wstring") {
      return `{ const at = p++; ${writeUtf8(type, local)} const n = p - at - 1; if (n < 128) b[at] = n; else p = putTextLength(b, at, n); }`;
    }
    const body = () => lines("const b = r.bytes, v = r.view;", contents(type), "return p;");
    return `p = ${program.function("write", type, "r, p, x, d", body)}(r, p, ${local}, d);`;
  };

  const contents = (type: Type): string => {
    switch (type.kind) {
      case "message": {
        const { code, locals } = openMessage(program, type);
        return lines(
          code,
          type.fields.map((field, index) => write(field.type, locals[index] as string)),
        );
      }
      case "array":
        return lines(
          openArray(type),
          WRITE_COUNT,
          isScalar(type.element) ? writeScalars(program, type) : forEachElement(write(type.element, "item")),
        );
      case "map":
        return lines(
          openMap(type),
          WRITE_COUNT,
          `for (let [key, item] of x) { ${write(type.key, "key")} ${write(type.value, "item")} }`,
        );
      case "optional":
        return `if (${isPresent("x")}) { b[p++] = 1; ${write(type.inner, "x")} } else b[p++] = 0;`;
      case "union": {
        const tags = variantTags(type.variants);
        const variants = switchVariant(
          type,
          "x",
          (variant, index) => `v.setUint32(at, ${tags[index]}, true); ${write(variant.type, "chosen")}`,
        );
        return `const at = p; v.setUint32(at, 0); p += 4; if (${isPresent("x")}) ${variants}`;
      }
      default:
        throw new TypeError(`${type.kind} is written in line`);
    }
  };

  return `let p = s; const d = 0; ${write(root, "x")} return p;`;
}
