import { type Message, type MessageSchema, PolytopicError } from "@polytopic/core";
import { toJsonValue } from "@polytopic/core/loading";
import { millisecondsOf, type PlaceFlags } from "../flags.js";
import { isPattern } from "../network/names.js";
import { addressOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { asWarning, type Source, Tap } from "../network/tap.js";
import { inSession } from "../run.js";
import { drained, note, printAll, printJson } from "../terminal/output.js";
import { TypeFinder } from "../types/finder.js";
import { type Decoded, readingFor } from "../values/payloads.js";
import { type Selector, selectorFor } from "../values/select.js";
import { yamlLines } from "../values/yaml.js";

interface Flags extends PlaceFlags {
  readonly once?: boolean;
  readonly count?: number;
  readonly field?: string;
  readonly truncateLength: number;
  readonly fullLength?: boolean;
  readonly meta?: boolean;
  readonly lossless?: boolean;
  readonly timeout?: number;
  readonly codec?: string;
}

type Shown = Pick<Selector, "type"> & { readonly value: unknown };
/** Absent for a publisher whose messages are passed over. */
type Reader = ((payload: Uint8Array) => Shown) | undefined;

async function readerFor(
  { topic, encoding, announcement }: Source,
  { session, finder, given }: { session: Session; finder: TypeFinder; given: MessageSchema | undefined },
  { codec, field }: Flags,
): Promise<Reader> {
  const found = await finder.schemaOf(announcement);
  const schema = found.kind === "message" ? found : (given ?? found);
  const format = encoding === "raw" ? (codec ?? (given ? "cdr" : encoding)) : encoding;
  const reading = await readingFor(format, schema);
  if (!reading.schema && !["raw", "json"].includes(format)) {
    const reason = `its ${format} is shown as it is, ${schema.kind === "message" ? "since that format is not one of ours" : "since its fields are not known; name its type, or give --schemas"}`;
    session.warn(new PolytopicError("UNSUPPORTED_SCHEMA", reason, { topic }));
  }
  const known = field !== undefined && reading.schema ? selectorFor(reading.schema, field) : undefined;
  const select = ({ schema: type, value }: Decoded): Shown => {
    if (field === undefined) return { type, value };
    const selector = known ?? selectorFor(type, field);
    return { type: selector.type, value: selector.pick(value) };
  };
  return (payload) => select(reading.read(payload));
}

function show({ type, value }: Shown, message: Message<unknown>, topic: string | undefined, flags: Flags): void {
  const { sequence, timestamp } = message;
  if (flags.json) {
    const json = toJsonValue(type, value);
    printJson(topic === undefined ? json : { topic, sequence, timestamp: String(timestamp), value: json });
    return;
  }
  const heading = topic === undefined ? [] : [`# ${topic}, message ${sequence}, at ${timestamp} ns`];
  printAll([...heading, ...yamlLines(type, value, flags.fullLength ? undefined : flags.truncateLength), "---"]);
}

export async function echo(name: string, typeName: string | undefined, flags: Flags): Promise<void> {
  const address = await addressOf(name, flags, "**");
  const hasWildcards = isPattern(address.name);
  await inSession(address.place, async (session, signal) => {
    const finder = await TypeFinder.open(session, flags.schemas);
    const given = typeName === undefined ? undefined : await finder.message(typeName);
    if (typeName !== undefined && !given) throw await finder.unknown(typeName);
    let left = flags.once ? 1 : (flags.count ?? Number.POSITIVE_INFINITY);
    let patience: NodeJS.Timeout | undefined;
    const tap: Tap<Reader> = new Tap(
      session,
      {
        topics: [address],
        lossless: flags.lossless,
        prepare: (source) =>
          readerFor(source, { session, finder, given }, flags).catch((error) => {
            // Among many topics, some may well lack the field.
            if (!hasWildcards) throw error;
            return void session.warn(asWarning(error, source.topic));
          }),
        async onMessage(message, read) {
          if (!read || tap.signal.aborted) return;
          try {
            const topic = hasWildcards || flags.meta ? session.shown(message.topic) : undefined;
            show(read(message.value), message, topic, flags);
          } catch (error) {
            return session.warn(asWarning(error, message.topic));
          }
          if (--left === 0) return tap.end();
          await drained(tap.signal);
          patience?.refresh();
        },
      },
      signal,
    );
    for (const remark of await tap.open()) note(remark);
    const giveUp = () => {
      // No message is taken while the reader is behind.
      if (process.stdout.writableNeedDrain) patience?.refresh();
      else tap.fail(new PolytopicError("TIMEOUT", `no message came for ${flags.timeout} s`));
    };
    if (flags.timeout !== undefined) patience = setTimeout(giveUp, millisecondsOf(flags.timeout));
    await tap.run().finally(() => clearTimeout(patience));
  });
}
