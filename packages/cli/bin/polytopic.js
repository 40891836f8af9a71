#!/usr/bin/env node
import { existsSync } from "node:fs";

const main = new URL("../dist/main.js", import.meta.url);
if (!existsSync(main)) {
  console.error("polytopic: it has not been built; install it again without --ignore-scripts");
  process.exit(1);
}
await import(main.href);
