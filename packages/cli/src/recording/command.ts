import { type Command, Option } from "commander";
import { collect, joiningCommand, rate, schemasOption, seconds, wholeNumber, withExamples } from "../flags.js";

const RECORDING = "an MCAP file, a rosbag2 .db3 file or a bag's folder";

export function addRecordingCommands(program: Command): void {
  joiningCommand(
    program,
    "record",
    "record topics to an MCAP file",
    "record --all -o run.mcap",
    "record /scan '/camera/**' --ros",
  )
    .argument("[topic...]", "names, patterns or URIs")
    .option("-a, --all", "every topic, as the pattern ** does")
    .option("-x, --exclude <pattern>", "leave these topics out; may be repeated", collect)
    .option("--include-hidden", "let wildcards cover names with a part that starts with _")
    .option("-o, --output <file>", "default: polytopic_<date>_<time>.mcap")
    .option("--force", "overwrite that file")
    .addOption(new Option("--compression <algorithm>", "of chunks").choices(["none", "zstd", "lz4"]).default("none"))
    .option("-d, --duration <seconds>", "stop after this long", seconds)
    .option("-n, --count <number>", "stop after this many messages", wholeNumber(1))
    .addOption(schemasOption())
    .option("--json", "print what was recorded and missed as JSON")
    .action(async (names, flags) => (await import("./record.js")).record(names, flags));

  joiningCommand(
    program,
    "play",
    "publish the messages of a recording",
    "play run.mcap --rate 2 --loop",
    "play my_bag --ros -t /scan",
  )
    .argument("<recording>", RECORDING)
    .option("-r, --rate <factor>", 'of the recorded speed, or "max"', rate, 1)
    .option("-l, --loop", "start again at the end")
    .option("-t, --topics <pattern...>", "only these topics")
    .option("-x, --exclude <pattern>", "leave these topics out; may be repeated", collect)
    .option("--start-offset <seconds>", "skip this much of the recording", seconds, 0)
    .option("-w, --wait", "until every topic has a subscriber")
    .option("-d, --delay <seconds>", "for subscribers to find the topics (default: 0.5, or 0 with --wait)", seconds)
    .option("--progress", "show the progress bar, even if standard error is no terminal")
    .option("--no-progress", "never show it")
    .addOption(schemasOption())
    .action(async (path, flags) => (await import("./play.js")).play(path, flags));

  withExamples(program.command("info").description("summarise a recording"), ["info run.mcap"])
    .argument("<recording>", RECORDING)
    .option("--json", "print it as JSON")
    .action(async (path, flags) => (await import("./info.js")).info(path, flags));
}
