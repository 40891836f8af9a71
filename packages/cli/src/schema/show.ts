import { type MessageSchema, PolytopicError } from "@polytopic/core";
import { describeSchema, quote, typeNameOf } from "@polytopic/core/loading";
import type { PlaceFlags } from "../flags.js";
import { bare, nearest } from "../network/names.js";
import { addressOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import { actionsIn, missing, type Named, topicsIn } from "../network/survey.js";
import { actionOf, serviceOf } from "../rpc/definitions.js";
import { inSession } from "../run.js";
import { printAll, printJson } from "../terminal/output.js";
import { TypeFinder } from "../types/finder.js";
import { TypeLibrary } from "../types/library.js";
import { outlineOf } from "../types/outline.js";

interface Flags extends PlaceFlags {
  readonly as?: "msg" | "proto" | "fbs" | "ts";
}

/** A message alone, or the parts of a service or an action. */
type Parts = Readonly<Record<string, MessageSchema>>;

const SUFFIXES: readonly Readonly<Record<string, string>>[] = [
  { message: "" },
  { request: "_Request", response: "_Response" },
  { goal: "_Goal", result: "_Result", feedback: "_Feedback" },
];

async function known(library: TypeLibrary, name: string): Promise<Parts | undefined> {
  for (const suffixes of SUFFIXES) {
    const find = async ([part, suffix]: [string, string]) => [part, (await library.messages(name + suffix))[0]];
    const parts = await Promise.all(Object.entries(suffixes).map(find));
    if (parts.every(([, schema]) => schema)) return Object.fromEntries(parts);
  }
  return undefined;
}

async function inReach(session: Session, name: string, flags: Flags, signal: AbortSignal): Promise<Parts> {
  const finder = await TypeFinder.open(session, flags.schemas);
  const [topics, services, actions] = await Promise.all([
    topicsIn(session),
    session.node.services(),
    actionsIn(session),
  ]);
  const isMeant = (one: Named) => one.name === bare(name) || one.type === name;
  const [topic, service, action] = [topics.find(isMeant), services.find(isMeant), actions.find(isMeant)];
  if (topic) {
    for (const endpoint of [...topic.publishers, ...topic.subscribers]) {
      const schema = await finder.schemaOf(endpoint);
      if (schema.kind === "message") return { message: schema };
    }
    const type = typeNameOf(topic.schema);
    const reason = type
      ? `only the name of its type is known, ${quote(type)}; give its definition with --schemas`
      : "it has no type";
    throw new PolytopicError("UNAVAILABLE", reason, { topic: topic.name });
  }
  if (service) {
    const { request, response } = (await serviceOf(session, finder, service, { signal })).schema;
    return { request, response };
  }
  if (action) {
    const { goal, result, feedback } = (await actionOf(session, finder, action, { signal })).schema;
    return { goal, result, feedback };
  }
  const message = await finder.message(name);
  if (message) return { message };
  const all = [...topics, ...services, ...actions];
  const names = all.map((one) => one.name);
  if (!/\/(msg|srv|action)\//.test(name) && nearest(name, names))
    throw missing(session, "type, topic, service or action", name, names);
  throw await finder.unknown(
    name,
    all.flatMap(({ type }) => type ?? []),
  );
}

async function definitionText(language: NonNullable<Flags["as"]>, types: readonly MessageSchema[]): Promise<string> {
  if (language === "proto") return (await import("@polytopic/codec-protobuf")).toProto(types);
  if (language === "fbs") return (await import("@polytopic/codec-flatbuffers")).toFbs(types);
  const { generate, toRosBundle } = await import("@polytopic/schema");
  if (language === "ts") return generate("ts", types)[0]?.text ?? "";
  const bundles = types.map((type) => toRosBundle(type).text.split(/^(?==+$)/m));
  const used = new Set(bundles.flatMap((sections) => sections.slice(1)));
  return [bundles.map(([own]) => own).join("---\n"), ...used].join("");
}

async function printParts(parts: Parts, flags: Flags): Promise<void> {
  const types = Object.values(parts);
  if (flags.as) return printAll((await definitionText(flags.as, types)).trimEnd().split("\n"));
  if (!flags.json) return printAll(types.flatMap((type) => ["---", `# ${type.name}`, ...outlineOf(type)]).slice(1));
  const described = Object.fromEntries(Object.entries(parts).map(([part, type]) => [part, describeSchema(type)]));
  printJson(described.message ?? described);
}

/** A type that is known here needs no network. */
export async function show(given: string, flags: Flags): Promise<void> {
  const { name, place } = await addressOf(given, flags);
  const local = await known(await TypeLibrary.load(flags.schemas), name);
  if (local) return printParts(local, flags);
  await inSession(place, async (session, signal) => printParts(await inReach(session, name, flags, signal), flags));
}
