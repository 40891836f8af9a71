// One process for both steps, so that each sees the arguments of `npm start`.
await import("./bootstrap.mjs");
await import("../examples/dist/demo/main.js");
