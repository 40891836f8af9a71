import { typeNameOf } from "@polytopic/core/loading";
import type { PlaceFlags } from "../flags.js";
import { type ListFlags, printListing } from "../listing.js";
import { addressOf, placeOf } from "../network/place.js";
import { type Endpoint, endpointsIn, mismatchesIn, topicNamed, topicsIn } from "../network/survey.js";
import { inSession } from "../run.js";
import { print, printAll, printJson } from "../terminal/output.js";

export function list(flags: PlaceFlags & ListFlags): Promise<void> {
  return inSession(placeOf(flags), async (session) => {
    const topics = (await topicsIn(session)).map(({ name, type, encodings, publishers, subscribers }) => ({
      name,
      type,
      encodings,
      publishers: publishers.length,
      subscribers: subscribers.length,
    }));
    printListing(session, topics, flags);
  });
}

function factsOf({ id, role, node, formats, transports, depth, overflow, history, ros }: Endpoint) {
  const qos = ros
    ? {
        reliability: ros.qos.reliable ? "reliable" : "best-effort",
        durability: ros.qos.transientLocal ? "transient-local" : "volatile",
        history: ros.qos.keepAll ? "keep-all" : "keep-last",
        depth: ros.qos.depth,
      }
    : { depth, overflow, history };
  const described = formats.map(({ encoding, schema }) => ({ encoding, type: typeNameOf(schema) ?? null }));
  return { role, node, id, formats: described, transports, qos, typeHash: ros?.hash };
}

function endpointLines({ role, node, id, formats, transports, qos, typeHash }: ReturnType<typeof factsOf>): string[] {
  const settings = Object.entries(qos).map(([name, value]) => `${name} ${value}`);
  return [
    "",
    `${role === "publisher" ? "Publisher" : "Subscriber"}: ${node}`,
    `  Format: ${formats.map(({ encoding, type }) => `${encoding} [${type ?? "no type"}]`).join(", ")}`,
    ...(typeHash ? [`  Type hash: ${typeHash}`] : []),
    `  Transport: ${transports.join(", ")}`,
    `  QoS: ${settings.join(", ")}`,
    `  Id: ${id}`,
  ];
}

export async function info(given: string, flags: PlaceFlags & { readonly verbose?: boolean }): Promise<void> {
  const address = await addressOf(given, flags);
  await inSession(address.place, async (session) => {
    const { name, type, encodings } = await topicNamed(session, address.name);
    const endpoints = (await endpointsIn(session, name)).map(factsOf);
    const publishers = endpoints.filter(({ role }) => role === "publisher");
    const subscribers = endpoints.filter(({ role }) => role === "subscriber");
    const mismatches = (await mismatchesIn(session, name)).map(
      ({ nodes: [publisher, subscriber], reason, remedy }) => ({
        publisher,
        subscriber,
        reason,
        remedy,
      }),
    );
    if (flags.json)
      return printJson({
        name: session.shown(name),
        type: type ?? null,
        encodings,
        publishers,
        subscribers,
        mismatches,
      });
    print(
      `Type: ${type ?? "none"}`,
      `Format: ${encodings.join(", ")}`,
      `Publisher count: ${publishers.length}`,
      `Subscription count: ${subscribers.length}`,
    );
    if (flags.verbose) printAll([...publishers, ...subscribers].flatMap(endpointLines));
    for (const { publisher, subscriber, reason, remedy } of mismatches)
      print("", `Mismatch: ${publisher} does not reach ${subscriber}: ${reason}`, `  Remedy: ${remedy}`);
  });
}
