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
import { Alignment, HEADER_BYTES } from "./layout.js";

/** Zeroes more than the padding needs, which is safe: the value that follows overwrites the rest. */
function pad(size: number): string {
  if (size === 1) return "";
  return `v.set${size === 8 ? "Float64" : `Uint${size * 8}`}(p, 0); p += (s - p) & ${size - 1};`;
}

function writeCount(count: number | string): string {
  return `${pad(4)} v.setUint32(p, ${count}, true); p += 4;`;
}

export function emitEncoder(program: Program, root: MessageSchema): string {
  const write = (type: Type, local: string, alignment = new Alignment()): string => {
    if (isScalar(type)) {
      const { size } = traitsOf(type);
      const padding = alignment.mayNeedPadding(size) ? pad(size) : "";
      return `${checkScalar(program, type, local)} ${padding} ${storeScalar(type, "p", local)} p += ${size};`;
    }
    const padding = alignment.mayNeedPadding(4) ? pad(4) : "";
    alignment.forget();
    if (type.kind === "string") {
      return `{ ${padding} const at = p; p += 4; ${writeUtf8(type, local)} b[p++] = 0; v.setUint32(at, p - at - 4, true); }`;
    }
    const body = () => lines("const b = r.bytes, v = r.view;", contents(type), "return p;");
    return `p = ${program.function("write", type, "r, s, p, x, d", body)}(r, s, p, ${local}, d);`;
  };

  const contents = (type: Type): string => {
    switch (type.kind) {
      case "message": {
        const { code, locals } = openMessage(program, type);
        const alignment = new Alignment();
        const fields = type.fields.map((field, index) => write(field.type, locals[index] as string, alignment));
        return lines(code, fields, fields.length === 0 && "b[p++] = 0;");
      }
      case "wstring":
        return lines(
          `if (typeof x !== "string" || !x.isWellFormed()${type.maxLength ? ` || x.length > ${type.maxLength}` : ""}) refuse();`,
          writeCount("x.length"),
          "for (let i = 0; i < x.length; i++, p += 4) v.setUint32(p, x.charCodeAt(i), true);",
        );
      case "array": {
        const { element } = type;
        // An empty sequence has no padding for its elements.
        const elements = isScalar(element)
          ? `if (n > 0) { ${pad(traitsOf(element).size)} ${writeScalars(program, type)} }`
          : forEachElement(write(element, "item"));
        return lines(openArray(type), type.length === undefined && writeCount("n"), elements);
      }
      case "map":
        return lines(
          openMap(type),
          writeCount("n"),
          "for (let [key, item] of x) {",
          write(type.key, "key"),
          write(type.value, "item"),
          "}",
        );
      case "optional":
        return `if (${isPresent("x")}) { ${writeCount(1)} ${write(type.inner, "x")} } else { ${writeCount(0)} }`;
      case "union": {
        const tags = variantTags(type.variants);
        const variants = switchVariant(
          type,
          "x",
          (variant, index) => writeCount(tags[index] as number) + write(variant.type, "chosen"),
        );
        return `if (${isPresent("x")}) ${variants} else { ${writeCount(0)} }`;
      }
      default:
        throw new TypeError(`${type.kind} is written in line`);
    }
  };

  return lines(
    `r.view.setUint32(s, 0x00010000); s += ${HEADER_BYTES};`,
    "let p = s; const d = 0;",
    write(root, "x"),
    "return p;",
  );
}
