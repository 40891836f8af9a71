import { type Command, Option } from "commander";
import { seconds, withExamples } from "../flags.js";

/** Nothing of graphs is imported unless one of these runs. */
const actions = () => import("./actions.js");

export function addGraphCommand(program: Command): void {
  const graph = program.command("graph").description("check, draw and run a graph of nodes that a YAML file wires");
  withExamples(graph, ["graph run inspection.yaml"]);
  const onFile = (name: string, description: string, example: string) =>
    withExamples(graph.command(name), [`graph ${name} ${example}`])
      .description(description)
      .argument("<file>", "a .yaml or .crln file")
      .addOption(
        new Option("--level <level>", "of every check, in place of the file's").choices(["off", "warn", "error"]),
      );

  onFile(
    "check",
    "report unknown types and ports, loose ends and schemas that do not fit",
    "inspection.yaml --level warn",
  )
    .option("--json", "print the findings as JSON")
    .action(async (file, flags) => (await actions()).check(file, flags));

  onFile("show", "draw it, or export its ports and schemas", "inspection.yaml --format svg > inspection.svg")
    .addOption(new Option("-f, --format <format>").choices(["mermaid", "svg", "json"]).default("mermaid"))
    .addOption(new Option("--json", "the same as --format json").implies({ format: "json" }))
    .action(async (file, flags) => (await actions()).show(file, flags));

  onFile(
    "run",
    "start its processes and keep them running; Ctrl-C drains, and a second one kills",
    "inspection.yaml --host robot",
  )
    .option("--host <name>", "run only this host's nodes, and reach the others through Zenoh")
    .option("--router <host:port>", "a Zenoh router to use in place of the hosts' addresses, and for ROS")
    .option("--domain <name>", "of shared memory (default: the graph's name)")
    .option("--drain <seconds>", "how long a stop may take to work off what was sent (default: 5)", seconds)
    .option("--json", "print the log as one JSON object on each line")
    .action(async (file, flags) => (await actions()).run(file, flags));
}
