import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["packages/*/test/**/*.test.ts", "tests/**/*.test.ts"],
    typecheck: { enabled: true, include: ["tests/**/*.test-d.ts"], tsconfig: "tests/tsconfig.json" },
    // Tests import the built packages by name, as users do, and Node loads them untransformed.
    server: { deps: { external: [/\/packages\/[^/]+\/dist\//] } },
    reporters: ["default", "./tests/support/no-skips.ts"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
