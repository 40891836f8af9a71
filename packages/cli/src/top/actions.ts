import type { PolytopicError } from "@polytopic/core";
import { millisecondsOf, type PlaceFlags } from "../flags.js";
import { Traffic, type TrafficRow } from "../meter/traffic.js";
import { addressesOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { topicsIn } from "../network/survey.js";
import { Tap } from "../network/tap.js";
import { inSession } from "../run.js";
import { note, printJson } from "../terminal/output.js";
import { elapsed } from "../time.js";
import { sorted, tableOf } from "./layout.js";
import type { Order } from "./orders.js";
import { Screen } from "./screen.js";

/** Of a table that goes to a pipe. */
const PIPED_COLUMNS = 200;

interface Flags extends PlaceFlags {
  readonly sort: Order;
  readonly interval: number;
  readonly count?: number;
}

function printRows(rows: readonly TrafficRow[], { json, sort }: Flags): void {
  if (json) printJson(sorted(rows, sort).map(({ history: _, ...row }) => ({ ...row, type: row.type ?? null })));
  else process.stdout.write(`${tableOf(sorted(rows, sort), process.stdout.columns || PIPED_COLUMNS).join("\n")}\n\n`);
}

export async function top(names: readonly string[], flags: Flags): Promise<void> {
  const { place, addresses } = await addressesOf(names, flags);
  const isLive = process.stdout.isTTY && process.env.TERM !== "dumb" && !flags.json && flags.count === undefined;
  let screen: Screen | undefined;
  const onWarning = ({ code, message }: PolytopicError) => {
    // The table has the drops.
    if (code !== "MESSAGES_DROPPED") screen ? screen.warn(message) : note(message);
  };
  const run = async (session: Session, signal: AbortSignal) => {
    const traffic = new Traffic();
    const tap = new Tap(
      session,
      {
        topics: addresses,
        prepare: () => undefined,
        onMessage: ({ topic, size, encoding }) => traffic.add(topic, size, encoding),
        onMissed: (topic, count) => traffic.drop(topic, count),
      },
      signal,
    );
    const remarks = await tap.open();
    if (isLive) screen = new Screen(session.where, flags.sort);
    for (const remark of remarks.filter((one) => one.endsWith("?"))) screen ? screen.warn(remark) : note(remark);
    const update = async () => {
      // What came while the tap was opening belongs to no interval.
      traffic.restart();
      let left = flags.count ?? Number.POSITIVE_INFINITY;
      while (left-- > 0 && (await elapsed(millisecondsOf(flags.interval), tap.signal))) {
        const listed = (await topicsIn(session)).filter(
          ({ name, publishers, subscribers }) =>
            tap.wants(name) && (publishers.length > 0 || subscribers.some(({ node }) => !node.includes("_polytopic_"))),
        );
        const rows = traffic.sample(listed).map((row) => ({ ...row, name: session.shown(row.name) }));
        if (screen) screen.show(rows);
        else printRows(rows, flags);
      }
      tap.end();
    };
    await Promise.all([update().catch((error) => tap.fail(error)), tap.run()]).finally(() => screen?.close());
  };
  await inSession(place, run, { onWarning });
}
