import type { Session } from "./network/session.js";
import { type Named, visible } from "./network/survey.js";
import { printAll, printJson } from "./terminal/output.js";

export interface ListFlags {
  readonly showTypes?: boolean;
  readonly all?: boolean;
  readonly json?: boolean;
}

/** One name a line, as ROS's tools print them. JSON has all that is known of each. */
export function printListing(
  session: Session,
  items: readonly (Pick<Named, "name"> & Partial<Named>)[],
  flags: ListFlags,
): void {
  const shown = visible(items, flags.all).map((item) => ({ ...item, name: session.shown(item.name) }));
  if (flags.json) printJson(shown.map((item) => ("type" in item ? { ...item, type: item.type ?? null } : item)));
  else printAll(shown.map(({ name, type }) => (flags.showTypes ? `${name} [${type ?? "no type"}]` : name)));
}
