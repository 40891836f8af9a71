import { cdr } from "@polytopic/codec-cdr";
import { type InferInput, type MessageSchema, PolytopicError, type WaitOptions } from "@polytopic/core";
import { messageOf, quote, type ServerLink, Waiters } from "@polytopic/core/transport";
import { GetTypeDescription } from "../interfaces/type_description_interfaces.js";
import { type Entity, NO_HASH } from "../wire/keys.js";
import { describeType, hashOf, schemaFrom } from "../wire/type-hash.js";
import type { Member } from "./member.js";
import { openClient, openServer } from "./services.js";

const serviceOf = (node: string) => ({ name: `${node.slice(1)}/get_type_description`, schema: GetTypeDescription });

function compileCodecs() {
  return { request: cdr(GetTypeDescription.request), response: cdr(GetTypeDescription.response) };
}

let compiled: ReturnType<typeof compileCodecs> | undefined;

/** Not before they are needed, so that a page which may not compile code can still be a node. */
function codecs(): ReturnType<typeof compileCodecs> {
  compiled ??= compileCodecs();
  return compiled;
}

export function serveDescriptions(member: Member): Promise<ServerLink> {
  const answer = (hash: string): InferInput<typeof GetTypeDescription.response> => {
    const schema = member.types.get(hash);
    return schema
      ? { successful: true, type_description: describeType(schema) }
      : { failure_reason: "this node uses no type with that hash" };
  };
  return openServer(member, serviceOf(member.name), {
    warn: member.warn,
    request(payload, { reply, fail }) {
      try {
        reply(codecs().response.encode(answer(codecs().request.decode(payload).type_hash)));
      } catch (error) {
        fail(messageOf(error));
      }
    },
  });
}

/** Asks an endpoint's node for its type, and checks the answer against the hash. */
export async function askForType(
  member: Member,
  { node, name, type, hash }: Entity,
  options: WaitOptions,
): Promise<MessageSchema> {
  const topic = name.slice(1);
  const failure = (code: "UNAVAILABLE" | "INVALID_SCHEMA", reason: string) =>
    new PolytopicError(code, `node ${quote(node)} gives no description of ${type}: ${reason}`, { topic });
  if (hash === NO_HASH) throw failure("UNAVAILABLE", "Humble has no such service; load the interface file instead");
  const client = await openClient(member, serviceOf(node), { changed() {}, warn: member.warn });
  const givenUp = new AbortController();
  try {
    if (!client.available) throw failure("UNAVAILABLE", "it does not serve ~/get_type_description");
    const call = client.call(
      codecs().request.encode({ type_name: type, type_hash: hash, include_type_sources: false }),
      givenUp.signal,
    );
    const payload = await new Waiters<undefined, Uint8Array>(
      topic,
      () => `node ${quote(node)} to describe ${type}`,
    ).follow(call, undefined, options);
    try {
      const { successful, failure_reason, type_description } = codecs().response.decode(payload);
      if (!successful) throw failure("UNAVAILABLE", quote(failure_reason));
      if (hashOf(type_description) !== hash) throw new Error("its answer has another hash");
      const schema = schemaFrom(type_description);
      cdr(schema);
      return schema;
    } catch (error) {
      if ((error as PolytopicError).code === "UNAVAILABLE") throw error;
      member.skipped.descriptions++;
      throw failure("INVALID_SCHEMA", messageOf(error));
    }
  } finally {
    givenUp.abort();
    await client.close();
  }
}
