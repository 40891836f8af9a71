import { resolve, sep } from "node:path";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers, toFbs } from "@polytopic/codec-flatbuffers";
import { protobuf, toProto } from "@polytopic/codec-protobuf";
import { zenohSerdes } from "@polytopic/codec-zenoh";
import { type Codec, fieldAt, json, type MessageSchema, PolytopicError } from "@polytopic/core";
import { type GeneratedFile, typeText } from "@polytopic/core/loading";
import { addRepository, diffSchemas, generate, restoreRepositories } from "@polytopic/schema";
import { misuse } from "../failure.js";
import type { CODEC_NAMES } from "../flags.js";
import { FAILURE } from "../flags.js";
import { print } from "../terminal/output.js";
import { stopSignal } from "../terminal/stop.js";
import { counted } from "../terminal/units.js";
import type { LANGUAGES, PRECOMPILED } from "./command.js";
import { carryOut, planOutput } from "./output.js";
import { loadAnyKind } from "./sources.js";

const CODECS = {
  cdr,
  protobuf,
  flatbuffers: <Out, In>(schema: MessageSchema<Out, In>) => flatbuffers(schema),
  "flatbuffers-lazy": (schema: MessageSchema) => flatbuffers(schema, { lazy: true }),
  json,
  zenoh: zenohSerdes,
};

interface Flags {
  readonly include?: string[];
  readonly json?: boolean;
}

export async function check(paths: string[], flags: Flags & { readonly field?: string[] }): Promise<void> {
  const report = (result: object) =>
    console.log("%s", JSON.stringify({ types: [], fields: {}, problems: [], ...result }, undefined, 2));
  try {
    const set = await loadAnyKind(paths, flags.include);
    const fields = (flags.field ?? []).map((given) => {
      const [, name, path] = /^([^:]+):(.+)$/s.exec(given) ?? [];
      if (name === undefined || path === undefined) throw misuse("--field takes TYPE:PATH, such as Pose:position.x");
      return [given, typeText(fieldAt(set.get(name), path))] as const;
    });
    if (flags.json) report({ types: set.names, fields: Object.fromEntries(fields) });
    else
      for (const line of [
        ...fields.map(([given, type]) => `${given} is ${type}`),
        `${counted(set.names.length, "type")}, no problems`,
      ])
        print(line);
  } catch (error) {
    if (!flags.json || !(error instanceof PolytopicError)) throw error;
    report({ problems: error.problems ?? [{ message: error.message }] });
    process.exitCode = FAILURE;
  }
}

interface GenFlags extends Flags {
  readonly lang?: (typeof LANGUAGES)[number][];
  readonly out: string;
  readonly name: string;
  readonly type?: string[];
  readonly precompile?: (typeof PRECOMPILED)[number][];
  readonly check?: boolean;
}

export async function gen(paths: string[], flags: GenFlags): Promise<void> {
  const { lang = ["ts"], out, name } = flags;
  if (flags.precompile && !lang.includes("ts")) throw misuse("--precompile is for --lang ts");
  const isWithin = (folder: string, path: string) => `${resolve(path)}${sep}`.startsWith(`${resolve(folder)}${sep}`);
  if (lang.some((language) => ["proto", "fbs", "msg"].includes(language)) && paths.some((path) => isWithin(path, out)))
    throw misuse("--out lies among the definitions, so the next run would read what this one writes");
  const set = await loadAnyKind(paths, flags.include);
  const types = flags.type?.map((one) => set.get(one)) ?? [...set, ...set.enums];
  const precompile = (flags.precompile ?? []).toSorted().map((format) => CODECS[format]);
  // Also checks the name, for the files that are not its own.
  generate("json", [], { name });
  const files = lang.flatMap((language): GeneratedFile[] => {
    if (language !== "proto" && language !== "fbs") return generate(language, types, { name, precompile });
    return [{ path: `${name}.${language}`, text: (language === "proto" ? toProto : toFbs)(types) }];
  });
  const plan = planOutput(out, files, lang.includes("msg"));
  if (!flags.check) carryOut(plan);
  for (const { path } of plan.write) print(`${flags.check ? "stale:" : "wrote"} ${path}`);
  for (const path of plan.remove) print(`${flags.check ? "left over:" : "removed"} ${path}`);
  if (plan.write.length + plan.remove.length === 0) print(`${counted(files.length, "file")} up to date`);
  else if (flags.check) process.exitCode = FAILURE;
}

export async function diff(
  old: string,
  current: string,
  flags: Flags & { readonly format?: (typeof CODEC_NAMES)[number][] },
): Promise<void> {
  const codecs = (flags.format ?? (["cdr", "protobuf", "flatbuffers"] as const)).map((format): [string, Codec] => [
    format,
    CODECS[format],
  ]);
  const diffs = diffSchemas(
    await loadAnyKind([old], flags.include),
    await loadAnyKind([current], flags.include),
    Object.fromEntries(codecs),
  );
  if (diffs.some(({ formats }) => Object.values(formats).some(({ safe }) => !safe))) process.exitCode = FAILURE;
  if (flags.json) {
    console.log("%s", JSON.stringify(diffs, undefined, 2));
    return;
  }
  for (const { name, changes, formats } of diffs) {
    print(name);
    for (const change of changes) print(`  ${change}`);
    for (const [format, { safe, reasons }] of Object.entries(formats)) {
      print(`  ${format}: ${safe ? "safe" : "breaking"}`);
      for (const reason of reasons) print(`    ${reason}`);
    }
  }
  if (diffs.length === 0) print("no changes");
}

export async function add(url: string | undefined, { ref }: { readonly ref?: string }): Promise<void> {
  if (url === undefined && ref !== undefined) throw misuse("--ref needs the URL that it is for");

  const options = { onProgress: (text: string) => void process.stderr.write(text), signal: stopSignal() };
  const added =
    url === undefined ? await restoreRepositories(options) : [await addRepository(url, { ...options, ref })];
  for (const repository of added) print(`${repository.url} is pinned at ${repository.commit}`);
  if (added.length === 0) print("nothing is pinned yet; give the URL of a repository");
}
