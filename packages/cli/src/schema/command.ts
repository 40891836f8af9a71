import { type Command, InvalidArgumentError, Option } from "commander";
import { CODEC_NAMES, collect, joiningCommand, schemasOption, withExamples } from "../flags.js";

export const LANGUAGES = ["ts", "rust", "python", "cpp", "proto", "fbs", "msg", "json"] as const;
export const PRECOMPILED = ["cdr", "protobuf", "flatbuffers", "flatbuffers-lazy", "zenoh"] as const;

function listOf(choices: readonly string[]): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => {
    if (text.split(",").every((name) => choices.includes(name))) return [...new Set([...earlier, ...text.split(",")])];
    throw new InvalidArgumentError(`Expected some of ${choices.join(", ")}, with commas between.`);
  };
}

/** The loaders and codecs are imported only when one of these runs. */
const actions = () => import("./actions.js");

export function addSchemaCommand(program: Command): void {
  const schema = program
    .command("schema")
    .description("show types; check, compare and generate from .msg, .srv, .action, YAML, .proto and .fbs files");
  withExamples(schema, ["schema show sensor_msgs/msg/Imu", "schema check schemas"]);

  joiningCommand(
    schema,
    "show",
    "print the fields of a type",
    "schema show sensors/live",
    "schema show std_srvs/srv/SetBool",
  )
    .argument("<name>", "of a type, or of a topic, service or action in reach")
    .addOption(
      new Option("--as <language>", "as a definition file").choices(["msg", "proto", "fbs", "ts"]).conflicts("json"),
    )
    .addOption(schemasOption())
    .option("--json", "print it as JSON, in the form of announcements")
    .action(async (name, flags) => (await import("./show.js")).show(name, flags));

  const loading = (name: string, description: string, example: string) =>
    schema
      .command(name)
      .description(description)
      .option("-I, --include <folder>", "look for imports here too; may be repeated", collect)
      .addHelpText("after", `\nExample:\n  polytopic schema ${example}`);

  loading(
    "check",
    "load definitions and report every problem",
    "check schemas -I ../common --field Odometry:pose.pose.position.x",
  )
    .argument("[path...]", "files, folders or added repositories", ["schemas"])
    .option("--field <type:path>", "also check that a type has this field; may be repeated", collect)
    .option("--json", "print the result as JSON")
    .action(async (paths, flags) => (await actions()).check(paths, flags));

  loading("gen", "generate types for other languages and formats", "gen schemas --lang ts,python --out src/generated")
    .argument("[path...]", "files, folders or added repositories", ["schemas"])
    .option("-l, --lang <list>", `some of ${LANGUAGES.join(", ")} (default: ts)`, listOf(LANGUAGES))
    .option("-o, --out <folder>", "where the files go", "generated")
    .option("--name <name>", "of the files, and of the C++ namespace", "schemas")
    .option("-t, --type <name>", "only this type and what it uses; may be repeated", collect)
    .option(
      "--precompile <list>",
      `for TypeScript, codecs that need no eval: ${PRECOMPILED.join(", ")}`,
      listOf(PRECOMPILED),
    )
    .option("--check", "write nothing, and fail if the files are stale")
    .action(async (paths, flags) => (await actions()).gen(paths, flags));

  loading(
    "diff",
    "say for each format whether old and new endpoints still match",
    "diff v1/robot.proto v2/robot.proto --format protobuf",
  )
    .argument("<old>", "a file or a folder")
    .argument("<new>")
    .option("-f, --format <list>", `some of ${CODEC_NAMES.join(", ")} (default: the first three)`, listOf(CODEC_NAMES))
    .option("--json", "print the result as JSON")
    .action(async (old, current, flags) => (await actions()).diff(old, current, flags));

  schema
    .command("add")
    .description("fetch a git repository's definitions and pin them in schemas.lock.json")
    .argument("[url]", "without one, fetch all that are pinned")
    .option("--ref <ref>", "a branch, tag or commit; also moves an existing pin")
    .addHelpText("after", "\nExample:\n  polytopic schema add https://github.com/ros2/common_interfaces --ref jazzy")
    .action(async (url, flags) => (await actions()).add(url, flags));
}
