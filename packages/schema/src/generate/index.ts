import { type EnumType, type MessageSchema, PolytopicError } from "@polytopic/core";
import {
  Catalog,
  checkChoice,
  checkOptionNames,
  describe,
  describeTypes,
  GENERATED_NOTICE,
  type GeneratedFile,
} from "@polytopic/core/loading";
import { generateCpp } from "./cpp.js";
import { generateMsg } from "./msg.js";
import { generatePython } from "./python.js";
import { generateRust } from "./rust.js";
import { generateTypeScript, type Precompiler, type TypeScriptOptions } from "./typescript.js";

export interface GenerateOptions {
  /** Of the file, and of the C++ namespace. Default: `"schemas"`. */
  readonly name?: string | undefined;
  /** For TypeScript: compiled codecs, such as `cdr`, that are then made with no `new Function`. */
  readonly precompile?: readonly Precompiler[];
  /** For TypeScript: the module to import a type from, if it has been generated elsewhere. */
  readonly moduleOf?: TypeScriptOptions["moduleOf"];
}

function generateJson(catalog: Catalog): string {
  return `${JSON.stringify({ comment: GENERATED_NOTICE, version: 1, types: describeTypes(catalog.types) }, undefined, 2)}\n`;
}

type Generator = (catalog: Catalog, name: string, options: TypeScriptOptions) => GeneratedFile[];

const oneFile =
  (extension: string, write: (catalog: Catalog, name: string) => string): Generator =>
  (catalog, name) => [{ path: `${name}.${extension}`, text: write(catalog, name) }];

const GENERATORS = {
  ts: generateTypeScript,
  rust: oneFile("rs", generateRust),
  python: oneFile("py", generatePython),
  cpp: oneFile("hpp", generateCpp),
  msg: generateMsg,
  json: oneFile("json", generateJson),
} satisfies Record<string, Generator>;

export type Language = keyof typeof GENERATORS;

/** The files for these types and all that they use. The same types always give the same text. */
export function generate(
  language: Language,
  types: Iterable<MessageSchema | EnumType>,
  options: GenerateOptions = {},
): GeneratedFile[] {
  checkOptionNames("generate", options, ["name", "precompile", "moduleOf"]);
  checkChoice("the language", language, Object.keys(GENERATORS));
  const { name = "schemas", precompile = [], moduleOf = () => undefined } = options;
  if (typeof name !== "string" || !/^[A-Za-z]\w*$/.test(name))
    throw new PolytopicError(
      "INVALID_ARGUMENT",
      `the name must be letters, digits and underscores, got ${describe(name)}`,
    );
  return GENERATORS[language](new Catalog(types), name, { precompile, moduleOf });
}
