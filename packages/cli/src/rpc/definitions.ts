import {
  type Action,
  type AnnouncedFormat,
  action,
  type Codec,
  type MessageSchema,
  PolytopicError,
  type Service,
  type ServiceSchema,
  service,
  t,
} from "@polytopic/core";
import { quote, typeNameOf } from "@polytopic/core/loading";
import type { Session } from "../network/session.js";
import { endpointsIn, type Named } from "../network/survey.js";
import { codecFor } from "../types/codecs.js";
import { fieldOf, type TypeFinder } from "../types/finder.js";
import { type Patience, remaining } from "./servers.js";

// Builds what a client needs from what a running server says of itself.

/** For a server that is known to be there. */
export const GREETING_MS = 5000;

interface Described {
  readonly schema: ServiceSchema;
  readonly codecs: { readonly request: Codec; readonly response: Codec };
}

function unusable(name: string, reason: string): PolytopicError {
  return new PolytopicError("UNSUPPORTED_SCHEMA", `${quote(name)} cannot be used from here: ${reason}`);
}

async function describe(session: Session, finder: TypeFinder, name: string, patience: Patience): Promise<Described> {
  const codecOf = async (encoding: string) => {
    const codec = await codecFor(encoding);
    if (codec) return codec;
    throw unusable(name, `its format ${quote(encoding)} is not one of ours`);
  };
  const inRos = session.graph?.endpoints().find((one) => one.kind === "server" && one.name === `/${name}`);
  if (inRos) {
    const cdr = await codecOf("cdr");
    return { schema: await finder.serviceOf(inRos), codecs: { request: cdr, response: cdr } };
  }
  const formats = await session.node.serviceFormats(`/${name}`, remaining(patience, GREETING_MS));
  if (!formats) throw new PolytopicError("NO_SERVER", `the server of ${quote(name)} has gone`);
  const fieldsOf = async ({ schema }: AnnouncedFormat): Promise<MessageSchema> => {
    const known = schema.kind === "message" ? schema : (await finder.library.messages(typeNameOf(schema) ?? ""))[0];
    if (known) return known;
    throw unusable(name, "its server does not announce its fields; give them with --schemas");
  };
  const [request, response] = [await fieldsOf(formats.request), await fieldsOf(formats.response)];
  return {
    schema: t.service(request.name.replace(/_Request$/, ""), { request, response }),
    codecs: { request: await codecOf(formats.request.encoding), response: await codecOf(formats.response.encoding) },
  };
}

export async function serviceOf(
  session: Session,
  finder: TypeFinder,
  { name }: Named,
  patience: Patience,
): Promise<Service> {
  const { schema, codecs } = await describe(session, finder, name, patience);
  return service(`/${name}`, schema, codecs);
}

export async function actionOf(
  session: Session,
  finder: TypeFinder,
  { name }: Named,
  patience: Patience,
): Promise<Action> {
  const [sendGoal, getResult] = await Promise.all([
    describe(session, finder, `${name}/_action/send_goal`, patience),
    describe(session, finder, `${name}/_action/get_result`, patience),
  ]);
  const publisher = (await endpointsIn(session, `${name}/_action/feedback`)).find(({ role }) => role === "publisher");
  const envelope = await finder.schemaOf(publisher);
  const [goal, result] = [fieldOf(sendGoal.schema.request, "goal"), fieldOf(getResult.schema.response, "result")];
  const feedback = envelope.kind === "message" && fieldOf(envelope, "feedback");
  if (!goal || !result || !feedback) throw unusable(name, "its goal, result or feedback is not known; give --schemas");
  const schema = t.action(sendGoal.schema.name.replace(/_SendGoal$/, ""), { goal, result, feedback });
  return action(`/${name}`, schema, sendGoal.codecs.request);
}
