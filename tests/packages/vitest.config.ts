import { defineConfig } from "vitest/config";

// Apart from `npm test`, as these install from the registry and take minutes.
export default defineConfig({
  test: {
    include: ["tests/packages/*.check.ts"],
    globalSetup: "tests/packages/pack.setup.ts",
    server: { deps: { external: [/\/tools\/dist\//] } },
    reporters: ["verbose"],
    // The install from git takes as long as all the rest.
    maxWorkers: 2,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
