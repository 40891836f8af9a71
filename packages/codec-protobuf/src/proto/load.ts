import { type MessageSchema, PolytopicError, type SchemaSet } from "@polytopic/core";
import {
  checkOptionNames,
  checkPaths,
  findDefinitions,
  findIn,
  finishLoading,
  foldersAbove,
  inlineSource,
  messageOf,
  type Place,
  Problems,
  placeAt,
  placeText,
  quote,
  readSource,
  realPath,
  type Source,
  schemaSet,
  shortName,
  suggestion,
} from "@polytopic/core/loading";
import type * as pb from "protobufjs";
import { checkType } from "../layout.js";
import { Converter, type FieldFeatures, fullName, type Interpreter, scalarTypes } from "./convert.js";
import { editionOf, placeOf, placeOfFailure, prepared, tokensOf } from "./text.js";
import { type Protobufjs, wellKnownPath, wellKnownRoot } from "./well-known.js";

export interface ProtoOptions {
  /** Folders in which to look for imports, before the importing file's own folder and those above it. */
  readonly include?: string | readonly string[];
}

interface ProtoFile {
  readonly source: Source;
  readonly edition: string;
  readonly packageName: string;
  readonly isListed: boolean;
  readonly isBuiltIn: boolean;
}

async function protobufjs(): Promise<Protobufjs> {
  try {
    return (await import("protobufjs")).default;
  } catch (cause) {
    throw new PolytopicError("UNAVAILABLE", "reading .proto files needs protobufjs: npm install protobufjs", { cause });
  }
}

/**
 * protobufjs indexes a message's fields anew for each that it adds, which takes minutes for a very wide one. So for the
 * length of this call, which is synchronous, it is given its index back.
 */
function parseQuickly(library: Protobufjs, text: string): pb.IParserResult {
  const { prototype } = library.Type;
  const { add } = prototype;
  prototype.add = function (this: pb.Type, object) {
    const index = this.fieldsById;
    add.call(this, object);
    if (object instanceof library.Field && object.extend === undefined) index[object.id] = object;
    return Object.assign(this, { _fieldsById: index });
  };
  try {
    return library.parse(text, new library.Root(), { keepCase: true, alternateCommentMode: true });
  } finally {
    prototype.add = add;
  }
}

/** protobufjs parses. Names are resolved here, since its own lookup finds types that protoc would not. */
class ProtoLoader implements Interpreter {
  readonly problems = new Problems();
  readonly #library: Protobufjs;
  readonly #include: readonly string[];
  readonly #definitions = new Map<string, pb.Type | pb.Enum>();
  readonly #files = new Map<pb.Root, ProtoFile>();
  readonly #imports: { from: Source; name: string; isOnDisk: boolean }[] = [];
  readonly #read = new Set<string>();
  /** The types of files that could not be parsed, whose uses are no further problem. */
  readonly #unparsed = new Set<string>();

  constructor(library: Protobufjs, options: ProtoOptions) {
    checkOptionNames("a .proto loader", options, ["include"]);
    this.#library = library;
    this.#include = checkPaths("include", options.include);
  }

  addFile(path: string, isListed: boolean): void {
    if (this.#read.size < this.#read.add(realPath(path)).size)
      this.addSource(readSource(path, this.problems), isListed, true);
  }

  addSource(source: Source | undefined, isListed: boolean, isOnDisk: boolean): void {
    if (!source) return;
    const parse = (text: string) => parseQuickly(this.#library, prepared(text));
    let parsed: pb.IParserResult;
    try {
      parsed = parse(source.text);
    } catch (error) {
      const reason = messageOf(error)
        .replace(/ \(line \d+\)$/, "")
        .replace("'null'", "at the end of the file");
      this.problems.add(placeOfFailure(source, messageOf(error), parse), reason);
      for (const [, name = ""] of source.text.matchAll(/\b(?:message|enum)\s+(\w+)/g)) this.#unparsed.add(name);
      return;
    }
    for (const { word, at } of source.text.includes("__proto__") ? tokensOf(source.text) : [])
      if (word === "__proto__") this.problems.add(placeAt(source, at), "protobufjs cannot read the name __proto__");
    const file = {
      source,
      edition: editionOf(source.text),
      packageName: parsed.package ?? "",
      isListed,
      isBuiltIn: false,
    };
    this.#register(parsed.root, file);
    for (const name of [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])])
      this.#imports.push({ from: source, name, isOnDisk });
  }

