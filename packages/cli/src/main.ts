import { readFileSync } from "node:fs";
import { PolytopicError } from "@polytopic/core";
import { Command, CommanderError } from "commander";
import { FAILURE, USAGE } from "./flags.js";
import { addRouterCommand } from "./router.js";
import { addSchemaCommand } from "./schema/command.js";

const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
const program = new Command("polytopic")
  .description("Typed publish/subscribe for TypeScript")
  .version(version)
  .exitOverride();
addRouterCommand(program);
addSchemaCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : USAGE;
  } else if (error instanceof PolytopicError) {
    // Problems start with their place, as editors expect.
    console.error("%s", error.problems ? error.message : `polytopic: ${error.message}`);
    process.exitCode = error.code === "INVALID_ARGUMENT" ? USAGE : FAILURE;
  } else {
    throw error;
  }
}
