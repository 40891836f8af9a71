import { raw, type Schema, type Serdes, type TopicOptions, topic } from "@polytopic/core";
import { describe, quote } from "@polytopic/core/loading";
import { type Port, parametersOf, portsOf, type Side, triggerOf } from "../node/definition.js";
import { checkStampField } from "../node/stamp.js";
import type { NodeDefinition } from "../node/types.js";
import { alternatives } from "../refusal.js";
import type { Findings } from "./findings.js";
import type { GraphNode, GraphPort, Outside } from "./model.js";
import { readParameters } from "./parameters.js";
import type { Project } from "./project.js";
import type { NodeEntry, PortEntry } from "./read.js";
import { placeOf } from "./shape.js";

// One node by itself: its module, its parameters, and what its ports carry.

export const [DEFAULT_ENCODING, RAW] = ["cdr", "raw"];

export interface DeclaredPort extends Port {
  /** What the file says of it. */
  readonly entry: PortEntry | undefined;
}

export interface DeclaredNode extends Omit<GraphNode, "inputs" | "host"> {
  readonly entry: NodeEntry;
  readonly inputs: readonly DeclaredPort[];
  readonly outputs: readonly (DeclaredPort & GraphPort)[];
}

export interface Linking {
  readonly project: Project;
  readonly findings: Findings;
}

export function optionsOf(entry: PortEntry = {}): TopicOptions {
  const { name, codec, topic, transport, source_node, source_output_name, ...options } = entry;
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** What reads or writes a port in an encoding. Throws if nothing can. */
export async function serdesFor(port: Port, encoding: string, project: Project): Promise<Serdes<never, unknown>> {
  return port.serdes ?? (port.schema.kind === "message" ? project.serdes(encoding, port.schema) : raw({ encoding }));
}

/** The format that the file and the module give a port. */
export async function encodingOf(port: DeclaredPort, node: NodeEntry, { project, findings }: Linking): Promise<string> {
  const { entry, serdes, schema } = port;
  const place = entry ? placeOf(entry, "codec") : placeOf(node, "type");
  if (serdes && entry?.codec !== undefined && entry.codec !== serdes.encoding)
    findings.add("invalid", place, `its module gives ${quote(port.name)} a Serdes, so it stays in ${serdes.encoding}`);
  const encoding = serdes?.encoding ?? entry?.codec ?? (schema.kind === "opaque" ? RAW : DEFAULT_ENCODING);
  await findings.attempt("invalid", place, `port ${quote(port.name)}: `, () => serdesFor(port, encoding, project));
  return encoding;
}

export async function outsideOf(
  port: DeclaredPort,
  side: Side,
  encoding: string,
  linking: Linking,
): Promise<Outside | undefined> {
  const { project, findings } = linking;
  const { entry, schema } = port;
  if (entry?.topic === undefined)
    return entry?.transport && findings.add("invalid", placeOf(entry, "transport"), 'transport goes with "topic"');
  const { topic: name, transport = "shm" } = entry;
  const isRos = transport === "ros2";
  await findings.attempt("invalid", placeOf(entry, "topic"), "", async () => {
    topic(name, raw());
    if (name.includes("*") && (transport !== "zenoh" || side === "outputs"))
      throw new Error("only an input from zenoh can have wildcards");
    if (!isRos) return;
    (await project.toolkit.ros2({})).resolveName?.(name, "node");
    if (schema.kind !== "opaque" && !/^\w+\/(msg\/)?\w+$/.test(schema.name))
      throw new Error(`in ROS a type has a name such as my_package/msg/Name, and this one is ${quote(schema.name)}`);
    if (port.serdes && ![DEFAULT_ENCODING, RAW].includes(encoding))
      throw new Error(`ROS speaks cdr, and its module gives ${quote(port.name)} a Serdes for ${encoding}`);
    await serdesFor(port, DEFAULT_ENCODING, project);
  });
  return { topic: name, transport, encoding: isRos && encoding !== RAW ? DEFAULT_ENCODING : encoding };
}

/** `undefined` if the schema of some port is unknown. */
async function declarePorts(node: NodeEntry, definition: NodeDefinition, side: Side, { project, findings }: Linking) {
  const ports = portsOf(definition, side);
  const names = ports.map(({ name }) => name);
  const kind = side.slice(0, -1);
  const entries = new Map<string, PortEntry>();
  for (const entry of node[side] ?? []) {
    const { name } = entry;
    if (name === undefined) continue;
    const [place, first] = [placeOf(entry, "name"), entries.get(name)];
    const remedy = () => alternatives(name, names, "it has");
    if (!names.includes(name))
      findings.add("unknown-port", place, `${node.type} has no ${kind} ${describe(name)}${remedy()}`);
    else if (!first) entries.set(name, entry);
    else
      findings.add(
        "duplicate-id",
        place,
        `${kind} ${quote(name)} is listed twice, first on line ${placeOf(first).line}`,
      );
  }
  const declared: DeclaredPort[] = [];
  for (const port of ports) {
    const { schema: given } = port;
    const lead = `${kind} ${quote(port.name)} of ${node.type}: `;
    const schema: Schema | undefined =
      given.kind === "named" && !port.serdes
        ? await findings.attempt("unknown-type", placeOf(node, "type"), lead, () => project.schema(given.name))
        : given;
    if (schema) declared.push({ ...port, schema, entry: entries.get(port.name) });
  }
  return declared.length === ports.length ? declared : undefined;
}

function declareParameters(node: NodeEntry, definition: NodeDefinition, findings: Findings): object | undefined {
  const { parameters: tree } = node;
  if (!tree?.entries?.length) return {};
  if (!definition.parameters)
    return findings.add("invalid", placeOf(node, "parameters"), `${node.type} takes no parameters`);
  return readParameters(tree, definition.parameters, (place, reason) => findings.add("invalid", place, reason));
}

/** `undefined` if its module or a schema is unknown. */
export async function declareNode(entry: NodeEntry, linking: Linking): Promise<DeclaredNode | undefined> {
  const { project, findings } = linking;
  const { id = "", type = "", process = "main" } = entry;
  const place = placeOf(entry, "type");
  const loaded = await findings.attempt("unknown-type", place, `node type ${describe(type)}: `, () =>
    project.nodeType(type),
  );
  if (!loaded) return undefined;
  const { module, definition } = loaded;
  const inputs = await declarePorts(entry, definition, "inputs", linking);
  const ports = await declarePorts(entry, definition, "outputs", linking);
  const parameters = parametersOf(definition, declareParameters(entry, definition, findings));
  await findings.attempt("invalid", place, `the trigger of ${type}: `, () => {
    const { sync } = triggerOf(definition, parameters);
    for (const { name, schema, serdes } of inputs ?? []) {
      const stamp = sync.get(name)?.stamp;
      if (stamp !== undefined && schema.kind === "message") checkStampField(schema, stamp);
      if (stamp !== undefined && schema.kind === "opaque" && !serdes)
        throw new Error(`${quote(name)} is opaque, so it has no stamp`);
    }
  });
  if (!inputs || !ports) return undefined;
  const outputs: DeclaredNode["outputs"][number][] = [];
  for (const port of ports) {
    const encoding = await encodingOf(port, entry, linking);
    const outside = await outsideOf(port, "outputs", encoding, linking);
    outputs.push({ ...port, encoding, options: optionsOf(port.entry), outside });
  }
  const description = entry.description ?? definition.description;
  return {
    id,
    type,
    description,
    module,
    process,
    parameters,
    parameterSchema: definition.parameters,
    entry,
    inputs,
    outputs,
  };
}
