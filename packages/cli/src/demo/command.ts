import { type Command, Option } from "commander";
import type { TransportName } from "./transports.js";

const TRANSPORTS: readonly TransportName[] = ["shm", "zenoh"];

export function addDemoCommand(program: Command): void {
  program
    .command("demo")
    .description("send four sensors, each in its own format, from one process to another, and report what arrived")
    .addOption(new Option("--transport <name>", "what carries them").choices(TRANSPORTS).default("shm"))
    .addHelpText("after", "\nExample:\n  polytopic demo --transport zenoh")
    .action(async ({ transport }: { transport: TransportName }) => {
      // Loading it compiles its codecs, which no other command should wait for.
      const { runDemo } = await import("./run.js");
      process.exitCode = await runDemo(transport);
    });
}
