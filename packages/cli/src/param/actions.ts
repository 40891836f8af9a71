import { PolytopicError, type WaitOptions } from "@polytopic/core";
import { messageOf, quote, toJsonValue } from "@polytopic/core/loading";
import { type ParameterClient, parameterClient } from "@polytopic/ros2";
import { absent, hasCode } from "../failure.js";
import { millisecondsOf, NO_ANSWER, type PlaceFlags } from "../flags.js";
import { bare, isHidden, nearest } from "../network/names.js";
import { placeOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { missing } from "../network/survey.js";
import { inSession } from "../run.js";
import { note, printAll, printJson } from "../terminal/output.js";
import { printValue } from "../values/show.js";
import { parameterValue, SCHEMA_TYPES } from "./values.js";

const LISTING = "/list_parameters";

interface Flags extends PlaceFlags {
  readonly timeout: number;
}

async function nodesWithParameters({ node }: Session): Promise<string[]> {
  return (await node.services()).flatMap(({ name }) =>
    name.endsWith(LISTING) ? [name.slice(0, -LISTING.length)] : [],
  );
}

async function clientOf(session: Session, node: string): Promise<ParameterClient> {
  const names = await nodesWithParameters(session);
  if (!names.includes(bare(node))) throw missing(session, "node with parameters called", node, names);
  return parameterClient(session.node, `/${bare(node)}`);
}

function withNode(node: string, flags: Flags, work: (client: ParameterClient, wait: WaitOptions) => Promise<void>) {
  return inSession(placeOf(flags), async (session, signal) =>
    work(await clientOf(session, node), { timeoutMs: millisecondsOf(flags.timeout), signal }),
  );
}

async function unknown(
  client: ParameterClient,
  node: string,
  name: string,
  wait: WaitOptions,
): Promise<PolytopicError> {
  return absent(`node ${quote(node)} has no parameter ${quote(name)}${nearest(name, await client.list(wait))}`);
}

export function list(node: string | undefined, flags: Flags): Promise<void> {
  if (node !== undefined)
    return withNode(node, flags, async (client, wait) =>
      (flags.json ? printJson : printAll)((await client.list(wait)).sort()),
    );
  return inSession(placeOf(flags), async (session, signal) => {
    const listOf = async (name: string) => {
      try {
        const client = await parameterClient(session.node, `/${name}`);
        const names = await client.list({ timeoutMs: millisecondsOf(flags.timeout), signal });
        return [[session.shown(name), names.sort()] as const];
      } catch (error) {
        if (hasCode(error, "ABORTED")) throw error;
        note(`node ${quote(session.shown(name))} gave no list: ${messageOf(error)}`);
        process.exitCode = NO_ANSWER;
        return [];
      }
    };
    const nodes = (await nodesWithParameters(session)).filter((name) => !isHidden(name));
    const lists = (await Promise.all(nodes.map(listOf))).flat();
    if (flags.json) printJson(Object.fromEntries(lists));
    else printAll(lists.flatMap(([name, names]) => [`${name}:`, ...names.map((one) => `  ${one}`)]));
  });
}

async function show(
  client: ParameterClient,
  node: string,
  name: string,
  wait: WaitOptions,
  flags: Flags,
): Promise<void> {
  const value = await client.get(name, wait);
  const type = value === undefined ? undefined : (await client.describe(name, wait))?.type;
  if (type === undefined) throw await unknown(client, node, name, wait);
  if (flags.json) printJson({ name, type, value: toJsonValue(SCHEMA_TYPES[type], value) });
  else printValue(SCHEMA_TYPES[type], value, false);
}

export function get(node: string, name: string, flags: Flags): Promise<void> {
  return withNode(node, flags, (client, wait) => show(client, node, name, wait, flags));
}

/** A node may take parameters that it has not declared, so an unknown one is tried before it is called a slip. */
export function set(node: string, name: string, text: string, flags: Flags): Promise<void> {
  return withNode(node, flags, async (client, wait) => {
    const type = (await client.describe(name, wait))?.type;
    const value = parameterValue(text, type);
    try {
      await client.set({ [name]: value }, wait);
    } catch (error) {
      if (!hasCode(error, "INVALID_VALUE")) throw error;
      throw type ? new PolytopicError("SERVICE_FAILED", error.reason) : await unknown(client, node, name, wait);
    }
    await show(client, node, name, wait, flags);
  });
}
