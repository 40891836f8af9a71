import { readFileSync } from "node:fs";
import * as buf from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { MessageReader, MessageWriter } from "@foxglove/rosmsg2-serialization";
import { PbfReader, PbfWriter } from "pbf";
import { compile } from "pbf/compile";
import { resolve } from "pbf/resolve";
import protobufjs from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import { compileWithFlatc, type Packable } from "../peers/flatc.js";
import { foxgloveDefinitions } from "../peers/foxglove.js";
import { peerFile } from "../peers/python.js";
import type { Workload } from "./workloads.js";

/** A library's way of coding one workload. It encodes values in the form that it decodes them to. */
export interface Coder {
  encode(value: unknown): Uint8Array;
  decode(bytes: Uint8Array): unknown;
}

export type Peers = Readonly<Record<string, (workload: Workload) => Coder>>;

export function cdrPeers(): Peers {
  return {
    Foxglove({ schema }) {
      const definitions = foxgloveDefinitions(schema);
      const [reader, writer] = [new MessageReader(definitions), new MessageWriter(definitions)];
      return { encode: (value) => writer.writeMessage(value), decode: (bytes) => reader.readMessage(bytes) };
    },
  };
}

export function protobufPeers(): Peers {
  const path = peerFile("robot.proto");
  const root = protobufjs.parse(readFileSync(path, "utf8"), { keepCase: true }).root.resolveAll();
  const pbf = compile(resolve(path));
  const described = (root as unknown as { toDescriptor(syntax: string): object }).toDescriptor("proto3");
  const registry = buf.createFileRegistry(
    buf.fromBinary(FileDescriptorSetSchema, descriptor.FileDescriptorSet.encode(described).finish()),
  );
  return {
    protobufjs({ name }) {
      const type = root.lookupType(name);
      return { encode: (value) => type.encode(value as object).finish(), decode: (bytes) => type.decode(bytes) };
    },
    pbf({ name }) {
      const [read, write] = [pbf[`read${name}`], pbf[`write${name}`]];
      const encode = (value: unknown) => {
        const writer = new PbfWriter();
        write(value, writer);
        return writer.finish();
      };
      return { encode, decode: (bytes) => read(new PbfReader(bytes)) };
    },
    "@bufbuild/protobuf"({ name }) {
      const type = registry.getMessage(name) as buf.DescMessage;
      return {
        encode: (value) => buf.toBinary(type, value as buf.Message),
        decode: (bytes) => buf.fromBinary(type, bytes),
      };
    },
  };
}

export async function flatbuffersPeers(): Promise<Peers> {
  const tableNamed = await compileWithFlatc(readFileSync(peerFile("robot.fbs"), "utf8"));
  return {
    "flatc's object API"({ name }) {
      const table = tableNamed(name);
      return { encode: (value) => table.pack(value as Packable), decode: table.unpack };
    },
  };
}
