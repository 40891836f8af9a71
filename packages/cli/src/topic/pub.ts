import { PolytopicError, type Schema, t, topic } from "@polytopic/core";
import { quote } from "@polytopic/core/loading";
import { absent, hasCode, misuse } from "../failure.js";
import { millisecondsOf, type PlaceFlags } from "../flags.js";
import { waitForAudience } from "../network/audience.js";
import { checkedName } from "../network/names.js";
import { addressOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { missing, topicsIn } from "../network/survey.js";
import { inSession, nodeName } from "../run.js";
import { elapsed, reached } from "../time.js";
import { passThrough } from "../types/codecs.js";
import { TypeFinder } from "../types/finder.js";
import { typeAndValue } from "../values/arguments.js";
import { documentsOf, hasPipedInput } from "../values/input.js";
import { parseTree, valueFor } from "../values/parse.js";
import { writingFor } from "../values/payloads.js";

interface Flags extends PlaceFlags {
  readonly rate?: number;
  readonly once?: boolean;
  readonly times?: number;
  readonly count?: number;
  readonly wait?: number;
  readonly timeout: number;
  readonly keepAlive: number;
  readonly codec?: string;
}

/** What was not said is taken from the topic's own endpoints, a subscriber's first: it is they who must understand. */
async function formatFor(
  session: Session,
  name: string,
  typeName: string | undefined,
  flags: Flags,
): Promise<{ encoding: string; schema: Schema }> {
  const finder = await TypeFinder.open(session, flags.schemas);
  const topics = await topicsIn(session);
  const { subscribers = [], publishers = [], type } = topics.find((one) => one.name === name) ?? {};
  const endpoints = [...subscribers, ...publishers];
  const typed = endpoints.find(({ formats }) => formats[0]?.schema.kind !== "opaque");
  const own = (typed ?? publishers[0])?.formats[0]?.encoding;
  if (typeName !== undefined && typeName !== type) {
    const schema = await finder.message(typeName);
    if (!schema) throw await finder.unknown(typeName);
    return { encoding: flags.codec ?? (typed && own) ?? "cdr", schema };
  }
  if (typed) return { encoding: flags.codec ?? own ?? "cdr", schema: await finder.schemaOf(typed) };
  if (flags.codec !== undefined && flags.codec !== "raw") throw misuse(`--codec ${flags.codec} needs a type`);
  if (flags.codec === "raw" || endpoints.length > 0) return { encoding: flags.codec ?? own ?? "raw", schema: t.opaque };
  const { reason } = missing(
    session,
    "topic",
    session.shown(name),
    topics.map((one) => one.name),
  );
  throw absent(reason.endsWith("?") ? reason : `${reason}; to start one, give its type`);
}

async function* fromInput(encode: (text: string) => Uint8Array, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  let isEmpty = true;
  for await (const { text, line } of documentsOf(process.stdin, signal)) {
    isEmpty = false;
    try {
      yield encode(text);
    } catch (error) {
      if (!hasCode(error, "INVALID_VALUE")) throw error;
      throw new PolytopicError(error.code, `the value at line ${line} of the input: ${error.message}`);
    }
  }
  if (isEmpty && !signal.aborted) throw misuse(`standard input held no value; give one, such as ${quote("{}")}`);
}

function* repeated(payload: Uint8Array): Generator<Uint8Array> {
  for (;;) yield payload;
}

export async function pub(given: string, words: readonly (string | undefined)[], flags: Flags): Promise<void> {
  const address = await addressOf(given, flags);
  const name = checkedName(address.name);
  const { type, value } = typeAndValue(words);
  const readsInput = value === "-" || (value === undefined && hasPipedInput());
  const times = flags.once ? 1 : (flags.times ?? flags.count ?? Number.POSITIVE_INFINITY);
  const isEndless = !readsInput && times === Number.POSITIVE_INFINITY;
  const periodMs = 1000 / (flags.rate ?? (readsInput ? Number.POSITIVE_INFINITY : 1));
  const run = async (session: Session, signal: AbortSignal) => {
    const format = await formatFor(session, name, type, flags);
    const { schema, serdes } = await writingFor(format.encoding, format.schema);
    const encode = (text: string) => serdes.encode(valueFor(schema, parseTree(text)));
    const payloads = readsInput ? fromInput(encode, signal) : repeated(encode(value ?? ""));
    const encoded = { ...passThrough(format.encoding, format.schema), conflict: serdes.conflict };
    const publisher = await session.node.publisher(
      topic(`/${name}`, encoded, { overflow: isEndless ? "drop-oldest" : "wait", ...address.options }),
    );
    const timeoutMs = millisecondsOf(flags.timeout);
    await waitForAudience(session, publisher, flags.wait ?? (isEndless ? 0 : 1), { timeoutMs, signal });
    let due = 0;
    for await (const payload of payloads) {
      // After a pause it goes on at its rate, and does not catch up in a burst.
      if (due < performance.now() - Math.max(periodMs, 50)) due = performance.now();
      if (!(await reached(due, signal))) return;
      await publisher.send(payload, { signal });
      if (publisher.stats.messages >= times) break;
      due += periodMs;
    }
    await elapsed(millisecondsOf(flags.keepAlive), signal);
  };
  await inSession(address.place, run, { name: nodeName("pub") });
}
