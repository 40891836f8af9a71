import { PolytopicError, type Service } from "@polytopic/core";
import {
  type ClientEvents,
  type ClientLink,
  messageOf,
  type ServerEvents,
  type ServerLink,
  type ServiceCarrier,
  timestampNow,
  until,
} from "@polytopic/core/transport";
import type { Query, Reply } from "@polytopic/transport-zenoh";
import { attachmentOf } from "../wire/attachment.js";
import { type Qos, USUAL_QOS } from "../wire/keys.js";
import { closeAll, type Member } from "./member.js";

/** The longest that Zenoh can be asked to wait, about 24 days. The caller's own timeout is the core's. */
const QUERY_TIMEOUT_MS = 2 ** 31 - 1;
/** A server's token can go just before its last replies come. */
const LAST_REPLY_MS = 250;
/** The error reply that Zenoh itself gives. */
const TIMED_OUT = "Timeout";

function qosOf({ schema }: Pick<Service, "schema">): Qos {
  return /^rcl_interfaces\/srv\/.*Parameter/.test(schema.name) ? { ...USUAL_QOS, depth: 1000 } : USUAL_QOS;
}

export async function openServer(
  member: Member,
  service: Pick<Service, "name" | "schema">,
  events: ServerEvents,
): Promise<ServerLink> {
  const typed = member.typed(service.name, service.schema);
  const key = member.keyOf(typed);
  // The query ends when this settles.
  const answer = (query: Query) =>
    new Promise<void>((end) => {
      const fail = (reason: string) => {
        // A handler's own "Timeout" must not pass for Zenoh's.
        query.replyError(reason === TIMED_OUT ? `${reason}, in the server` : reason.slice(0, 4096), {
          encoding: "text/plain",
        });
        end();
      };
      const stamp = member.readStamp("a request", service.name, query.attachment, events.warn);
      if (!stamp) return fail("the request's attachment is missing or malformed");
      const reply = (payload: Uint8Array) => {
        try {
          end(query.reply(key, payload, { attachment: attachmentOf({ ...stamp, time: timestampNow() }) }));
        } catch (error) {
          fail(messageOf(error));
        }
      };
      events.request(query.payload, { reply, fail });
    });
  const declared = [await member.session.serve(key, answer, { complete: true })];
  declared.unshift(...(await member.enrol({ ...typed, kind: "server", qos: qosOf(service) }).show()));
  const judge = (client: Parameters<Member["mismatch"]>[1]) => {
    const mismatch = client.kind === "client" && client.name === typed.name && member.mismatch(typed, client);
    if (mismatch) events.warn(mismatch);
  };
  member.find("client", typed.name).forEach(judge);
  const unwatch = member.watch((entity, alive) => alive && judge(entity));
  return {
    async close(lingerMs) {
      unwatch();
      await until(() => member.session.unsentBytes === 0, performance.now() + lingerMs);
      closeAll(declared);
      await member.catchUp();
    },
  };
}

export async function openClient(
  member: Member,
  service: Pick<Service, "name" | "schema">,
  events: ClientEvents,
): Promise<ClientLink> {
  const typed = member.typed(service.name, service.schema);
  const { gid, show } = member.enrol({ ...typed, kind: "client", qos: qosOf(service) });
  const declared = await show();
  const fault = (code: "NO_SERVER" | "SERVICE_FAILED", reason: string) =>
    new PolytopicError(code, reason, { topic: service.name });
  const calls = new Set<(error: PolytopicError) => void>();
  const judged = new Map<string, PolytopicError | undefined>();
  const isAvailable = () => [...judged.values()].includes(undefined);
  const note = (server: Parameters<Parameters<Member["watch"]>[0]>[0], alive: boolean) => {
    if (server.kind !== "server" || server.name !== typed.name) return;
    const mismatch = member.mismatch(typed, server);
    if (alive) judged.set(server.gid, mismatch);
    else judged.delete(server.gid);
    if (alive && mismatch) events.warn(mismatch);
    events.changed();
    const orphans = isAvailable() ? [] : [...calls];
    if (orphans.length > 0)
      setTimeout(
        () => orphans.map((fail) => fail(fault("NO_SERVER", "the server went away before it answered"))),
        LAST_REPLY_MS,
      );
  };
  for (const server of member.find("server", typed.name)) note(server, true);
  const unwatch = member.watch(note);
  let lastSequence = 0n;

  const call = (payload: Uint8Array, signal: AbortSignal) =>
    new Promise<Uint8Array>((resolve, reject) => {
      const sequence = ++lastSequence;
      // Every server on the name answers, and the first reply counts. One's failure waits for the others, as in ROS.
      const hasRivals = [...judged.values()].filter((mismatch) => !mismatch).length > 1;
      let failure: PolytopicError | undefined;
      const onReply = (reply: Reply) => {
        if (reply.kind === "error") {
          const reason = messageOf(new Error(new TextDecoder().decode(reply.payload)));
          failure ??=
            reason === TIMED_OUT
              ? fault("NO_SERVER", "the query timed out on its way")
              : fault("SERVICE_FAILED", reason);
          if (!hasRivals) reject(failure);
          return;
        }
        const stamp = member.readStamp("a reply", service.name, reply.attachment, events.warn);
        if (stamp?.sequence === sequence && stamp.gid === gid) resolve(reply.payload);
      };
      const attachment = attachmentOf({ sequence, time: timestampNow(), gid });
      calls.add(reject);
      member.session
        .get(member.keyOf(typed), {
          payload,
          attachment,
          target: "complete",
          timeoutMs: QUERY_TIMEOUT_MS,
          signal,
          onReply,
        })
        .then(
          () => reject(failure ?? fault("NO_SERVER", "the server went away or dropped the request, and gave no reply")),
          reject,
        )
        .finally(() => calls.delete(reject));
    });

  return {
    call,
    get available() {
      return isAvailable();
    },
    get mismatch() {
      return [...judged.values()].find(Boolean);
    },
    async close() {
      unwatch();
      closeAll(declared);
    },
  };
}

export function serviceCarrier(member: Member): ServiceCarrier {
  return {
    carries: ({ request, response }) => request.encoding === "cdr" && response.encoding === "cdr",
    server: (service, events) => openServer(member, service, events),
    client: (service, events) => openClient(member, service, events),
    async list() {
      await member.catchUp();
      return member.find("server").map(({ name, type }) => ({ name: name.slice(1), type }));
    },
  };
}
