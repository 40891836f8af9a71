import { type Command, InvalidArgumentError, Option } from "commander";
import { joiningCommand, seconds, wholeNumber } from "../flags.js";
import { ORDERS } from "./orders.js";

function interval(text: string): number {
  if (seconds(text) >= 0.1) return seconds(text);
  throw new InvalidArgumentError("Expected at least 0.1 seconds.");
}

export function addTopCommand(program: Command): void {
  joiningCommand(program, "top", "show a live table of topics with their rate, bandwidth and drops", "top --ros")
    .argument("[topic...]", "names, patterns or URIs", ["**"])
    .addOption(new Option("-s, --sort <column>", "which the key s changes").choices(ORDERS).default("name"))
    .option("-i, --interval <seconds>", "between updates", interval, 1)
    .option("-n, --count <number>", "print this many tables, one below the other, and stop", wholeNumber(1))
    .option("--json", "print one line of JSON for each update")
    .action(async (names, flags) => (await import("./actions.js")).top(names, flags));
}
