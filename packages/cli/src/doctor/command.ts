import type { Command } from "commander";
import { joiningCommand } from "../flags.js";

export function addDoctorCommand(program: Command): void {
  joiningCommand(
    program,
    "doctor",
    "check the installation and what is running, and give remedies",
    "doctor --ros",
    "doctor --clean",
  )
    .option("--clean", "remove what dead processes left in shared memory, in --domain or else in all")
    .option("--json", "print the findings as JSON")
    .action(async (flags) => (await import("./actions.js")).doctor(flags));
}
