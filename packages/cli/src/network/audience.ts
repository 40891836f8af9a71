import { PolytopicError, type Publisher, type WaitOptions } from "@polytopic/core";
import { quote } from "@polytopic/core/loading";
import { hasCode } from "../failure.js";
import { note } from "../terminal/output.js";
import { counted } from "../terminal/units.js";
import { nearest } from "./names.js";
import type { Session } from "./session.js";
import { topicsIn } from "./survey.js";

/** Subscribers that are there already match within this, and are not worth a remark. */
const QUIET_MS = 500;

/** Waits for a publisher's subscribers, and says so if that takes a while. */
export async function waitForAudience(
  session: Session,
  publisher: Publisher<never, unknown>,
  count: number,
  options: WaitOptions,
): Promise<void> {
  if (publisher.matches.length >= count) return;
  const { name } = publisher.topic;
  const others = (await topicsIn(session)).filter((one) => one.name !== name).map((one) => session.shown(one.name));
  const what = `${counted(count, "subscriber")} on ${quote(session.shown(name))} in ${session.where}`;
  const remark = setTimeout(() => note(`waiting for ${what}${nearest(name, others)}`), QUIET_MS);
  try {
    await publisher.waitForSubscribers(count, options);
  } catch (error) {
    if (!hasCode(error, "TIMEOUT")) throw error;
    throw new PolytopicError("TIMEOUT", `gave up waiting for ${what} (--wait 0 does not wait)${nearest(name, others)}`);
  } finally {
    clearTimeout(remark);
  }
}
