import type { Command } from "commander";
import { joiningCommand, seconds, withExamples } from "../flags.js";

const actions = () => import("./actions.js");

export function addParamCommand(program: Command): void {
  const param = program.command("param").description("list, get and set the parameters of nodes");
  withExamples(param, ["param list --ros", "param set /camera exposure 12 --ros"]);
  const command = (usage: string, description: string, example: string) =>
    joiningCommand(param, usage, description, example)
      .option("--timeout <seconds>", "for a node's answer", seconds, 5)
      .option("--json", "print the result as JSON");

  command("list [node]", "list the parameters of one node, or of all", "param list /camera --ros").action(
    async (node, flags) => (await actions()).list(node, flags),
  );
  command("get <node> <name>", "print a parameter's value", "param get /camera exposure --ros").action(
    async (node, name, flags) => (await actions()).get(node, name, flags),
  );
  command(
    "set <node> <name> <value>",
    "set a parameter to a YAML value",
    "param set /camera gains '[1, 0.5]' --ros",
  ).action(async (node, name, value, flags) => (await actions()).set(node, name, value, flags));
}
