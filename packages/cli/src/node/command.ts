import type { Command } from "commander";
import { listCommand, withExamples } from "../flags.js";

export function addNodeCommand(program: Command): void {
  const node = withExamples(program.command("node").description("list nodes"), ["node list --ros"]);
  listCommand(node, "nodes", "node list --ros").action(async (flags) => (await import("./actions.js")).list(flags));
}
