import { json, type Schema } from "@polytopic/core";
import { describeSchema } from "@polytopic/core/loading";
import { edgesOf, type Graph, type GraphNode, type GraphPort, topicOf, wayBetween } from "../file/model.js";

function parametersOf({ parameterSchema, parameters }: GraphNode): unknown {
  return parameterSchema?.kind === "message"
    ? JSON.parse(new TextDecoder().decode(json(parameterSchema).encode(parameters)))
    : {};
}

/** Nodes, ports, edges and schemas as a value for `JSON.stringify`. A `schema` is an index into `schemas`. */
export function graphToJson(graph: Graph): Record<string, unknown> {
  const schemas = new Map<Schema, number>();
  const indexOf = (schema: Schema) => schemas.get(schema) ?? schemas.set(schema, schemas.size).size - 1;
  const port = ({ name, description, schema, encoding, options, outside }: GraphPort) => ({
    name,
    description,
    type: schema.kind === "opaque" ? null : schema.name,
    schema: indexOf(schema),
    encoding,
    ...options,
    outside,
  });
  const nodes = graph.nodes.map((node) => ({
    id: node.id,
    type: node.type,
    description: node.description,
    host: node.host,
    process: node.process,
    parameters: parametersOf(node),
    parameterSchema: node.parameterSchema && indexOf(node.parameterSchema),
    inputs: node.inputs.map((input) => ({ ...port(input), optional: input.optional, borrow: input.borrow })),
    outputs: node.outputs.map((output) => ({ ...port(output), topic: topicOf(graph, node, output) })),
  }));
  const edges = edgesOf(graph).map(({ from, output, to, input }) => ({
    from: { node: from.id, output: output.name },
    to: { node: to.id, input: input.name },
    encoding: output.encoding,
    transport: wayBetween(from, to, true),
  }));
  const { name, description } = graph;
  return { version: 1, name, description, nodes, edges, schemas: [...schemas.keys()].map(describeSchema) };
}
