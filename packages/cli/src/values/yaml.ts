import type { Type } from "@polytopic/core";
import { isByteArray, isScalar, quote } from "@polytopic/core/loading";

// Messages as YAML for people to read. Whatever is not shortened reads back as the same value.

/** Words that some YAML reader takes for other than text. */
const KEYWORD = /^(true|false|null|yes|no|on|off|y|n)$/i;

function textOf(text: string): string {
  return /^[A-Za-z_/]([\w/. -]*[\w/.])?$/.test(text) && !KEYWORD.test(text) ? text : quote(text);
}

/** With the fewest digits that give the same number in its own width. */
function floatText(number: number, isSingle: boolean): string {
  if (!Number.isFinite(number)) return Number.isNaN(number) ? ".nan" : number > 0 ? ".inf" : "-.inf";
  const shortened = (digits: number) => Number(number.toPrecision(digits));
  const digits = isSingle ? [6, 7, 8, 9].find((count) => Math.fround(shortened(count)) === number) : undefined;
  const text = Object.is(number, -0) ? "-0" : String(digits ? shortened(digits) : number);
  return /^-?\d+$/.test(text) ? `${text}.0` : text;
}

class YamlWriter {
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** One string for a value that fits after its key, or else lines for below it. */
  write(type: Type, value: unknown): string | string[] {
    if (value === undefined) return "null";
    switch (type.kind) {
      case "optional":
        return this.write(type.inner, value);
      case "string":
      case "wstring":
        return textOf(value as string);
      case "array":
        return this.#list(type.element, value as ArrayLike<unknown>, isByteArray(type) || isScalar(type.element));
      case "map":
        return this.#record(
          Array.from(value as Map<unknown, unknown>, ([key, item]) => [String(key), type.value, item]),
        );
      case "message":
        return this.#record(type.fields.map((field) => [field.name, field.type, (value as never)[field.name]]));
      case "union": {
        const chosen = value as { case: string; value: unknown };
        const held = type.variants.find(({ name }) => name === chosen.case)?.type as Type;
        return this.#record([
          ["case", { kind: "string" }, chosen.case],
          ["value", held, chosen.value],
        ]);
      }
      case "enum": {
        const label = Object.keys(type.values).find((name) => type.values[name] === value);
        return label === undefined ? String(value) : textOf(label);
      }
      default:
        return type.kind.startsWith("float") ? floatText(value as number, type.kind === "float32") : String(value);
    }
  }

  #list(element: Type, items: ArrayLike<unknown>, isInline: boolean): string | string[] {
    const length = Math.min(items.length, this.#limit);
    const written = Array.from({ length }, (_, index) => this.write(element, items[index]));
    if (length < items.length) written.push(`"... ${items.length - length} more"`);
    if (isInline || written.length === 0) return `[${written.join(", ")}]`;
    return written.flatMap((item) => [item].flat().map((line, index) => `${index === 0 ? "-" : " "} ${line}`));
  }

  #record(entries: readonly (readonly [string, Type, unknown])[]): string | string[] {
    if (entries.length === 0) return "{}";
    return entries.flatMap(([key, type, item]) => {
      const written = this.write(type, item);
      const label = /^[A-Za-z_]\w*$/.test(key) && !/^(true|false|null)$/i.test(key) ? key : quote(key);
      return typeof written === "string"
        ? [`${label}: ${written}`]
        : [`${label}:`, ...written.map((line) => `  ${line}`)];
    });
  }
}

/** @param limit Of an array's elements. Those past it are counted in their place. */
export function yamlLines(type: Type, value: unknown, limit = Number.POSITIVE_INFINITY): string[] {
  return [new YamlWriter(limit).write(type, value)].flat();
}
