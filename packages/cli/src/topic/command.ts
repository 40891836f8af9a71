import { type Command, Option } from "commander";
import {
  codecOption,
  joiningCommand,
  listCommand,
  rate,
  schemasOption,
  seconds,
  wholeNumber,
  withExamples,
} from "../flags.js";

const TOPIC = "a name, or a zenoh:, shm: or ros: URI";

export function addTopicCommand(program: Command): void {
  const topic = program.command("topic").description("list, inspect, print, publish and measure topics");
  withExamples(topic, ["topic list -t", "topic echo sensors/live --once"]);

  listCommand(topic, "topics", "topic list -t --ros")
    .option("-t, --show-types", "with their types")
    .action(async (flags) => (await import("./inspect.js")).list(flags));

  joiningCommand(topic, "info", "show a topic's type, endpoints and mismatches", "topic info sensors/live -v")
    .argument("<topic>", TOPIC)
    .option("-v, --verbose", "each endpoint's node, format, transport and QoS")
    .option("--json", "print all of it as JSON")
    .action(async (name, flags) => (await import("./inspect.js")).info(name, flags));

  joiningCommand(
    topic,
    "echo",
    "print a topic's messages, in any format",
    "topic echo /odom --ros --field pose.pose.position --once",
    "topic echo 'sensors/**' --json",
  )
    .argument("<topic>", `${TOPIC}; * stands for one part and ** for any number`)
    .argument("[type]", "for publishers that announce none")
    .addOption(new Option("--once", "stop after one message").conflicts("count"))
    .option("-n, --count <number>", "stop after this many", wholeNumber(1))
    .option("--field <path>", "only this part, such as a.b, ranges[3] or points[].x")
    .option("-l, --truncate-length <number>", "shorten arrays to this many elements", wholeNumber(0), 128)
    .option("-f, --full-length", "shorten nothing")
    .option("--meta", "with each message's topic, sequence number and time, as with wildcards")
    .option("--lossless", "hold back publishers that can wait, rather than drop their messages")
    .option("--timeout <seconds>", "give up when no message has come for this long", seconds)
    .addOption(codecOption("the format of publishers that announce none"))
    .addOption(schemasOption())
    .option("--json", "print one line of JSON for each message, never shortened")
    .action(async (name, type, flags) => (await import("./echo.js")).echo(name, type, flags));

  joiningCommand(
    topic,
    "pub",
    "publish a value, or each value on standard input",
    `topic pub /cmd_vel geometry_msgs/msg/Twist '{linear: {x: 0.2}}' --ros --rate 10`,
    "polytopic topic echo sensors/live --json | polytopic topic pub sensors/copy demo/msg/Reading --codec protobuf",
  )
    .argument("<topic>", TOPIC)
    .argument("[type]", "default: the topic's own")
    .argument("[value]", "YAML or JSON, or - for standard input; fields that are left out take their defaults")
    .option("-r, --rate <hertz>", 'messages a second, or "max" (default: 1, and for standard input, as it comes)', rate)
    .addOption(new Option("-1, --once", "publish one message").conflicts(["times", "count"]))
    .option("-t, --times <number>", "publish this many", wholeNumber(1))
    .addOption(new Option("--count <number>").argParser(wholeNumber(1)).conflicts("times").hideHelp())
    .option(
      "-w, --wait <number>",
      "for this many subscribers first (default: 1, or 0 if it never ends)",
      wholeNumber(0),
    )
    .option("--timeout <seconds>", "give up waiting for them", seconds, 10)
    .option("--keep-alive <seconds>", "stay after the last message", seconds, 0.1)
    .addOption(codecOption("default: the topic's own, or cdr", "raw"))
    .addOption(schemasOption())
    .action(async (name, type, value, flags) => (await import("./pub.js")).pub(name, [type, value], flags));

  for (const [name, what] of [
    ["hz", "rate"],
    ["bw", "bandwidth"],
  ] as const) {
    joiningCommand(topic, name, `print the ${what} of topics each second`, `topic ${name} /scan --ros`)
      .argument("<topic...>", `${TOPIC}, with or without wildcards`)
      .option(
        "-w, --window <number>",
        "of the latest messages",
        wholeNumber(2, 1_000_000),
        name === "hz" ? 10_000 : 100,
      )
      .option("-n, --count <number>", "stop after this many reports", wholeNumber(1))
      .option("--json", "print one line of JSON for each")
      .action(async (names, flags) => (await import("./measure.js")).measure(name, names, flags));
  }
}
