import { PolytopicError } from "@polytopic/core";
import { describe } from "@polytopic/core/transport";

const FULL_NAME = /^(\/[A-Za-z_]\w*)+$/;
const RULE = "letters, digits and _, in parts that do not start with a digit";

function invalid(what: string, rule: string, given: unknown): PolytopicError {
  return new PolytopicError("INVALID_ARGUMENT", `in ROS, ${what} has ${rule}; got ${describe(given)}`);
}

export function checkNodeName(name: string): string {
  if (/^[A-Za-z_]\w{0,254}$/.test(name)) return name;
  throw invalid("a node's name", "up to 255 letters, digits and _, and no digit first", name);
}

export function checkNamespace(given: string): string {
  const namespace = typeof given === "string" ? given.replace(/^\/?/, "/") : "";
  if (namespace === "/" || (FULL_NAME.test(namespace) && namespace.length <= 245)) return namespace;
  throw invalid("a namespace", `up to 245 ${RULE}`, given);
}

export function within(namespace: string, name: string): string {
  return `${namespace === "/" ? "" : namespace}/${name}`;
}

/** Gives the full name, with its leading slash. */
export function expandName(written: string, namespace: string, node: string): string {
  const substitutions: Record<string, string> = { "{node}": node, "{ns}": namespace, "{namespace}": namespace };
  const substituted = String(written)
    .replace(/^~(?=\/|$)/, within(namespace, node))
    .replace(/\{\w+\}/g, (braces) => substitutions[braces] ?? braces)
    .replace(/^\/\//, namespace === "/" ? "/" : "//");
  const full = substituted.startsWith("/") ? substituted : within(namespace, substituted);
  if (FULL_NAME.test(full) && full.length <= 247) return full;
  throw invalid("a name", `up to 247 ${RULE}, and may use a leading ~, {node} and {ns}`, written);
}
