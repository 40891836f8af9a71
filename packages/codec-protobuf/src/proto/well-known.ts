import { pathOfUrl } from "@polytopic/core/loading";
import type * as pb from "protobufjs";

export type Protobufjs = Omit<typeof pb, "default">;

// protobufjs has some of the well-known types as files, and the others built in with its own camelCase names.

export function wellKnownPath(name: string): string | undefined {
  const isFile = /^google\/protobuf\/(api|descriptor|source_context|type)\.proto$/.test(name);
  return isFile ? pathOfUrl(import.meta.resolve(`protobufjs/${name}`)) : undefined;
}

interface Described {
  fields?: Record<string, unknown>;
  oneofs?: Record<string, { oneof: string[] }>;
  nested?: Record<string, Described>;
}

function withProtoNames(json: Described): Described {
  const rename = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  const mapped = <Value>(
    record: Record<string, Value> | undefined,
    change: (name: string, value: Value) => [string, Value],
  ) => record && Object.fromEntries(Object.entries(record).map(([name, value]) => change(name, value)));
  return {
    ...json,
    fields: mapped(json.fields, (name, field) => [rename(name), field]),
    oneofs: mapped(json.oneofs, (name, { oneof }) => [rename(name), { oneof: oneof.map(rename) }]),
    nested: mapped(json.nested, (name, inner) => [name, withProtoNames(inner)]),
  };
}

export function wellKnownRoot(library: Protobufjs, name: string): pb.Root | undefined {
  const json = /^google\/protobuf\/\w+\.proto$/.test(name) && library.common.get(name);
  return json ? library.Root.fromJSON(withProtoNames(json as Described) as pb.INamespace) : undefined;
}
