import { checkNetworkOptions, checkOptionNames, describe } from "@polytopic/core/transport";
import { invalidArgument } from "../options.js";
import type { ContentOptions, Payload, QosOptions, StampOptions } from "./api.js";
import type { Content, Qos } from "./driver.js";

const MAX_KEY_LENGTH = 16_384;
const MAX_ATTACHMENT_BYTES = 2 ** 16;

export const QOS_OPTIONS = ["priority", "reliability", "congestionControl", "express"];

/** Checks a key expression here, so that both back ends refuse the same ones, at the call and in the same words. */
export function checkKey(key: unknown): string {
  const parts = typeof key === "string" && key.length <= MAX_KEY_LENGTH && key.isWellFormed() ? key.split("/") : [""];
  const isSound = (part: string) => /^(\*\*?|(?!\$\*$)([^*$?#]|\$\*(?!\$))+)$/.test(part);
  if (parts.every(isSound) && !/(^|\/)\*\*\/\*/.test(key as string)) return key as string;
  const rule = "parts between single slashes, with no ? or #, and wildcards only as *, ** or $* in their shortest form";
  throw invalidArgument(`a Zenoh key has ${rule}; got ${describe(key)}`);
}

export function bytesOf(what: string, payload: Payload): Uint8Array {
  if (typeof payload === "string") return new TextEncoder().encode(payload);
  if (payload instanceof Uint8Array) return payload;
  throw invalidArgument(`${what} must be a Uint8Array or a string, got ${describe(payload)}`);
}

/** `known` lists the options that the call takes. */
export function contentOf(
  key: string,
  payload: Uint8Array | undefined,
  options: ContentOptions & StampOptions,
  known: readonly string[],
): Content {
  checkOptionNames("this call", options, known);
  const { encoding } = options;
  if (encoding !== undefined && (typeof encoding !== "string" || bytesOf("", encoding).length > 255)) {
    throw invalidArgument(`an encoding is text of at most 255 bytes, got ${describe(encoding)}`);
  }
  const attachment = options.attachment === undefined ? undefined : bytesOf("an attachment", options.attachment);
  if (attachment && attachment.length > MAX_ATTACHMENT_BYTES) {
    throw invalidArgument(`an attachment has at most ${MAX_ATTACHMENT_BYTES} bytes, got ${attachment.length}`);
  }
  return { key: checkKey(key), payload, encoding, attachment, timestamp: timestampText(options) };
}

function timestampText({ timestamp }: StampOptions): string | undefined {
  if (timestamp === undefined) return undefined;
  const { time, clock } = timestamp ?? {};
  if (typeof time !== "bigint" || time < 0n || time >= 1_000_000_000n << 32n || !/^[1-9a-f][\da-f]{0,31}$/.test(clock))
    throw invalidArgument(
      "a timestamp is { time, clock }: a bigint of nanoseconds, and hexadecimal digits with no leading zero",
    );
  return `${((time << 32n) + 999_999_999n) / 1_000_000_000n}/${clock}`;
}

export function qosOf(options: QosOptions, blocksByDefault = false): Qos {
  const { priority, reliability, congestionControl, express } = checkNetworkOptions(options);
  const block = congestionControl === undefined ? blocksByDefault : congestionControl === "block";
  return { priority, reliable: reliability === "reliable", block, express };
}
