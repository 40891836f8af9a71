import type { Type } from "@polytopic/core";
import { toJsonValue } from "@polytopic/core/loading";
import { printAll, printJson } from "../terminal/output.js";
import { yamlLines } from "./yaml.js";

/** Prints a whole value, as YAML or as one line of JSON. */
export function printValue(type: Type, value: unknown, asJson: boolean | undefined): void {
  if (asJson) printJson(toJsonValue(type, value));
  else printAll(yamlLines(type, value));
}
