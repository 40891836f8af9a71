import type { MessageSchema, Type } from "@polytopic/core";
import {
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
import { Alignment, HEADER_BYTES } from "./layout.js";

function skipPadding(size: number): string {
  return size === 1 ? "" : `p += (s - p) & ${size - 1};`;
}

const READ_COUNT = `${skipPadding(4)} ${need(4)} let n = v.getUint32(p, le); p += 4;`;

export function emitDecoder(program: Program, root: MessageSchema): string {
  // A function returns its value, and leaves the position after it here.
  const position = program.variable("0");
  // ROS's serializer hands back a buffer of its estimated size, which each wide string and each empty sequence of
  // 8-byte numbers can put out by up to 8 bytes. What it leaves at the end is not zeroed.
  const slack = program.variable("0");

  const read = (type: Type, target: string, alignment = new Alignment()): string => {
    if (isScalar(type)) {
      const { size } = traitsOf(type);
      const padding = alignment.mayNeedPadding(size) ? skipPadding(size) : "";
      return `${padding} ${need(size)} ${target} = ${loadScalar(type, "p", "le")}; p += ${size};`;
    }
    alignment.forget();
    if (type.kind === "string") {
      // Like ROS, accept a length of zero and a missing NUL.
      const size = "const size = n > 0 && b[p + n - 1] === 0 ? n - 1 : n;";
      return `{ ${READ_COUNT} ${need("n")} ${size} ${target} = ${loadUtf8(type, "p", "size")}; p += n; }`;
    }
    const body = () => lines("const b = r.bytes, v = r.view;", contents(type), `${position} = p; return a;`);
    return `${target} = ${program.function("read", type, "r, s, e, p, le, d", body)}(r, s, e, p, le, d); p = ${position};`;
  };

  /** Leaves the value in `a`. */
  const contents = (type: Type): string => {
    switch (type.kind) {
      case "message": {
        if (type.fields.length === 0) return `${ENTER_MESSAGE} ${need(1)} p++; const a = {};`;
        const alignment = new Alignment();
        const locals = type.fields.map(() => program.name());
        const reads = type.fields.map(
          (field, index) => `f = ${index}; ${read(field.type, locals[index] as string, alignment)}`,
        );
        return lines(
          ENTER_MESSAGE,
          `let ${locals};`,
          locateFields(program, type.fields, lines(reads)),
          `const a = ${messageLiteral(type, (_, index) => locals[index] as string)};`,
        );
      }
      case "wstring":
        return lines(
          READ_COUNT,
          need("n * 4"),
          type.maxLength !== undefined && `if (n > ${type.maxLength}) overBound(n, ${type.maxLength});`,
          "const a = getWideText(v, p, n, le); p += n * 4;",
          `${slack} += 8;`,
        );
      case "array": {
        const { element } = type;
        const overestimate = isScalar(element) && traitsOf(element).size === 8 ? ` if (n === 0) ${slack} += 8;` : "";
        const count =
          type.length === undefined ? READ_COUNT + checkCount(type, "n") + overestimate : `const n = ${type.length};`;
        // Every element takes at least a byte, so a count is refused before anything is allocated for it.
        if (!isScalar(element))
          return lines(count, need("n"), readElements(`let item; ${read(element, "item")} a.push(item);`));
        const { size } = traitsOf(element);
        return lines(
          count,
          `if (n > 0) { ${skipPadding(size)} }`,
          need(`n * ${size}`),
          readScalars(type, "le"),
          `p += n * ${size};`,
        );
      }
      case "map": {
        const entry = `let key, item; ${read(type.key, "key")} ${read(type.value, "item")} a.set(key, item);`;
        return lines(READ_COUNT, need("n * 2"), readElements(entry, "new Map()"));
      }
      case "optional":
        return `${READ_COUNT} if (n > 1) overBound(n, 1); let a; if (n === 1) { ${read(type.inner, "a")} }`;
      case "union": {
        const tags = variantTags(type.variants);
        const cases = type.variants.map(({ name, type }, index) => {
          const value = locate(quote(name), read(type, "item"));
          return `case ${tags[index]}: ${value} a = { case: ${quote(name)}, value: item }; break;`;
        });
        return lines(
          READ_COUNT,
          "let a, item; switch (n) { case 0: break;",
          cases,
          `default: malformed("no variant has the id " + n); }`,
        );
      }
      default:
        throw new TypeError(`${type.kind} is read in line`);
    }
  };

  return lines(
    `const le = isLittleEndian(r.bytes, s, e); s += ${HEADER_BYTES};`,
    `let p = s, a; const d = 0; ${slack} = 3;`,
    read(root, "a"),
    `if (e - p > ${slack}) trailingBytes(e - p);`,
    "return a;",
  );
}
