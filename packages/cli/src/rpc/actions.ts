import { type Action, type ActionSchema, type ClientGoal, conform, type MessageSchema } from "@polytopic/core";
import { quote, shortName, toJsonValue } from "@polytopic/core/loading";
import { hasCode, misuse } from "../failure.js";
import { FAILURE, type PlaceFlags } from "../flags.js";
import { addressOf } from "../network/place.js";
import type { Session } from "../network/session.js";
import type { Named } from "../network/survey.js";
import { inSession } from "../run.js";
import { note, printAll, printJson } from "../terminal/output.js";
import { counted } from "../terminal/units.js";
import { TypeFinder } from "../types/finder.js";
import { typeAndValue } from "../values/arguments.js";
import { documentsOf } from "../values/input.js";
import { parseTree, valueFor } from "../values/parse.js";
import { printValue } from "../values/show.js";
import { yamlLines } from "../values/yaml.js";
import { actionOf, GREETING_MS, serviceOf } from "./definitions.js";
import { findServer, type Patience, patienceFor, remaining } from "./servers.js";

/** How long a goal that is being canceled has to end. */
const CANCEL_MS = 3000;

interface Flags extends PlaceFlags {
  readonly timeout?: number;
  readonly feedback?: boolean;
}

type Words = readonly (string | undefined)[];

/** Checks the type, if one was given, and reads the value. */
async function inputOf(words: Words, server: Named, schema: MessageSchema, signal: AbortSignal): Promise<unknown> {
  const { type, value = "" } = typeAndValue(words);
  const own = server.type ?? "";
  if (type !== undefined && ![own, own.replace(/\/(srv|action)\//, "/"), shortName(own)].includes(type))
    throw misuse(`the type of ${quote(server.name)} is ${quote(own)}, not ${quote(type)}`);
  const texts = value === "-" ? [] : [value];
  if (value === "-") for await (const { text } of documentsOf(process.stdin, signal)) texts.push(text);
  if (texts.length !== 1 && !signal.aborted) throw misuse(`expected one value on standard input, got ${texts.length}`);
  return conform(schema, valueFor(schema, parseTree(texts[0] ?? "")));
}

interface Target {
  readonly session: Session;
  readonly finder: TypeFinder;
  readonly server: Named;
  readonly patience: Patience;
}

async function withServer(
  kind: "service" | "action",
  given: string,
  flags: Flags,
  work: (target: Target) => Promise<void>,
): Promise<void> {
  const { name, place } = await addressOf(given, flags);
  await inSession(place, async (session, signal) => {
    const [finder, patience] = [await TypeFinder.open(session, flags.schemas), patienceFor(flags.timeout, signal)];
    await work({ session, finder, patience, server: await findServer(session, kind, name, patience) });
  });
}

export function call(given: string, words: Words, flags: Flags): Promise<void> {
  return withServer("service", given, flags, async ({ session, finder, server, patience }) => {
    const service = await serviceOf(session, finder, server, patience);
    const request = await inputOf(words, server, service.schema.request, patience.signal);
    const client = await session.node.client(service);
    await client.waitForServer(remaining(patience, GREETING_MS));
    printValue(service.schema.response, await client.call(request, remaining(patience)), flags.json);
  });
}

function printPart(
  part: "feedback" | "result",
  { schema }: Action,
  value: unknown,
  flags: Flags,
  status?: string,
): void {
  const body = () => yamlLines(schema[part], value).map((line) => `  ${line}`);
  if (flags.json) printJson({ status, [part]: toJsonValue(schema[part], value) });
  else printAll(status ? [`status: ${status}`, "result:", ...body()] : ["feedback:", ...body(), "---"]);
}

/** A goal that is given up is canceled, so that it does not go on with nobody watching. */
async function follow(goal: ClientGoal<ActionSchema>, action: Action, patience: Patience, flags: Flags): Promise<void> {
  const feedback = (async () => {
    for await (const value of goal.feedback) if (flags.feedback) printPart("feedback", action, value, flags);
    // Whatever ends this also fails the result.
  })().catch(() => {});
  const finish = async ({ status, value }: Awaited<ReturnType<typeof goal.result>>) => {
    await feedback;
    if (goal.missedFeedback > 0) note(`${counted(goal.missedFeedback, "feedback message")} came too fast to be shown`);
    printPart("result", action, value, flags, status);
    return status;
  };
  try {
    if ((await finish(await goal.result(remaining(patience)))) !== "succeeded") process.exitCode = FAILURE;
  } catch (error) {
    if (!hasCode(error, "ABORTED", "TIMEOUT")) throw error;
    const briefly = { timeoutMs: CANCEL_MS };
    const ended = await goal
      .cancel(briefly)
      .then(() => goal.result(briefly))
      .catch(() => undefined);
    if (ended) await finish(ended);
    else note("the goal has not ended on being canceled, and may still be running");
    throw error;
  }
}

export function send(given: string, words: Words, flags: Flags): Promise<void> {
  return withServer("action", given, flags, async ({ session, finder, server, patience }) => {
    const action = await actionOf(session, finder, server, patience);
    const value = await inputOf(words, server, action.schema.goal, patience.signal);
    const client = await session.node.client(action);
    await client.waitForServer(remaining(patience, GREETING_MS));
    const goal = await client.send(value, remaining(patience));
    note(`goal ${goal.id} was accepted`);
    await follow(goal, action, patience, flags);
  });
}
