import type { Reporter, TestModule } from "vitest/node";

/** Tests that need the corpus, Python or root skip without them. Where all must run, a skip is a failure. */
export default class NoSkips implements Reporter {
  onTestRunEnd(modules: readonly TestModule[]): void {
    const skipped = modules.flatMap((module) => [...module.children.allTests("skipped")]);
    for (const test of skipped) console.warn(`skipped: ${test.fullName}`);
    if (skipped.length > 0 && process.env.POLYTOPIC_NO_SKIPS) {
      console.error(`${skipped.length} tests were skipped, and POLYTOPIC_NO_SKIPS is set`);
      process.exitCode = 1;
    }
  }
}
