import { createHash } from "node:crypto";
import { quote } from "@polytopic/core/loading";
import { misuse } from "../failure.js";
import { INCOMPLETE, type PlaceFlags } from "../flags.js";
import { bare, checkedName, isPattern } from "../network/names.js";
import { addressesOf, addressOf, keyOf, type Place } from "../network/place.js";
import type { Session } from "../network/session.js";
import { asWarning, Tap } from "../network/tap.js";
import { inSession, nodeName } from "../run.js";
import { note, printJson } from "../terminal/output.js";
import { counted } from "../terminal/units.js";
import { TypeFinder } from "../types/finder.js";
import { Forwarder, type Route } from "./forwarder.js";

interface Flags extends PlaceFlags {
  readonly codec?: string;
  readonly exclude?: string[];
}

/** A relay that keeps names says in its node's name where it takes from, so that one the other way does not return it. */
function markOf(place: Place): string {
  return `relay_from_${createHash("sha256").update(keyOf(place)).digest("hex").slice(0, 8)}`;
}

function report({ topics }: Forwarder, flags: Flags): void {
  const total = (key: "messages" | "lost") => topics.reduce((sum, topic) => sum + topic[key], 0);
  const [messages, lost] = [total("messages"), total("lost")];
  if (flags.json) printJson({ messages, lost, topics });
  note(`relayed ${counted(messages, "message")}, and lost ${lost || "none"}`);
  for (const topic of topics) if (topic.lost > 0) note(`lost ${topic.lost} of ${quote(topic.name)}`);
  if (lost > 0) process.exitCode = INCOMPLETE;
}

export async function relay(given: readonly string[], flags: Flags): Promise<void> {
  if (given.length < 2) throw misuse("a relay needs where from and where to, as in: polytopic relay ros:/imu shm:");
  const { place, addresses } = await addressesOf(given.slice(0, -1), flags);
  const to = await addressOf(given.at(-1) as string, flags, "**");
  const target = checkedName(to.name);
  const keepsNames = target === "**";
  const isOne = addresses.length === 1 && !isPattern(addresses[0]?.name ?? "");
  if (!keepsNames && isPattern(target)) throw misuse("where a relay sends to cannot have wildcards");
  if (keyOf(place) === keyOf(to.place) && (keepsNames || (isOne && bare(addresses[0]?.name ?? "") === target)))
    throw misuse("that would relay topics onto themselves; give another place or another name");
  const nameFor = (topic: string) => (keepsNames ? topic : isOne ? target : `${target}/${topic}`);
  const outlet = nodeName(keepsNames ? markOf(place) : "relay_out");
  const run = async (from: Session, session: Session, signal: AbortSignal) => {
    const finder = await TypeFinder.open(from, flags.schemas);
    const forwarder = new Forwarder(finder, { session, nameFor, options: to.options, encoding: flags.codec });
    const tap = new Tap<Route | undefined>(
      from,
      {
        topics: addresses,
        exclude: flags.exclude,
        lossless: true,
        ignores: ({ node }) => bare(node) === outlet || (keepsNames && node.includes(markOf(to.place))),
        prepare: (source) =>
          forwarder.routeFor(source).catch((error) => {
            if (isOne) throw error;
            return void from.warn(asWarning(error, source.topic));
          }),
        onMessage: (message, route) => forwarder.forward(message, route, signal),
        onMissed: (topic, count) => forwarder.lose(topic, count),
      },
      signal,
    );
    for (const remark of await tap.open()) note(remark);
    note(`relaying from ${from.where} to ${session.where}`);
    await tap.run();
    report(forwarder, flags);
  };
  await inSession(
    to.place,
    (session) => inSession(place, (from, signal) => run(from, session, signal), { name: nodeName("relay") }),
    { name: outlet },
  );
}
