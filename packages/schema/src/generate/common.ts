import type { Field, MessageSchema, Type } from "@polytopic/core";
import { defaultOf, type Scope } from "@polytopic/core/loading";

export function indented(lines: readonly string[], indent = "    "): string[] {
  return lines.map((line) => line && indent + line);
}

/** Blocks of lines with `gap` empty ones between them. */
export function fileOf(blocks: readonly (string | readonly string[])[], gap = 1): string {
  const texts = blocks.map((block) => (typeof block === "string" ? block.trim() : block.join("\n")));
  return `${texts.filter(Boolean).join("\n".repeat(gap + 1))}\n`;
}

/** A message's fields and then its constants, each with its name in the generated language. */
export function namedMembers(type: MessageSchema, scope: Scope) {
  return {
    fields: type.fields.map((field) => ({ field, name: scope.claim(field.name) })),
    constants: Object.entries(type.constants).map(([label, constant]) => ({ constant, name: scope.claim(label) })),
  };
}

/** The value of a field that is left out, where that is not all zeros. An enum need not have a zero. */
export function unusualDefault(field: Field): unknown {
  let leaf: Type = field.type;
  while (leaf.kind === "array" && leaf.length !== undefined) leaf = leaf.element;
  const lacksZero = leaf.kind === "enum" && !leaf.open && !Object.values(leaf.values).includes(0);
  return field.default !== undefined || lacksZero ? defaultOf(field) : undefined;
}

export function itemsOf(value: unknown): unknown[] {
  return Array.from(value as ArrayLike<unknown>);
}

/** A finite float, spelt so that no language takes it for an integer. */
export function floatText(value: number): string {
  const text = Object.is(value, -0) ? "-0" : String(value);
  return /[.e]/.test(text) ? text : `${text}.0`;
}

/** Text in double quotes, in which everything but plain ASCII is written by `escaped`. */
export function quoted(text: string, escaped: (letter: string) => string): string {
  return `"${text.replace(/[^ -~]|["\\?]/gu, (letter) => ('"\\'.includes(letter) ? `\\${letter}` : escaped(letter)))}"`;
}

export function hexOf(letter: string, digits = 1): string {
  return (letter.codePointAt(0) as number).toString(16).padStart(digits, "0");
}
