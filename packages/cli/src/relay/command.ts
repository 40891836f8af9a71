import type { Command } from "commander";
import { codecOption, collect, joiningCommand, schemasOption } from "../flags.js";

export function addRelayCommand(program: Command): void {
  joiningCommand(
    program,
    "relay",
    "forward topics to another transport, name or format",
    "relay ros:/imu shm: --codec protobuf",
    "relay 'shm:sensors/**' 'zenoh:robot1?connect=tcp/robot.local:7447'",
  )
    .usage("[options] <from...> <to>")
    .argument(
      "<address...>",
      "names, patterns or URIs to take from, and last, where to: zenoh:, shm: or ros: alone keep the names; a name renames one topic, and is a prefix for several",
    )
    .addOption(codecOption("change the format; without it, payloads are not decoded"))
    .option("-x, --exclude <pattern>", "leave these topics out; may be repeated", collect)
    .addOption(schemasOption())
    .option("--json", "at the end, print what was relayed and lost as JSON")
    .action(async (addresses, flags) => (await import("./actions.js")).relay(addresses, flags));
}
