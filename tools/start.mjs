// One process for both steps, so that each sees the arguments of `npm start`.
await import("./bootstrap.mjs");
process.argv.splice(2, 0, "demo");
await import("../packages/cli/bin/polytopic.js");
