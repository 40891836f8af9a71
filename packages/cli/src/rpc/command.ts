import { type Command, Option } from "commander";
import { joiningCommand, listCommand, schemasOption, seconds, withExamples } from "../flags.js";

const actions = () => import("./actions.js");
const listings = () => import("./listings.js");

function withValue(command: Command, what: string): Command {
  return command
    .argument("[type]", "checked against the server's")
    .argument(`[${what}]`, "YAML or JSON, or - for standard input; fields that are left out take their defaults")
    .addOption(schemasOption());
}

export function addServiceCommand(program: Command): void {
  const service = program.command("service").description("list and call services");
  withExamples(service, ["service list -t", `service call add_two_ints '{a: 5, b: 3}'`]);

  listCommand(service, "services", "service list -t --ros")
    .option("-t, --show-types", "with their types")
    .action(async (flags) => (await listings()).listServices(flags));

  joiningCommand(service, "type", "print a service's type", "service type add_two_ints")
    .argument("<service>")
    .option("--json", "print it as JSON")
    .action(async (name, flags) => (await listings()).serviceType(name, flags));

  const example = `service call add_two_ints '{a: 5, b: 3}'`;
  withValue(joiningCommand(service, "call <service>", "call a service and print its response", example), "request")
    .option(
      "--timeout <seconds>",
      "wait this long for a server and its answer (default: a server must be there)",
      seconds,
    )
    .option("--json", "print the response as JSON")
    .action(async (name, type, value, flags) => (await actions()).call(name, [type, value], flags));
}

export function addActionCommand(program: Command): void {
  const action = program.command("action").description("list actions and send goals");
  const example = `action send /fibonacci '{order: 5}' --ros`;
  withExamples(action, ["action list -t", example]);

  listCommand(action, "actions", "action list -t --ros")
    .option("-t, --show-types", "with their types")
    .action(async (flags) => (await listings()).listActions(flags));

  const description = "send a goal, and print its feedback and result; Ctrl-C cancels it";
  withValue(joiningCommand(action, "send <action>", description, example), "goal")
    .alias("send_goal")
    .addOption(new Option("-f, --feedback").default(true).hideHelp())
    .option("--no-feedback", "print only the result")
    .option("--timeout <seconds>", "wait this long for a server and the result, and then cancel the goal", seconds)
    .option("--json", "print one line of JSON for each feedback, and one for the result")
    .action(async (name, type, value, flags) => (await actions()).send(name, [type, value], flags));
}
