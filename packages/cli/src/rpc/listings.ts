import type { PlaceFlags } from "../flags.js";
import { type ListFlags, printListing } from "../listing.js";
import { addressOf, placeOf } from "../network/place.js";
import { actionsIn } from "../network/survey.js";
import { inSession } from "../run.js";
import { print, printJson } from "../terminal/output.js";
import { findServer } from "./servers.js";

export function listServices(flags: PlaceFlags & ListFlags): Promise<void> {
  return inSession(placeOf(flags), async (session) => printListing(session, await session.node.services(), flags));
}

export function listActions(flags: PlaceFlags & ListFlags): Promise<void> {
  return inSession(placeOf(flags), async (session) => printListing(session, await actionsIn(session), flags));
}

export async function serviceType(given: string, flags: PlaceFlags): Promise<void> {
  const address = await addressOf(given, flags);
  await inSession(address.place, async (session, signal) => {
    const { name, type } = await findServer(session, "service", address.name, { signal });
    if (flags.json) printJson({ name: session.shown(name), type: type ?? null });
    else print(type ?? "no type");
  });
}
