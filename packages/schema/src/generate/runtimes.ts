import { readFileSync } from "node:fs";

/** The part of a generated file that is the same for all schemas. */
export function runtimeOf(file: "cdr.hpp" | "cdr.py" | "cdr.rs"): string {
  return readFileSync(new URL(`../../runtimes/${file}`, import.meta.url), "utf8")
    .replaceAll("\r\n", "\n")
    .trim();
}
