import { quote } from "@polytopic/core/loading";
import { hasCode } from "../failure.js";
import { type Place, placeText } from "../network/place.js";
import { openSession, type Session } from "../network/session.js";
import { mismatchesIn } from "../network/survey.js";
import { nodeName } from "../run.js";
import type { Finding } from "./finding.js";
import { failed } from "./machine.js";

function remedyFor({ ros, zenoh }: Place): string {
  if (!ros && !zenoh?.connect) return "mend what the message names";
  const start = ros ? "`ros2 run rmw_zenoh_cpp rmw_zenohd` or `polytopic router`" : "`polytopic router`";
  return `start a router there with ${start}, or name the right one with --router; one on another machine must listen beyond loopback`;
}

/** Joins the place, and compares the endpoints that are there. */
export async function checkNetwork(place: Place): Promise<Finding[]> {
  const oddities: Finding[] = [];
  const remedy = "find the program that sent it, and check it against the documented wire formats";
  let session: Session;
  try {
    session = await openSession(place, {
      name: nodeName(),
      onWarning: ({ message }) => oddities.push({ check: "connection", status: "warning", message, remedy }),
    });
  } catch (error) {
    if (hasCode(error, "INVALID_ARGUMENT")) throw error;
    const finding = failed("connection", "problem", error, remedyFor(place));
    return [{ ...finding, message: `cannot reach ${placeText(place)}: ${finding.message}` }];
  }
  try {
    const mismatches = (await mismatchesIn(session)).map(
      ({ kind, name, nodes: [one, other], reason, remedy }): Finding => ({
        check: "matching",
        status: "problem",
        message: `on the ${kind} ${quote(session.shown(name))}, ${quote(one)} does not reach ${quote(other)}: ${reason}`,
        remedy,
      }),
    );
    const allMatch: Finding = { check: "matching", status: "ok", message: "all endpoints that share a name match" };
    const hint = place.ros || place.zenoh?.connect ? "" : "; to check a router, name it with --router or --ros";
    const reached: Finding = { check: "connection", status: "ok", message: `reached ${session.where}${hint}` };
    return [reached, ...oddities, ...(mismatches.length > 0 ? mismatches : [allMatch])];
  } finally {
    await session.node.close();
  }
}
