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

const READ_COUNT = "const n = getLength(b, p, e); p = cursor.at;";

export function emitDecoder(program: Program, root: MessageSchema): string {
  const read = (type: Type, target: string): string => {
    if (isScalar(type))
      return `${need(traitsOf(type).size)} ${target} = ${loadScalar(type, "p")}; p += ${traitsOf(type).size};`;
    if (type.kind === "string" || type.kind === "wstring")
      return `{ ${READ_COUNT} ${need("n")} ${target} = ${loadUtf8(type, "p", "n")}; p += n; }`;
    const body = () => lines("const b = r.bytes, v = r.view;", contents(type), "cursor.at = p; return a;");
    return `${target} = ${program.function("read", type, "r, e, p, d", body)}(r, e, p, d); p = cursor.at;`;
  };

  /** Leaves the value in `a`. */
  const contents = (type: Type): string => {
    switch (type.kind) {
      case "message": {
        const locals = type.fields.map(() => program.name());
        const reads = type.fields.map((field, index) => `f = ${index}; ${read(field.type, locals[index] as string)}`);
        // An empty tuple takes no bytes, so only the allowance limits how many a payload can claim.
        const open = `${ENTER_MESSAGE} spend(1); let ${["a", ...locals]};`;
        return lines(
          open,
          locateFields(program, type.fields, lines(reads)),
          `a = ${messageLiteral(type, (_, index) => locals[index] as string)};`,
        );
      }
      case "array": {
        const { element } = type;
        if (!isScalar(element))
          return lines(
            READ_COUNT,
            checkCount(type, "n"),
            readElements(`let item; ${read(element, "item")} a.push(item);`),
          );
        const bytes = `n * ${traitsOf(element).size}`;
        return lines(READ_COUNT, checkCount(type, "n"), need(bytes), readScalars(type), `p += ${bytes};`);
      }
      case "map":
        return lines(
          READ_COUNT,
          need("n"),
          readElements(
            `let key, item; ${read(type.key, "key")} ${read(type.value, "item")} a.set(key, item);`,
            "new Map()",
          ),
        );
      case "optional":
        return `${READ_COUNT} if (n > 1) overBound(n, 1); let a; if (n === 1) { ${read(type.inner, "a")} }`;
      case "union": {
        const tags = variantTags(type.variants);
        const cases = type.variants.map(
          ({ name, type }, index) =>
            `case ${tags[index]}: ${locate(quote(name), read(type, "item"))} a = { case: ${quote(name)}, value: item }; break;`,
        );
        return lines(
          need(4),
          "const tag = v.getUint32(p, true); p += 4; let a, item;",
          "switch (tag) { case 0: break;",
          cases,
          `default: malformed("no variant has the id " + tag); }`,
        );
      }
      default:
        throw new TypeError(`${type.kind} is read in line`);
    }
  };

  return `let p = s, a; const d = 0; ${read(root, "a")} if (p < e) trailingBytes(e - p); return a;`;
}
