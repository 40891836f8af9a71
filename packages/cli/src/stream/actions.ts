import { type PolytopicError, raw, topic } from "@polytopic/core";
import { quote } from "@polytopic/core/loading";
import { hasCode, misuse } from "../failure.js";
import { INCOMPLETE, millisecondsOf, type PlaceFlags } from "../flags.js";
import { waitForAudience } from "../network/audience.js";
import { checkedName, nearest } from "../network/names.js";
import { addressOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { topicsIn } from "../network/survey.js";
import { inSession, nodeName } from "../run.js";
import { drained, note } from "../terminal/output.js";
import { chunksOf } from "../values/input.js";
import { framesOf } from "./frames.js";
import { attachmentFor, STREAM_OPTIONS } from "./protocol.js";
import { receiveStream } from "./receiver.js";

/** How long the end of a stream may take to reach its receivers. */
const END_MS = 60_000;

interface SendFlags extends PlaceFlags {
  readonly size?: number;
  readonly format: string;
  readonly wait: number;
  readonly timeout?: number;
}

function noteLoss(description: string): void {
  note(description);
  process.exitCode = INCOMPLETE;
}

export async function send(given: string, flags: SendFlags): Promise<void> {
  const { name, place, options } = await addressOf(given, flags);
  const run = async (session: Session, signal: AbortSignal) => {
    const publisher = await session.node.publisher(
      topic(`/${checkedName(name)}`, raw(), { ...STREAM_OPTIONS, ...options }),
    );
    await waitForAudience(session, publisher, flags.wait, { timeoutMs: millisecondsOf(flags.timeout), signal });
    const [chunks, attachment] = [chunksOf(process.stdin, signal), attachmentFor(flags.format, false)];
    for await (const bytes of flags.size ? framesOf(chunks, flags.size) : chunks) {
      await publisher.send(bytes, { attachment, signal });
      if (flags.wait > 0 && publisher.matches.length === 0)
        return noteLoss("the receiver went away before the end of the stream");
    }
    // A stream that was stopped has no end, which tells its receivers that they do not have all of it.
    if (signal.aborted) return;
    await publisher.send(new Uint8Array(), { attachment: attachmentFor(flags.format, true), signal });
    await publisher.close({ timeoutMs: END_MS });
  };
  const onWarning = ({ code, message }: PolytopicError) =>
    (["MESSAGES_DROPPED", "DELIVERY_WEAKENED"].includes(code) ? noteLoss : note)(message);
  await inSession(place, run, { name: nodeName("send"), onWarning });
}

export async function receive(
  given: string,
  flags: PlaceFlags & { follow?: boolean; timeout?: number },
): Promise<void> {
  const { name, place, options } = await addressOf(given, flags);
  if (process.stdout.isTTY)
    throw misuse("raw bytes would garble the terminal; pipe them somewhere, or use `topic echo`");
  const run = async (session: Session, signal: AbortSignal) => {
    const subscriber = await session.node.subscriber(
      topic(`/${checkedName(name)}`, raw(), { ...STREAM_OPTIONS, ...options }),
    );
    if (subscriber.matches.length === 0) {
      const others = (await topicsIn(session)).filter(({ publishers }) => publishers.length > 0).map((one) => one.name);
      note(`waiting for a sender on ${quote(name)} in ${session.where}${nearest(name, others)}`);
    }
    const write = async (bytes: Uint8Array) => {
      if (!process.stdout.write(bytes)) await drained(signal);
    };
    try {
      do
        await receiveStream(subscriber, {
          write,
          onLoss: noteLoss,
          idleTimeoutMs: millisecondsOf(flags.timeout),
          signal,
        });
      while (flags.follow);
    } catch (error) {
      if (!hasCode(error, "ABORTED")) throw error;
    }
  };
  await inSession(place, run, { name: nodeName("receive") });
}
