import { ownRegion } from "../bytes/pool.js";
import { detach, type Span } from "../bytes/region.js";
import { PolytopicError } from "../errors.js";
import type { Serdes } from "../serdes/serdes.js";
import type { BorrowedMessage, Message } from "./api.js";
import type { Queued } from "./inbox.js";

type AnySerdes = Serdes<never, unknown>;

function decode(
  { frame, source, missed }: Queued,
  { region, start, end }: Span,
  maxMessageBytes: number,
): Message<unknown> {
  const size = end - start;
  if (size > maxMessageBytes) {
    const reason = `a message of ${size} bytes is over the limit of ${maxMessageBytes} (maxMessageBytes)`;
    throw new PolytopicError("MESSAGE_TOO_LARGE", reason);
  }
  const serdes = source.serdes as AnySerdes;
  const value = serdes.decodeFrom ? serdes.decodeFrom(region, start, end) : serdes.decode(region.subarray(start, end));
  const { sequence, timestamp, publisher, attachment } = frame;
  return {
    value,
    topic: source.topic,
    sequence,
    timestamp,
    publisher,
    encoding: source.encoding,
    size,
    missed,
    attachment,
  };
}

function copyOf({ region, start, end }: Span, skew: number): Span {
  const copy = ownRegion(end - start, skew);
  copy.bytes.set(region.subarray(start, end), skew);
  return { region: copy, start: skew, end: skew + end - start };
}

/** Decodes a message that is the user's to keep and change. */
export function decodeOwned(item: Queued, maxMessageBytes: number): Message<unknown> {
  const { frame } = item;
  if (!frame.release) return decode(item, frame, maxMessageBytes);
  const copy = copyOf(frame, item.source.serdes?.skew ?? 0);
  frame.release();
  return decode(item, copy, maxMessageBytes);
}

/**
 * Decodes in place. Bytes that the transport did not lend are put in a buffer of their own, so that releasing empties
 * their views just the same. Messages that hold the transport's memory stay in `lent` until released.
 */
export function decodeBorrowed(
  item: Queued,
  maxMessageBytes: number,
  lent: Set<{ release(): void }>,
): BorrowedMessage<unknown> {
  const { frame } = item;
  const fillsItsBuffer = frame.region.buffer.byteLength - (frame.end - frame.start) < 8;
  const span = frame.release || fillsItsBuffer ? frame : copyOf(frame, item.source.serdes?.skew ?? 0);
  let giveBack: (() => unknown) | undefined =
    frame.release ?? (() => span.region.bytes.length > 0 && detach(span.region.buffer));
  const handle = {
    release(): void {
      giveBack?.();
      giveBack = undefined;
      lent.delete(handle);
    },
  };
  if (frame.release) lent.add(handle);
  try {
    return Object.assign(decode(item, span, maxMessageBytes), {
      release: handle.release,
      [Symbol.dispose]: handle.release,
    });
  } catch (error) {
    handle.release();
    throw error;
  }
}
