import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CompilerState, Extractor, ExtractorConfig, ExtractorLogLevel } from "@microsoft/api-extractor";
import type { EntryPoint } from "../workspace/entry-points.js";
import { ROOT } from "../workspace/packages.js";

export interface Module extends EntryPoint {
  /** That of its package. */
  readonly folder: string;
}

const SILENT = { logLevel: ExtractorLogLevel.None, addToApiReportFile: false };

function configOf({ file, folder }: Module, files: readonly string[], scratch: string): ExtractorConfig {
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(folder, "package.json"),
    configObject: {
      projectFolder: folder,
      mainEntryPointFilePath: file,
      newlineKind: "lf",
      compiler: { overrideTsconfig: { extends: join(ROOT, "tsconfig.base.json"), include: [], files } },
      apiReport: {
        enabled: true,
        reportFileName: "report",
        reportFolder: scratch,
        reportTempFolder: join(scratch, "temp"),
        // A type that an export refers to is part of the surface, even if it has no exported name.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } },
        extractorMessageReporting: { default: SILENT },
        tsdocMessageReporting: { default: SILENT },
      },
    },
  });
}

/** API Extractor's report of each module, by its specifier. */
export function moduleReports(modules: readonly Module[]): Map<string, string> {
  const scratch = mkdtempSync(join(tmpdir(), "polytopic-api-"));
  const files = modules.map(({ file }) => file);
  const reports = new Map<string, string>();
  let compilerState: CompilerState | undefined;
  try {
    for (const module of modules) {
      const config = configOf(module, files, scratch);
      // One compilation serves them all.
      compilerState ??= CompilerState.create(config);
      const { succeeded } = Extractor.invoke(config, {
        compilerState,
        localBuild: true,
        messageCallback(message) {
          message.handled = message.logLevel !== ExtractorLogLevel.Error;
        },
      });
      if (!succeeded) throw new Error(`API Extractor failed on ${module.specifier}; its errors are above`);
      const report = readFileSync(join(scratch, "report.api.md"), "utf8");
      // Release tags and missing comments are no part of the surface.
      const declarations = report
        .slice(report.indexOf("```ts"))
        .replace(/^ *\/\/ (@public)? ?(\(undocumented\))?\n|^\/\/ \(No @packageDocumentation.*\n\n/gm, "");
      reports.set(module.specifier, declarations);
    }
    return reports;
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