  finish(): SchemaSet {
    const builtIn = new Map<string, pb.Root>();
    for (const { from, name, isOnDisk } of this.#imports) {
      const roots = [...this.#include, ...(isOnDisk ? foldersAbove(from.file) : [])];
      const path = (roots.length > 0 ? findIn(roots, name) : undefined) ?? wellKnownPath(name);
      const root = path ? undefined : (builtIn.get(name) ?? wellKnownRoot(this.#library, name));
      if (path) this.addFile(path, false);
      else if (root) builtIn.set(name, root);
      else
        this.problems.add(
          placeOf(from, name),
          `cannot find the import ${quote(name)}; name its folder in include (-I)`,
        );
    }
    // Last, so that the user's own copies win.
    for (const [file, root] of builtIn)
      this.#register(root, {
        source: { file, text: "" },
        edition: "proto3",
        packageName: "",
        isListed: false,
        isBuiltIn: true,
      });
    const converter = new Converter(this);
    const converted = [...this.#definitions.values()].flatMap((type) => {
      const schema = converter.definition(type);
      return schema ? [{ type, schema, placeOf: () => this.#placeOf(type) }] : [];
    });
    const messages = converted.filter(
      (one): one is typeof one & { schema: MessageSchema } => one.schema.kind === "message",
    );
    for (const { type, schema } of messages) this.attempt(type, () => checkType(schema));
    finishLoading(messages, this.problems);
    const listed = converted.filter(({ type }) => this.#fileOf(type).isListed).map(({ schema }) => schema);
    return schemaSet(listed, new Map(messages.map(({ schema }) => [schema.name, schema])));
  }

  targetOf(field: pb.Field): pb.Type | pb.Enum | undefined {
    const scope = field.type.startsWith(".") ? [] : fullName(field.parent as pb.Type).split(".");
    for (let depth = scope.length; depth >= 0; depth--) {
      const found = this.#definitions.get([...scope.slice(0, depth), field.type.replace(/^\./, "")].join("."));
      if (found) return found;
    }
    if (this.#unparsed.has(shortName(field.type))) return undefined;
    const nearest = suggestion(field.type, [...scalarTypes().keys(), ...this.#definitions.keys()]);
    return this.problems.add(this.#placeOf(field), `unknown type ${quote(field.type)}${nearest}`);
  }

  featuresOf(field: pb.Field): FieldFeatures {
    const { edition } = this.#fileOf(field);
    const isRequired = (field as { rule?: string }).rule === "required";
    const usual = edition === "proto3" && !field.options?.proto3_optional ? "IMPLICIT" : "EXPLICIT";
    const presence = isRequired ? "LEGACY_REQUIRED" : (featureOf(field, "field_presence") ?? usual);
    const packing = featureOf(field, "repeated_field_encoding") ?? (edition === "proto2" ? "EXPANDED" : "PACKED");
    return {
      presence: presence === "LEGACY_REQUIRED" ? "required" : presence === "IMPLICIT" ? "implicit" : "explicit",
      packed: field.options?.packed ?? packing === "PACKED",
      group: field.options?.["(is_group)"] === true || featureOf(field, "message_encoding") === "DELIMITED",
    };
  }

  isClosed(type: pb.Enum): boolean {
    return (featureOf(type, "enum_type") ?? (this.#fileOf(type).edition === "proto2" ? "CLOSED" : "OPEN")) === "CLOSED";
  }

  attempt<Result>(subject: pb.ReflectionObject, build: () => Result): Result | undefined {
    return this.problems.attempt(() => this.#placeOf(subject), build);
  }

  #register(root: pb.Root, file: ProtoFile): void {
    this.#files.set(root, file);
    const found: pb.ReflectionObject[] = [...root.nestedArray];
    for (const object of found) {
      if (object instanceof this.#library.Namespace) for (const inner of object.nestedArray) found.push(inner);
      if (!(object instanceof this.#library.Type || object instanceof this.#library.Enum)) continue;
      const earlier = this.#definitions.get(fullName(object));
      if (!earlier) this.#definitions.set(fullName(object), object);
      else if (!file.isBuiltIn && this.#fileOf(earlier).source.text !== file.source.text)
        this.problems.add(
          this.#placeOf(object),
          `${fullName(object)} is also defined at ${placeText(this.#placeOf(earlier))}`,
        );
    }
  }

  #fileOf(subject: pb.ReflectionObject): ProtoFile {
    return this.#files.get(subject.root) as ProtoFile;
  }

  #placeOf(subject: pb.ReflectionObject): Place {
    const { source, packageName } = this.#fileOf(subject);
    return placeOf(source, fullName(subject).slice(packageName ? packageName.length + 1 : 0));
  }
}

/** An edition's feature, from the nearest declaration that sets it. protobufjs copies a file's to its top-level types. */
function featureOf(subject: pb.ReflectionObject, name: string): string | undefined {
  const own = (at: pb.ReflectionObject | null | undefined) =>
    at?.options?.features?.[name] ?? at?.options?.[`features.${name}`];
  let value = own(subject) ?? own((subject as pb.Field).partOf);
  for (let at = subject.parent; at && value === undefined; at = at.parent) value = own(at);
  return value;
}

/** Loads .proto files, and those in folders, with their imports. Throws `INVALID_SCHEMA` with every problem. */
export async function loadProto(paths: string | readonly string[], options: ProtoOptions = {}): Promise<SchemaSet> {
  const loader = new ProtoLoader(await protobufjs(), options);
  for (const { path } of findDefinitions(checkPaths("paths", paths), [".proto"], loader.problems))
    loader.addFile(path, true);
  return loader.finish();
}

/** Like `loadProto`, for the text of one file. It needs no file system unless `include` is given. */
export async function parseProto(text: string, options: ProtoOptions = {}): Promise<SchemaSet> {
  const loader = new ProtoLoader(await protobufjs(), options);
  loader.addSource(inlineSource("<proto>", text, loader.problems), true, false);
  return loader.finish();
}

/** For files that hold all that they refer to between them, and so have no imports. */
export async function parseProtoFiles(files: readonly Source[]): Promise<SchemaSet> {
  const loader = new ProtoLoader(await protobufjs(), {});
  for (const { file, text } of files) loader.addSource(inlineSource(file, text, loader.problems), true, false);
  return loader.finish();
}
