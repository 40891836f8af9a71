import type { PlaceFlags } from "../flags.js";
import { type ListFlags, printListing } from "../listing.js";
import { placeOf } from "../network/place.js";
import { nodesIn } from "../network/survey.js";
import { inSession } from "../run.js";

export function list(flags: PlaceFlags & ListFlags): Promise<void> {
  return inSession(placeOf(flags), async (session) => printListing(session, await nodesIn(session), flags));
}
