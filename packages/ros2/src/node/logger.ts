import { cdr } from "@polytopic/codec-cdr";
import { type Node, topic } from "@polytopic/core";
import { checkChoice, checkOptionNames, timestampNow } from "@polytopic/core/transport";
import { Log } from "../generated/rcl_interfaces.js";
import { memberOf } from "../transport/connection.js";
import { stampOf } from "./clock.js";

const LEVELS = ["debug", "info", "warn", "error", "fatal"] as const;
export type LogLevel = (typeof LEVELS)[number];

export type RosLogger = Readonly<Record<LogLevel, (message: string) => void>> & {
  /** Anything less severe is left out. */
  level: LogLevel;
};

/** Logs to /rosout, and unless `print` is false, to standard error. */
export async function rosLogger(
  node: Node,
  options: { readonly level?: LogLevel; readonly print?: boolean } = {},
): Promise<RosLogger> {
  checkOptionNames("rosLogger", options, ["level", "print"]);
  const name = memberOf(node).name.slice(1).replaceAll("/", ".");
  const least = checkChoice("level", options.level ?? "info", LEVELS);
  const publisher = await node.publisher(topic("/rosout", cdr(Log), { history: 1000 }));
  const write = (level: LogLevel, index: number) => (message: string) => {
    if (index < LEVELS.indexOf(logger.level)) return;
    const [msg, stamp] = [String(message).toWellFormed(), stampOf(timestampNow())];
    if (!publisher.closed) publisher.publish({ stamp, level: 10 * (index + 1), name, msg });
    if (options.print === false) return;
    const time = `${stamp.sec}.${String(stamp.nanosec).padStart(9, "0")}`;
    console.error("%s", `[${level.toUpperCase()}] [${time}] [${name}]: ${msg.replace(/(?![\n\t])\p{Cc}/gu, "\uFFFD")}`);
  };
  const logger = {
    level: least,
    ...Object.fromEntries(LEVELS.map((level, index) => [level, write(level, index)])),
  } as RosLogger;
  return logger;
}
