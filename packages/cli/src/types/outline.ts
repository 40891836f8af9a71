import type { Field, MessageSchema, Type } from "@polytopic/core";
import { partsOf, toJsonValue, typeText } from "@polytopic/core/loading";

/** Shared types can make a small schema unfold without end. */
const MAX_LINES = 10_000;

function literal(type: Type, value: unknown): string {
  const json = toJsonValue(type, value);
  return typeof json === "string" && !type.kind.endsWith("string") ? json : JSON.stringify(json);
}

/** A message as `ros2 interface show` prints one: its fields, with those of nested types indented below them. */
export function outlineOf(root: MessageSchema): string[] {
  const lines: string[] = [];
  const open = new Set<Type>();
  const member = ({ name, type, default: fallback, description }: Field, indent: string) => {
    const remark = description?.trim() ? `  # ${description.trim().replace(/\s+/g, " ")}` : "";
    lines.push(
      `${indent}${typeText(type)} ${name}${fallback === undefined ? "" : ` ${literal(type, fallback)}`}${remark}`,
    );
    inside(type, `${indent}  `);
  };
  const inside = (type: Type, indent: string): void => {
    if (open.has(type) || lines.length > MAX_LINES) return;
    open.add(type);
    if (type.kind === "enum") {
      for (const [label, number] of Object.entries(type.values)) lines.push(`${indent}${label}=${number}`);
    } else if (type.kind === "message") {
      for (const [name, constant] of Object.entries(type.constants))
        lines.push(`${indent}${typeText(constant.type)} ${name}=${literal(constant.type, constant.value)}`);
      for (const field of type.fields) member(field, indent);
    } else if (type.kind === "union") {
      for (const variant of type.variants) member(variant, indent);
    } else {
      for (const part of partsOf(type)) inside(part, indent);
    }
    open.delete(type);
  };
  inside(root, "");
  return lines.length > MAX_LINES
    ? [...lines, "# Nested types past here are not unfolded; --json has them all."]
    : lines;
}
