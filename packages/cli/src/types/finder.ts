import {
  type Announcement,
  type MessageSchema,
  type PolytopicError,
  type Schema,
  type ServiceSchema,
  t,
} from "@polytopic/core";
import { Catalog, quote, shortName, suggestion } from "@polytopic/core/loading";
import type { RosEndpoint } from "@polytopic/ros2";
import { misuse } from "../failure.js";
import type { Session } from "../network/session.js";
import { endpointsIn } from "../network/survey.js";
import { asWarning } from "../network/tap.js";
import { isRosHash, rosHashOf, TypeLibrary } from "./library.js";

export function fieldOf(owner: MessageSchema, name: string): MessageSchema | undefined {
  const type = owner.fields.find((field) => field.name === name)?.type;
  return type?.kind === "message" ? type : undefined;
}

/** Finds the fields of a type: in its announcement, among the known types, or by asking its node in ROS. */
export class TypeFinder {
  readonly library: TypeLibrary;
  readonly #session: Session;
  readonly #byHash = new Map<string, Promise<MessageSchema>>();

  private constructor(session: Session, library: TypeLibrary) {
    this.#session = session;
    this.library = library;
  }

  static async open(session: Session, paths: readonly string[] | undefined): Promise<TypeFinder> {
    return new TypeFinder(session, await TypeLibrary.load(paths));
  }

  /** The most that can be learnt of an endpoint's type. If asking for it fails, that is a warning. */
  async schemaOf(announcement: Announcement | undefined): Promise<Schema> {
    const schema = announcement?.formats[0]?.schema ?? t.opaque;
    if (schema.kind !== "named") return schema;
    const known = await this.library.messages(schema.name);
    const endpoint = this.#session.graph?.endpoints().find(({ id }) => id === announcement?.id);
    if (!endpoint || !isRosHash(endpoint.hash)) return known[0] ?? schema;
    for (const candidate of known) if ((await rosHashOf(candidate)) === endpoint.hash) return candidate;
    try {
      return await this.#describe(endpoint);
    } catch (error) {
      this.#session.warn(asWarning(error, endpoint.name.slice(1)));
      return (await import("@polytopic/ros2")).hashedType(schema.name, endpoint.hash);
    }
  }

  /** The type of a server in ROS. */
  async serviceOf(server: RosEndpoint): Promise<ServiceSchema> {
    const { type, hash } = server;
    const responses = await this.library.messages(`${type}_Response`);
    for (const [index, request] of (await this.library.messages(`${type}_Request`)).entries()) {
      const response = responses[index];
      const known = response && t.service(type, { request, response });
      if (known && (!isRosHash(hash) || (await rosHashOf(known)) === hash)) return known;
    }
    const whole = await this.#describe(server);
    const [request, response] = [fieldOf(whole, "request_message"), fieldOf(whole, "response_message")];
    if (request && response) return t.service(type, { request, response });
    throw misuse(`node ${quote(server.node)} describes ${quote(type)} as something other than a service`);
  }

  /** A message by its name. A definition that is in use wins over one that is only known. */
  async message(name: string): Promise<MessageSchema | undefined> {
    const inUse = await this.#inUse();
    const sharesLastPart = inUse.filter(({ schema }) => shortName(schema.name) === name);
    const isUnique = new Set(sharesLastPart.map(({ schema }) => schema.name)).size === 1;
    const spellings = [name, name.replace("/", "/msg/")];
    const found =
      inUse.find(({ schema }) => spellings.includes(schema.name)) ?? (isUnique ? sharesLastPart[0] : undefined);
    const schema = found?.schema.kind === "named" ? await this.schemaOf(found.owner) : found?.schema;
    return schema?.kind === "message" ? schema : (await this.library.messages(name))[0];
  }

  async unknown(name: string, alsoNames: readonly string[] = []): Promise<PolytopicError> {
    const inUse = (await this.#inUse()).map(({ schema }) => schema.name);
    const known = (await this.library.names()).map((one) => one.replace(/_(Request|Goal)$/, ""));
    // Those in use come first, since a tie goes to the first.
    const hint = suggestion(name, [...alsoNames, ...inUse]) || suggestion(name, known);
    return misuse(`the type ${quote(name)} is not known${hint || "; give its definition with --schemas"}`);
  }

  async #inUse(): Promise<{ schema: Exclude<Schema, { kind: "opaque" }>; owner: Announcement }[]> {
    const all = (await endpointsIn(this.#session)).flatMap((owner) =>
      owner.formats.flatMap(({ schema }) => {
        if (schema.kind === "opaque") return [];
        const types = schema.kind === "named" ? [schema] : new Catalog([schema]).messages;
        return types.map((type) => ({ schema: type, owner }));
      }),
    );
    return all.sort((one, other) => Number(one.schema.kind === "named") - Number(other.schema.kind === "named"));
  }

  #describe(endpoint: RosEndpoint): Promise<MessageSchema> {
    const { graph } = this.#session;
    const ask = () => (graph as NonNullable<typeof graph>).describe(endpoint);
    // Where one node did not answer, another with the same type may.
    const described = this.#byHash.get(endpoint.hash)?.catch(ask) ?? ask();
    this.#byHash.set(endpoint.hash, described);
    return described;
  }
}
