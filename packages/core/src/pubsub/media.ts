import { t } from "../schema/builder.js";
import type { Infer, InferInput } from "../schema/model.js";
import { json } from "../serdes/json.js";
import type { Message } from "./api.js";

// Stream metadata is an attachment, so it works on every transport and with loans. Every message names its format:
// a late joiner, or one that dropped the message at which the format changed, still reads each frame rightly.

const TAG = Uint8Array.of(0x50, 0x54, 0x6d, 1);

const describeMedia = () =>
  t.message("polytopic/Media", {
    /** How to read the payload, such as a MIME type or GStreamer caps. It may change from one message to the next. */
    format: t.string,
    /** Presentation time, decode time and duration, in nanoseconds. */
    pts: t.optional(t.int64),
    dts: t.optional(t.int64),
    duration: t.optional(t.int64),
    /** Such as `"keyframe"` or `"discontinuity"`. */
    flags: t.array(t.string),
    tags: t.map(t.string, t.string),
  });

export type Media = Infer<ReturnType<typeof describeMedia>>;
export type MediaInput = InferInput<ReturnType<typeof describeMedia>>;

let serdes: ReturnType<typeof json<Media, MediaInput>> | undefined;

/** For `publish(frame, { attachment })`. */
export function mediaAttachment(media: MediaInput): Uint8Array {
  serdes ??= json(describeMedia());
  const body = serdes.encode(media);
  const attachment = new Uint8Array(TAG.length + body.length);
  attachment.set(TAG);
  attachment.set(body, TAG.length);
  return attachment;
}

/** `undefined` if the message has no stream metadata. Throws `DECODE_FAILED` if that is damaged. */
export function readMedia({ attachment }: Pick<Message<unknown>, "attachment">): Media | undefined {
  if (!attachment || TAG.some((byte, index) => attachment[index] !== byte)) return undefined;
  serdes ??= json(describeMedia());
  return serdes.decode(attachment.subarray(TAG.length));
}
