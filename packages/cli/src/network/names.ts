import { raw, topic } from "@polytopic/core";
import { quote, suggestion } from "@polytopic/core/loading";

export function bare(name: string): string {
  return name.replace(/^\//, "");
}

/** Checks a name or a pattern, and gives it without a leading slash. */
export function checkedName(name: string): string {
  return topic(name, raw()).name;
}

/** As in ROS, a name with a part that starts with an underscore is left out of listings and wildcards. */
export function isHidden(name: string): boolean {
  return /(^|\/)_/.test(name);
}

export function isPattern(name: string): boolean {
  return name.includes("*");
}

export function byName(one: { readonly name: string }, other: { readonly name: string }): number {
  return Number(one.name > other.name) - Number(one.name < other.name);
}

/** `; did you mean "…"?`, or nothing. A slip may be in any part of the name. */
export function nearest(given: string, names: readonly string[]): string {
  const flat = (name: string) => bare(name).replace(/[/.]/g, "_");
  const flatNames = names.map(flat);
  const whole = suggestion(flat(given), flatNames);
  const match = whole && names[flatNames.findIndex((name) => whole.includes(quote(name)))];
  return match ? `; did you mean ${quote(match)}?` : suggestion(given, names);
}
