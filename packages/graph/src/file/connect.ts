import { describe, messageOf, type Place, quote, shapeConflict, suggestion } from "@polytopic/core/loading";
import { alternatives } from "../refusal.js";
import {
  type DeclaredNode,
  type DeclaredPort,
  encodingOf,
  type Linking,
  optionsOf,
  outsideOf,
  RAW,
  serdesFor,
} from "./declare.js";
import type { GraphInput, GraphPort } from "./model.js";
import type { PortEntry } from "./read.js";
import { placeOf, wasWritten } from "./shape.js";

// One input and what feeds it.

type Output = DeclaredNode["outputs"][number];

/** By id. A node that could not be declared is `undefined`, and has had its finding. */
export type Declared = ReadonlyMap<string, DeclaredNode | undefined>;

function findSource(entry: PortEntry, nodes: Declared, { findings }: Linking) {
  const { source_node: id = "", source_output_name: wanted } = entry;
  const node = nodes.get(id);
  if (!nodes.has(id) && id !== "")
    findings.add(
      "unknown-port",
      placeOf(entry, "source_node"),
      `there is no node ${describe(id)}${suggestion(id, nodes.keys())}`,
    );
  if (!node) return undefined;
  const names = node.outputs.map(({ name }) => name);
  const name = wanted ?? (names.length === 1 ? names[0] : entry.name) ?? "";
  const output = node.outputs[names.indexOf(name)];
  if (output) return { node, output };
  const remedy = alternatives(name, names, "it has");
  return findings.add(
    "unknown-port",
    placeOf(entry, wanted === undefined ? "source_node" : "source_output_name"),
    `node ${quote(id)} has no output ${describe(name)}${remedy}`,
  );
}

/** Why an input cannot read an output, by the rules on which endpoints match. Throws if it lacks a codec even to try. */
async function conflictBetween(output: Output, input: DeclaredPort, { project }: Linking): Promise<string | undefined> {
  const [written, read] = [output.schema, input.schema];
  const reader = await serdesFor(input, output.encoding, project);
  if (written.kind !== "opaque" && read.kind !== "opaque" && written.name !== read.name)
    return `the output's type is ${quote(written.name)} and the input's ${quote(read.name)}`;
  if (reader.encoding === RAW) return undefined;
  if (reader.encoding !== output.encoding)
    return `the output is in ${output.encoding} and the input's Serdes for ${reader.encoding}`;
  return written.kind === "message" && read.kind === "message" ? shapeConflict(reader, written, read) : undefined;
}

/** How an input reads an output, or `undefined` if it cannot. */
async function judge(
  node: DeclaredNode,
  input: DeclaredPort,
  source: { node: DeclaredNode; output: Output },
  place: Place,
  linking: Linking,
): Promise<Pick<GraphInput, "encoding" | "isBlind"> | undefined> {
  const { findings } = linking;
  const { output } = source;
  const edge = `${source.node.id}.${output.name} → ${node.id}.${input.name}`;
  const opaque = [output, input].filter(
    ({ schema, serdes }) => schema.kind === "opaque" && (serdes?.encoding ?? RAW) === RAW,
  );
  if (opaque.length > 0) {
    const which = opaque.length > 1 ? "both ends are" : `the ${opaque[0] === output ? "output" : "input"} is`;
    findings.add("opaque-schema", place, `${edge} cannot be checked, because ${which} opaque`);
  }
  if (output.encoding === RAW) return { encoding: await encodingOf(input, node.entry, linking), isBlind: true };
  const { entry } = input;
  if (entry?.codec !== undefined && entry.codec !== output.encoding)
    findings.add(
      "invalid",
      placeOf(entry, "codec"),
      `an edge is in its output's codec, here ${output.encoding}; set it there`,
    );
  // The output's own codec has been found wanting, and that has been told.
  if (!output.serdes && output.schema.kind === "message" && !linking.project.toolkit.codecs.has(output.encoding))
    return undefined;
  try {
    const conflict = await conflictBetween(output, input, linking);
    if (conflict) findings.add("incompatible-schemas", place, `${edge}: ${conflict}`);
    return { encoding: input.serdes?.encoding ?? output.encoding, isBlind: conflict !== undefined };
  } catch (error) {
    return findings.add("incompatible-schemas", place, `${edge}: ${messageOf(error)}`);
  }
}

/** With neither `source` nor `outside` if nothing usable feeds it. `consumed` gets the output that it names. */
export async function connectInput(
  node: DeclaredNode,
  port: DeclaredPort,
  nodes: Declared,
  consumed: Set<GraphPort>,
  linking: Linking,
): Promise<GraphInput> {
  const { findings } = linking;
  const { name, description, schema, optional, borrow, entry } = port;
  const loose: GraphInput = {
    ...{ name, description, schema, optional, borrow, options: optionsOf(entry) },
    ...{ encoding: RAW, outside: undefined, source: undefined, isBlind: false },
  };
  const [isInner, isOuter] = (["source_node", "topic"] as const).map((key) => entry && wasWritten(entry, key));
  if (!entry || !(isInner || isOuter)) {
    const reason = `input ${quote(name)} of node ${quote(node.id)} is not connected; give it a source_node or a topic`;
    if (entry || !optional) findings.add("unconnected-input", placeOf(entry ?? node.entry), reason);
    return loose;
  }
  if (isOuter && (isInner || entry.source_output_name !== undefined))
    findings.add("invalid", placeOf(entry, "topic"), "an input comes from a source_node or from a topic, not both");
  if (isOuter || entry.transport) {
    const outside = await outsideOf(port, "inputs", await encodingOf(port, node.entry, linking), linking);
    if (!isInner) return { ...loose, outside, encoding: outside?.encoding ?? RAW };
  }
  const source = findSource(entry, nodes, linking);
  if (source) consumed.add(source.output);
  const reading = source && (await judge(node, port, source, placeOf(entry), linking));
  if (!source || !reading) return loose;
  const { depth, overflow, history } = source.output.options;
  const options = { ...optionsOf({ depth, overflow, history }), ...loose.options };
  if (options.overflow === "wait" && overflow !== "wait")
    findings.add(
      "invalid",
      placeOf(entry, "overflow"),
      "an edge is lossless only if its output waits; set overflow there",
    );
  return { ...loose, ...reading, options, source: { node: source.node.id, output: source.output.name } };
}
