import { dirname, join } from "node:path";
import ts from "typescript";
import { ROOT } from "../workspace/packages.js";
import { findBlocks } from "./blocks.js";
import type { Page } from "./markdown.js";
import { type BlockModule, modulesOf } from "./scope.js";

export interface Verdict {
  readonly blocks: number;
  /** Each as `page:line:column: error TS0000: message`. */
  readonly problems: readonly string[];
}

type Modules = ReadonlyMap<string, BlockModule & { readonly page: string }>;

/** JavaScript has nowhere to give a parameter's type. */
const UNTYPED_PARAMETER = [7006, 7019, 7031];
/** In the lines that modulesOf adds, this repeats an error in the block's own imports. */
const TYPE_EXPORTED_AS_VALUE = 1205;

/** As strict as the packages themselves, except that an example may leave a name unused. */
function compilerOptions(): ts.CompilerOptions {
  const { config } = ts.readConfigFile(join(ROOT, "tsconfig.base.json"), ts.sys.readFile);
  const { rootDir, outDir, tsBuildInfoFile, composite, noUnusedLocals, noUnusedParameters, ...shared } =
    config.compilerOptions;
  const own = { types: ["node"], noEmit: true, allowJs: true, checkJs: true, allowImportingTsExtensions: true };
  return ts.convertCompilerOptionsFromJson({ ...shared, ...own }, ROOT).options;
}

function compile(modules: Modules): ts.Program {
  const options = compilerOptions();
  const paths = [...modules.keys()];
  const host = Object.assign(ts.createCompilerHost(options), {
    getCurrentDirectory: () => ROOT,
    readFile: (path: string) => modules.get(path)?.text ?? ts.sys.readFile(path),
    fileExists: (path: string) => modules.has(path) || ts.sys.fileExists(path),
    directoryExists: (folder: string) =>
      paths.some((path) => `${dirname(path)}/`.startsWith(`${folder}/`)) || ts.sys.directoryExists(folder),
  });
  return ts.createProgram(paths, options, host);
}

/** Type-checks the pages' code blocks against the built packages. */
export function checkPages(pages: readonly Page[]): Verdict {
  // The modules exist only in memory, at paths from which the packages resolve by name.
  const modules: Modules = new Map(
    pages.flatMap(({ name, markdown }, index) =>
      modulesOf(findBlocks(markdown)).map((module) => [
        join(ROOT, `page-${index}`, module.path),
        { ...module, page: name },
      ]),
    ),
  );
  const program = compile(modules);
  const describe = ({ code, messageText }: ts.Diagnostic) =>
    `error TS${code}: ${ts.flattenDiagnosticMessageText(messageText, "\n")}`;

  const problems = [...program.getOptionsDiagnostics(), ...program.getGlobalDiagnostics()].map(describe);
  for (const [path, { page, block }] of modules) {
    const file = program.getSourceFile(path) as ts.SourceFile;
    const syntax = program.getSyntacticDiagnostics(file);
    // After one mistake of syntax, the rest is noise.
    for (const diagnostic of syntax.length > 0 ? syntax.slice(0, 1) : program.getSemanticDiagnostics(file)) {
      if (block.extension === ".js" && UNTYPED_PARAMETER.includes(diagnostic.code)) continue;
      if (diagnostic.code === TYPE_EXPORTED_AS_VALUE && (diagnostic.start ?? 0) > block.code.length) continue;
      const { line, character } = file.getLineAndCharacterOfPosition(
        Math.min(diagnostic.start ?? 0, block.code.length),
      );
      problems.push(`${page}:${block.line + line}:${block.column + character}: ${describe(diagnostic)}`);
    }
  }
  return { blocks: modules.size, problems };
}
