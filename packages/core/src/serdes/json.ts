import { utf8Decoder, utf8Encoder } from "../bytes/utf8.js";
import { messageOf, PolytopicError } from "../errors.js";
import { checkMessageSchema } from "../schema/builder.js";
import { conform, conformPayload } from "../schema/conform.js";
import { fromJsonValue, toJsonValue } from "../schema/json-value.js";
import type { MessageSchema } from "../schema/model.js";
import { parseJson } from "./json-text.js";
import { checkBytes, type Serdes } from "./serdes.js";

/** UTF-8 JSON. 64-bit integers, non-finite numbers and bytes (base64) are written as strings. */
export function json<Out, In>(schema: MessageSchema<Out, In>): Serdes<In, Out> {
  checkMessageSchema("json", schema);
  return {
    encoding: "json",
    schema,
    validates: true,
    encode: (value) => utf8Encoder.encode(JSON.stringify(toJsonValue(schema, conform(schema, value)))),
    decode(bytes) {
      checkBytes(bytes, "INVALID_ARGUMENT");
      try {
        const value = fromJsonValue(schema, parseJson(utf8Decoder.decode(bytes)));
        return conformPayload(schema, value, bytes.length) as Out;
      } catch (cause) {
        if (cause instanceof PolytopicError)
          throw new PolytopicError("DECODE_FAILED", cause.reason, { path: cause.path });
        throw new PolytopicError("DECODE_FAILED", `the payload is not JSON: ${messageOf(cause)}`, { cause });
      }
    },
  };
}
